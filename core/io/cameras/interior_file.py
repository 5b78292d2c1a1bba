"""Interior orientation files: named cameras, in a plain subset of YAML or in JSON. orthority's files are such."""

import re
from typing import Any

from ...camera import Interior
from . import parts
from .parts import CameraFile, MalformedError

_MODELS = ("pinhole", "brown", "opencv")
_COEFFICIENTS = ("k1", "k2", "k3", "p1", "p2")
_OTHER_COEFFICIENTS = ("k4", "k5", "k6", "s1", "s2", "s3", "s4", "tx", "ty")
_KEYS = ("type", "im_size", "focal_len", "sensor_size", "pixel_size", "principal_point", "cx", "cy")
_ENTRY = re.compile(r"""("[^"]*"|'[^']*'|[^:]+) ?:(.*)""")


def is_interior_text(text: str) -> bool:
    return bool(re.search(r"^[ \t]*(focal_len|im_size)[ \t]*:", text, re.M | re.I))


def read_interiors(document: dict[str, Any]) -> CameraFile:
    return CameraFile(parts.deferred(_interior, {"camera": document} if "focal_len" in document else document))


def parse_yaml(text: str) -> dict[str, Any]:
    """Two levels of names, with numbers, words and flat lists. QGIS may lack PyYAML, and this expands no aliases."""
    document: dict[str, Any] = {}
    camera, key = document, None
    for number, whole in enumerate(text.splitlines(), 1):
        line = re.split(r"(?:^|\s)#", whole)[0].strip()
        if not line or line in ("---", "...") or line.startswith("%"):
            continue
        if line.startswith("- ") and key and isinstance(camera.get(key), list):
            camera[key].append(_scalar(line[2:]))
        elif not (entry := _ENTRY.fullmatch(line)):
            raise MalformedError(f"line {number} is not like focal_len: 120")
        elif not entry[2].strip() and not whole[0].isspace() and entry[1].lower() not in _KEYS:
            camera, key = document.setdefault(entry[1].strip().strip("'\""), {}), None
            parts.mapping(camera, f"line {number}")
        else:
            key, value = entry[1].strip().strip("'\"").lower(), entry[2].strip()
            if key in camera:
                raise MalformedError(f"line {number} gives {key[:30]} a second time")
            is_list = not value or (value.startswith("[") and value.endswith("]"))
            camera[key] = [_scalar(item) for item in value[1:-1].split(",") if item] if is_list else _scalar(value)
    return document


def _scalar(word: str) -> float | str | None:
    word = word.strip().strip("'\"")
    try:
        return float(word)
    except ValueError:
        return None if word in ("null", "~") else word


def _interior(entry: Any) -> Interior:
    camera = parts.mapping(entry, "a camera")
    # A misspelt coefficient would otherwise count as 0.
    if unknown := camera.keys() - {*_KEYS, *_COEFFICIENTS, *_OTHER_COEFFICIENTS}:
        raise MalformedError(f"{min(unknown)[:30]!r} is not one of {', '.join(_KEYS + _COEFFICIENTS)}")
    model = parts.text(camera, "type", "brown").lower()
    if model not in _MODELS or any(parts.number(camera, key, 0) for key in _OTHER_COEFFICIENTS):
        raise MalformedError(f"of lens models, only {', '.join(_MODELS)} with {', '.join(_COEFFICIENTS)} are supported")
    width, height = parts.frame_size(*parts.numbers(camera, "im_size", 2))
    side = max(width, height)
    if camera.get("sensor_size") is not None:
        sensor = parts.pair(camera, "sensor_size")
        pitch = (sensor[0] / width, sensor[1] / height)
    else:
        pitch = parts.pair(camera, "pixel_size") if "pixel_size" in camera else (1 / side, 1 / side)
    fx, fy = (length / size for length, size in zip(parts.pair(camera, "focal_len"), pitch, strict=True))
    if not 0.05 < fx / side < 50:
        raise MalformedError(
            f"the focal length comes to {fx:.4g} pixels for a frame of {side}: "
            "give sensor_size or pixel_size, in the unit of focal_len"
        )
    right, up = parts.numbers(camera, "principal_point", 2, [0, 0])
    cx, cy, k1, k2, k3, p1, p2 = (parts.number(camera, key, 0) for key in ("cx", "cy", *_COEFFICIENTS))
    centre = (width / 2 + cx * side + right / pitch[0], height / 2 + cy * side - up / pitch[1])
    if not (0 <= centre[0] <= width and 0 <= centre[1] <= height):
        raise MalformedError("the principal point lies outside the frame: cx and cy are shares of the longer side")
    return Interior(width, height, (fx, fy), centre, (k1, k2, k3), (p1, p2))
