"""What the readers of CityJSON and CityGML share."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..buildings.model import faces_from
from ..buildings.shapes import as_array, shapely
from ..errors import InputError
from .crs import LONGITUDE_LATITUDE, horizontal, parse_crs, reference, transform_points
from .vector import Layer

MOST_BYTES = 2_000_000_000
DEEPEST_NESTING = 64
Face = list[np.ndarray]  # rings of (n, 3), the outer one first
# The German surveying authorities' names.
_ADV_CODES = {"ETRS89_UTM32": 25832, "ETRS89_UTM33": 25833, **{f"DE_DHDN_3GK{n}": 31464 + n for n in range(2, 6)}}


class CityBuilding(NamedTuple):
    """A building with all its parts."""

    faces: list[Face]
    attributes: Mapping[str, object]


def refuse_oversized(path: str) -> None:
    if Path(path).stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: it is larger than the limit of {MOST_BYTES / 1e9:g} GB. Split it into tiles.")


def too_deep(path: str) -> InputError:
    return InputError(f"{path}: it is nested deeper than the limit of {DEEPEST_NESTING} levels. Export it again.")


def named_crs(name: str, path: str) -> str:
    """WKT from the EPSG codes in a URN or an address, which is never fetched."""
    codes = re.findall(r"EPSG(?:/[\d.]+/|:[\d.]*:|:|\.xml#)(\d{4,5})\b", name, re.I)
    codes = codes or [str(code) for key, code in _ADV_CODES.items() if key in name]
    for count in range(min(len(codes), 2), 0, -1):
        try:
            return parse_crs("EPSG:" + "+".join(codes[:count]))
        except InputError:
            continue
    if name:
        feedback.warn(f"{path}: its CRS, {name[:80]}, is not known. Give it with --crs.")
    return ""


def city_layer(path: str, buildings: Mapping[str, CityBuilding], crs: str, follows_authority: bool) -> Layer:
    """One feature per building. `follows_authority` says that the format puts northing first where the CRS does."""
    shapes = as_array([shapely.MultiPolygon(list(faces_from(building.faces))) for building in buildings.values()])
    points = shapely.get_coordinates(shapes)
    if crs and len(points) and _is_north_first(points[0], crs, follows_authority):
        shapes = shapely.transform(shapes, lambda corners: corners[:, [1, 0, 2]], include_z=True)
    names = dict.fromkeys(name for building in buildings.values() for name in building.attributes)
    fields = {name: [building.attributes.get(name) for building in buildings.values()] for name in names}
    return Layer(path, shapes, {"id": list(buildings)} | {k: v for k, v in fields.items() if k != "id"}, crs)


def _is_north_first(point: Sequence[float], crs: str, follows_authority: bool) -> bool:
    """Files disagree with their standards on this, so the order that lands in the CRS's area of use counts."""
    system = reference(horizontal(crs))
    if not (system.EPSGTreatsAsLatLong() or system.EPSGTreatsAsNorthingEasting()):
        return False
    area = system.GetAreaOfUse() or reference(f"EPSG:{system.GetAuthorityCode(None) or 4326}").GetAreaOfUse()

    def fits(x: float, y: float) -> bool:
        try:
            longitude, latitude = transform_points(np.array([[x, y]]), crs, LONGITUDE_LATITUDE)[0]
        except InputError:
            return False
        is_between = area.west_lon_degree - 1 <= longitude <= area.east_lon_degree + 1
        return is_between and area.south_lat_degree - 1 <= latitude <= area.north_lat_degree + 1

    as_written, swapped = fits(point[0], point[1]), fits(point[1], point[0])
    return follows_authority if as_written == swapped else swapped
