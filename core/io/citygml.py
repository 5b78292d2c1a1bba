"""CityGML 1 to 3, read one building at a time."""

import re
from collections.abc import Iterator
from pathlib import Path

# The parsing is left to expat, below, which refuses entities.
from xml.etree.ElementTree import Element, TreeBuilder  # nosec B405
from xml.parsers import expat

import numpy as np

from .. import feedback
from ..errors import InputError, ShadeliftError
from .city_model import DEEPEST_NESTING, CityBuilding, Face, city_layer, named_crs, refuse_oversized, too_deep
from .vector import Layer, refuse_entities

_SURFACES = ("Polygon", "PolygonPatch", "Triangle", "Rectangle")
_INDOORS = ("Room", "BuildingRoom", "IntBuildingInstallation", "BuildingFurniture", "Storey", "BuildingUnit")
_LEFT_OUT = (*_INDOORS, "ImplicitGeometry", "Appearance", "lod0RoofEdge")
_CHUNK = 1 << 20


def read_citygml(path: str) -> Layer:
    """Each building with its parts, at the highest level of detail that each has."""
    refuse_oversized(path)
    refuse_entities(path)
    reader = _Reader(path)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    try:
        with Path(path).open("rb") as file:
            while chunk := file.read(_CHUNK):
                feedback.check_cancelled()
                parser.Parse(chunk)
        parser.Parse(b"", True)
    except ShadeliftError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{path}: cannot read it as CityGML ({error}). Check that the file is whole.") from error
    follows_authority = not reader.crs_name.upper().startswith("EPSG:")
    return city_layer(path, reader.buildings, named_crs(reader.crs_name, path), follows_authority)


class _Reader:
    """Builds a tree, without namespace prefixes, for each building and for nothing else."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.buildings: dict[str, CityBuilding] = {}
        self.crs_name = ""
        self._depth = self._building_depth = 0
        self._tree: TreeBuilder | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise too_deep(self.path)
        self.crs_name = self.crs_name or attributes.get("srsName", "")
        tag = name.rpartition(":")[2]
        if self._tree is None and tag in ("Building", "BuildingPart"):
            self._tree, self._building_depth = TreeBuilder(), self._depth
        if self._tree is not None:
            self._tree.start(tag, {key.rpartition(":")[2]: value for key, value in attributes.items()})

    def text(self, text: str) -> None:
        if self._tree is not None:
            self._tree.data(text)

    def end(self, name: str) -> None:
        if self._tree is not None:
            element = self._tree.end(name.rpartition(":")[2])
            if self._depth == self._building_depth:
                key = element.get("id") or str(len(self.buildings) + 1)
                key += f"-{len(self.buildings) + 1}" if key in self.buildings else ""
                self.buildings[key] = CityBuilding(_faces(element), _attributes(element))
                self._tree = None
        self._depth -= 1


def _attributes(building: Element) -> dict[str, object]:
    found: dict[str, object] = {child.tag: child.text for child in building if child.text and not len(child)}
    for child in building.iter():
        if name := "Attribute" in child.tag and (child.get("name") or child.findtext("name")):
            found[name] = child.findtext("value")
    return found


def _faces(building: Element) -> list[Face]:
    """Surfaces count where they are written out, so links to them need not be followed."""
    parts = []
    for part in (building, *building.iterfind(".//BuildingPart")):
        surfaces = list(_surfaces(part, 0))
        best = max((level for level, _ in surfaces), default=0)
        parts.append((best, [_rings(surface) for level, surface in surfaces if level == best]))
    has_solids = any(level for level, _ in parts)
    return [face for level, faces in parts if level or not has_solids for face in faces]


def _surfaces(element: Element, level: int) -> Iterator[tuple[int, Element]]:
    for child in element:
        if child.tag in _SURFACES:
            yield level, child
        elif child.tag not in (*_LEFT_OUT, "BuildingPart"):
            named = re.match(r"lod(\d)", child.tag)
            yield from _surfaces(child, int(named[1]) if named else level)


def _rings(surface: Element) -> Face:
    rings = []
    for ring in surface.iter("LinearRing"):
        lists = [item for item in ring.iter() if item.tag in ("posList", "pos", "coordinates")]
        values = np.array(" ".join(item.text or "" for item in lists).replace(",", " ").split(), float)
        is_flat = any(item.get("srsDimension") == "2" for item in (surface, *lists))
        rings.append(np.pad(values.reshape(-1, 2), [(0, 0), (0, 1)]) if is_flat else values.reshape(-1, 3))
    return rings
