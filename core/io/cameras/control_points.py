"""Control points: a table with a header, or OpenDroneMap's gcp_list.txt."""

import re
from dataclasses import dataclass

import numpy as np

from ... import feedback
from ...errors import InputError
from ..crs import LONGITUDE_LATITUDE, parse_crs, reference, transform_points
from ..points import NAME_HEADINGS, PLACE_COLUMNS
from ..table import parse_table, read_text
from . import parts
from .pose_table import IMAGE_HEADINGS, Z_HEADINGS, crs_beside

_COLUMNS = {
    "image": IMAGE_HEADINGS,
    "name": (*NAME_HEADINGS, "gcp name"),
    **PLACE_COLUMNS,
    "z": Z_HEADINGS,
    "column": ("col", "pixel x", "image x", "im x", "img x", "px", "u", "sample", "pixel"),
    "row": ("pixel y", "image y", "im y", "img y", "py", "v", "line"),
}
_OPTIONAL = ("image", "name", *PLACE_COLUMNS)
_CRS_LINE = re.compile(r"(\+proj=.*|EPSG:\d+(?:\+\d+)?|WGS ?84 UTM (\d\d?) ?([NS]))", re.I)
_MOST_LINES = 100_000


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """One row for each measurement. Pixels have centres at halves. An image is "" where the file names none."""

    names: list[str]
    images: list[str]
    points: np.ndarray
    pixels: np.ndarray
    crs: str


def read_control_points(path: str, crs: str | None = None) -> ControlPoints:
    """`crs` is for a file that names none. Points in degrees, or in a stretched projection, come back in UTM."""
    text = read_text(path)
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: it has more than the limit of {_MOST_LINES:,} lines. Split it.")
    lines = [(number, line.strip(' \t,;"')) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    try:
        if lines and (header := _CRS_LINE.fullmatch(lines[0][1])) and _is_list(lines[1:]):
            found = _from_list(path, _stated_crs(header), lines[1:])
        else:
            found = _from_table(path, text, crs_beside(path) or parse_crs(crs))
        return _in_true_lengths(found)
    except parts.MalformedError as error:
        raise InputError(f"{path}: {error}. Check the columns, and the CRS.") from None
    except InputError as error:
        raise error if str(error).startswith(path) else InputError(f"{path}: {error}") from None


def _is_list(lines: list[tuple[int, str]]) -> bool:
    return not lines or bool(re.match(r"[+-]?\d", lines[0][1]))


def _stated_crs(header: re.Match[str]) -> str:
    return parse_crs(f"EPSG:{326 if header[3] in 'Nn' else 327}{int(header[2]):02}" if header[2] else header[1])


def _from_list(path: str, crs: str, lines: list[tuple[int, str]]) -> ControlPoints:
    names, images, rows = [], [], []
    for number, line in lines:
        cells = [cell.strip() for cell in re.split(r"[\t;]+", line)]
        cells = cells if len(cells) >= 6 else line.split() if len(line.split()) >= 6 else line.split(",")
        try:
            values, image = [float(cell.rstrip(",").replace(",", ".")) for cell in cells[:5]], cells[5]
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {number}: it is not x y z column row image. Correct it.") from None
        if np.isnan(values[2]):
            feedback.warn(f"{path}, line {number}: the point has no height, and is left out.")
            continue
        names.append(cells[6] if len(cells) > 6 else f"line {number}")
        images.append(image)
        rows.append(values)
    if not rows:
        raise InputError(f"{path}: it has a CRS but no points. Export it again.")
    table = np.array(rows)
    # OpenDroneMap counts from the centre of the first pixel.
    return ControlPoints(names, images, table[:, :3], table[:, 3:] + 0.5, crs)


def _from_table(path: str, text: str, crs: str) -> ControlPoints:
    table = parse_table(text, path, _COLUMNS, _OPTIONAL)
    axes = ("x", "y") if "x" in table and "y" in table else ("longitude", "latitude")
    if not all(axis in table for axis in axes):
        raise InputError(f"{path}: it has no columns x and y, nor longitude and latitude. Add them.")
    if axes[0] == "longitude":
        crs = parse_crs(LONGITUDE_LATITUDE)
    elif header := next(filter(None, (_CRS_LINE.fullmatch(line.strip('# \t,;"')) for line in table.title)), None):
        crs = _stated_crs(header)
    pixels = np.column_stack([table.numbers("column"), table.numbers("row")])
    if (pixels[:, 1] <= 0).all():
        pixels[:, 1] *= -1  # QGIS shows a raw frame with its rows counted below zero
    names, images = (table.texts(name) if name in table else [""] * len(table) for name in ("name", "image"))
    names = [name or f"line {line}" for name, line in zip(names, table.lines, strict=True)]
    return ControlPoints(names, images, np.column_stack([table.numbers(axis) for axis in (*axes, "z")]), pixels, crs)


def _in_true_lengths(found: ControlPoints) -> ControlPoints:
    if not (np.abs(np.hstack([found.points, found.pixels])) < 1e9).all():
        raise parts.MalformedError("a coordinate is not a number, or is larger than any on Earth")
    points, crs = found.points * [1, 1, parts.height_scale(found.crs)], found.crs
    if crs and not parts.has_true_lengths(crs, *np.median(points, 0)[:2]):
        metres = 1 if reference(crs).IsGeographic() else reference(crs).GetLinearUnits()
        crs = parts.utm_crs(*np.median(transform_points(points[:, :2], crs, LONGITUDE_LATITUDE), 0))
        points = np.column_stack([transform_points(points[:, :2], found.crs, crs), points[:, 2] * metres])
        if not np.isfinite(points).all():
            raise parts.MalformedError("the points lie too far apart for one UTM zone")
        feedback.info(f"Working in {reference(crs).GetName()}, where lengths are true.")
    return ControlPoints(found.names, found.images, points, found.pixels, crs)
