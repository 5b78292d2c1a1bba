"""Tables of exterior orientation: omega, phi and kappa, or roll, pitch and yaw."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from ... import feedback
from ...camera import rotations
from ...errors import InputError
from ..crs import LONGITUDE_LATITUDE, ground_axes, parse_crs, transform_points
from ..points import PLACE_COLUMNS
from ..table import Table, parse_table
from . import parts
from .parts import CameraFile, MalformedError, Pose

IMAGE_HEADINGS = ("filename", "file", "image name", "image id", "photo", "photo id", "frame", "im name")
Z_HEADINGS = ("altitude", "alt", "elevation", "elev", "height", "h", "geo z", "map z", "world z", "ground z")
_OPK, _RPY = ("omega", "phi", "kappa"), ("roll", "pitch", "yaw")
_COLUMNS = {
    "image": (*IMAGE_HEADINGS, "label", "name", "id"),
    **PLACE_COLUMNS,
    **{axis: (*PLACE_COLUMNS[axis], f"{axis}0") for axis in "xy"},
    "z": (*Z_HEADINGS, "z0"),
    **{angle: (f"{angle} deg", f"{angle} rad", f"{angle} gon") for angle in _OPK + _RPY},
    "camera": ("camera id", "camera name"),
    "date": (),
    "time": ("datetime", "timestamp", "capture time", "exposure time"),
}
_OPTIONAL = _COLUMNS.keys() - {"image", "z"}
_BARE = ("image", "x", "y", "z", *_OPK)


def read_pose_table(text: str, path: str) -> CameraFile:
    if text.lstrip().startswith("'"):
        text = re.sub(r"'([^'\"\n]*)'", r'"\1"', text)
    table = parse_table(text, path, _COLUMNS, _OPTIONAL, (_BARE,))
    in_degrees = not ("x" in table and "y" in table)
    names = _OPK if all(name in table for name in _OPK) and not in_degrees else _RPY
    axes = ("longitude", "latitude", "z") if in_degrees else ("x", "y", "z")
    if not all(name in table for name in (*axes, *names)):
        raise MalformedError("a table needs x, y, z, omega, phi and kappa, or a place with roll, pitch and yaw")
    positions = np.column_stack([table.numbers(axis) for axis in axes])
    if np.abs(positions).max() > 1e9:
        raise MalformedError("its coordinates are larger than any on Earth")
    if "" in table.texts("image"):
        raise InputError(f"{table.where(table.texts('image').index(''))}: the image has no name. Add it.")
    pose = partial(_pose, table, positions, _degrees(table, names), names, in_degrees, crs_beside(path))
    return CameraFile(poses=[(image, partial(pose, row)) for row, image in enumerate(table.texts("image"))])


def crs_beside(path: str) -> str:
    """The CRS in a .prj file of the same name, if there is one."""
    beside = Path(path).with_suffix(".prj")
    return parse_crs(str(beside)) if beside.is_file() else ""


def _degrees(table: Table, names: tuple[str, ...]) -> np.ndarray:
    """Angles are degrees unless their headings say otherwise."""
    values = np.column_stack([table.numbers(name) for name in names])
    headings = " ".join(table.headings[name] for name in names).lower()
    scale = 0.9 if re.search("gon|grad", headings) else 180 / math.pi if "rad" in headings else 1
    if np.abs(values).max() > 360.001 / scale:
        raise InputError(
            f"{table.where(int(np.abs(values).max(1).argmax()))}: an angle is more than a full turn. "
            f"If it is in gon, head the columns like {names[2]} (gon)."
        )
    # Radians look like a level flight whose strips are turned by a few degrees.
    is_level = np.abs(values[:, :2]).max() < 0.1 and 0.5 < np.abs(values[:, 2]).max() <= math.tau
    if is_level and scale == 1 and not re.search("deg|°", headings):
        feedback.warn(f"{table.path}: its angles are taken as degrees. If not, head them like {names[2]} (rad).")
    return values * scale


def _pose(
    table: Table,
    positions: np.ndarray,
    angles: np.ndarray,
    names: tuple[str, ...],
    in_degrees: bool,
    crs: str,
    row: int,
) -> Pose:
    position, (first, second, third) = positions[row].copy(), angles[row]
    if in_degrees:
        crs = parts.utm_crs(*position[:2])
        position[:2] = transform_points(position[None, :2], LONGITUDE_LATITUDE, crs)[0]
    if names == _OPK:
        rotation = rotations.from_omega_phi_kappa(first, second, third)
    elif not crs:
        raise MalformedError("yaw runs from true north, so its x and y need a CRS in a .prj file of the same name")
    else:
        north = np.linalg.solve(ground_axes(crs, *position[:2]), [0, 1])
        rotation = rotations.from_roll_pitch_yaw(first, second, third + math.degrees(math.atan2(*north)))
    lens, day, time = (table.texts(name)[row] if name in table else "" for name in ("camera", "date", "time"))
    days = table.columns.get("date") or table.columns.get("time", [])
    return Pose(rotation, position, crs, lens or None, parts.exposure_time(f"{day} {time}".strip(), days))
