"""OpenDroneMap's and OpenSfM's reconstruction.json, shots.geojson and cameras.json."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from ...camera import Interior, rotations
from ..crs import LONGITUDE_LATITUDE, reference, transform_points
from . import parts
from .parts import CameraFile, MalformedError, Pose

_BROWN_FAMILY = ("perspective", "simple_radial", "radial", "brown")


def read_cameras(document: dict[str, Any]) -> CameraFile:
    return CameraFile(parts.deferred(_interior, document))


def read_reconstruction(document: list[Any]) -> CameraFile:
    found = CameraFile()
    for index, entry in enumerate(document):
        block = parts.mapping(entry, "a reconstruction")
        # Each partial reconstruction calibrates the same camera anew.
        suffix = f" ({index + 1})" if index else ""
        found.interiors.update({k + suffix: v for k, v in parts.deferred(_interior, block.get("cameras")).items()})
        shots = parts.mapping(block.get("shots"), "the shots")
        found.poses.extend((name, partial(_reconstructed, shot, block, suffix)) for name, shot in shots.items())
    return found


def shot_pose(feature: dict[str, Any]) -> Pose:
    """A feature of shots.geojson, whose `translation` is the camera's position in a UTM zone that it does not name."""
    shot = feature["properties"]
    position = np.array(parts.numbers(shot, "translation", 3))
    place = parts.numbers(parts.mapping(feature.get("geometry"), "a shot's geometry"), "coordinates", 3)[:2]
    zones = (parts.utm_crs(place[0], place[1], step) for step in (0, -1, 1))
    crs = next((zone for zone in zones if np.abs(_in(zone, place) - position[:2]).max() < 1), "")
    return Pose(
        rotations.from_vector(parts.numbers(shot, "rotation", 3)),
        position,
        crs,
        parts.text(shot, "camera", "") or None,
        _capture_time(shot),
        _interior({key: shot.get(key) for key in ("width", "height", "focal")}),
    )


def _interior(entry: Any) -> Interior:
    """Lengths are shares of the longer side, from the centre."""
    camera = parts.mapping(entry, "a camera")
    model = parts.text(camera, "projection_type", "perspective")
    if model not in _BROWN_FAMILY:
        raise MalformedError(f"its lens model is {model[:30]!r}, and only {', '.join(_BROWN_FAMILY)} are supported")
    width, height = parts.frame_size(parts.number(camera, "width"), parts.number(camera, "height"))
    side = max(width, height)
    fx, fy = (parts.pair(camera, key if key in camera else "focal")[0] for key in ("focal_x", "focal_y"))
    cx, cy, k1, k2, k3, p1, p2 = (parts.number(camera, key, 0) for key in ("c_x", "c_y", "k1", "k2", "k3", "p1", "p2"))
    centre = (width / 2 + cx * side, height / 2 + cy * side)
    return Interior(width, height, (fx * side, fy * side), centre, (k1, k2, k3), (p1, p2))


def _reconstructed(entry: Any, block: dict[str, Any], suffix: str) -> Pose:
    shot = parts.mapping(entry, "a shot")
    rotation = rotations.from_vector(parts.numbers(shot, "rotation", 3))
    crs, origin = _origin(parts.mapping(block.get("reference_lla"), "reference_lla"))
    position = origin - rotation.T @ parts.numbers(shot, "translation", 3)
    return Pose(rotation, position, crs, parts.text(shot, "camera") + suffix, _capture_time(shot))


def _origin(place: dict[str, Any]) -> tuple[str, np.ndarray]:
    """OpenDroneMap works along UTM's axes from a point of whole metres; OpenSfM alone works east and true north."""
    longitude, latitude, altitude = (parts.number(place, key) for key in ("longitude", "latitude", "altitude"))
    if longitude == latitude == 0:
        return "", np.zeros(3)
    for step in (0, -1, 1):
        crs = parts.utm_crs(longitude, latitude, step)
        origin = _in(crs, (longitude, latitude))
        if np.abs(origin - np.rint(origin)).max() < 1e-3:
            return crs, np.append(np.rint(origin), altitude)
    local = reference(f"+proj=tmerc +lat_0={latitude:.12f} +lon_0={longitude:.12f} +k=1 +datum=WGS84 +units=m")
    return local.ExportToWkt(), np.array([0, 0, altitude])


def _in(crs: str, place: tuple[float, ...]) -> np.ndarray:
    return transform_points(np.array([place]), LONGITUDE_LATITUDE, crs)[0]


def _capture_time(shot: dict[str, Any]) -> datetime | None:
    """The camera's own clock, stored as if it showed UTC. So the time has no offset."""
    seconds = parts.number(shot, "capture_time", 0)
    return datetime(1970, 1, 1) + timedelta(seconds=seconds) if 0 < seconds < 1e10 else None
