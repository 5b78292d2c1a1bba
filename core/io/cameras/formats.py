"""Telling the format of a camera file from what it holds."""

import codecs
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...camera import rotations
from ...errors import InputError
from ..crs import parse_crs
from ..library import require_file
from . import interior_file, opendronemap, own_file, parts
from .parts import CameraFile, MalformedError, Pose

LARGEST_FILE = 2**30  # bytes; a reconstruction holds its tie points too


def read_camera_file(path: str) -> CameraFile:
    text = read_text(path)
    if text.lstrip().startswith(("{", "[")):
        return _from_json(text)
    if interior_file.is_interior_text(text):
        return interior_file.read_interiors(interior_file.parse_yaml(text))
    raise MalformedError("its format is not known")


def read_text(path: str, largest: int = LARGEST_FILE) -> str:
    require_file(path)
    try:
        if Path(path).stat().st_size > largest:
            raise InputError(
                f"{path}: it is larger than {largest >> 20} MB, the limit. Check that it is the right file."
            )
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from error
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def _from_json(text: str) -> CameraFile:
    try:
        document = json.loads(text, object_hook=_without_tie_points)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"it is not whole JSON: {error}") from None
    if isinstance(document, list):
        return opendronemap.read_reconstruction(document)
    document = parts.mapping(document, "the file")
    if document.get("format") == own_file.FORMAT:
        return own_file.read_own(document)
    if "features" in document:
        return _from_features(document)
    if any(isinstance(entry, dict) and "width" in entry for entry in document.values()):
        return opendronemap.read_cameras(document)
    return interior_file.read_interiors(document)


def _without_tie_points(entry: dict[str, Any]) -> dict[str, Any] | None:
    """Millions of them would fill the memory."""
    return None if "color" in entry and "coordinates" in entry else entry


def _from_features(document: dict[str, Any]) -> CameraFile:
    found = CameraFile()
    for feature in parts.sequence(document["features"], "the features"):
        shot = parts.mapping(parts.mapping(feature, "a feature").get("properties"), "a feature's properties")
        pose = partial(_opk_pose, shot, document) if "opk" in shot else partial(opendronemap.shot_pose, feature)
        found.poses.append((parts.text(shot, "filename"), pose))
    return found


def _opk_pose(shot: dict[str, Any], document: dict[str, Any]) -> Pose:
    """A feature of orthority's GeoJSON, with angles in radians."""
    return Pose(
        rotations.from_omega_phi_kappa(*np.degrees(parts.numbers(shot, "opk", 3))),
        np.array(parts.numbers(shot, "xyz", 3)),
        parse_crs(parts.text(document, "world_crs", "")),
        parts.text(shot, "camera", "") or None,
    )
