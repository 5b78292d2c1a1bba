"""Where a step's buildings come from: footprints with heights, roof contours, or 3D models."""

import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from ... import feedback
from ...buildings.model import Buildings, has_walls, walled
from ...buildings.rasterising import roof_heights_on
from ...buildings.shapes import Shape, groups, merged, polygon_parts, repaired, shapely, with_heights
from ...errors import InputError
from ...io.buildings import read_buildings
from ...io.crs import HEIGHT_UNITS, metres_per_height_unit, transform_points
from ...io.grid import Grid
from ...io.local import LocalFrame
from ...io.surface import Surface, open_surface
from ...io.terrain import HeightSampler
from ...io.vector import Layer
from ..parameters import Input, Number, PathLike, Text

_BUILDINGS = Input(
    "Buildings", "Footprints with a height field, 3D roof contours, a multipatch, CityJSON or CityGML.", "vector"
)
BuildingsFile = Annotated[PathLike, _BUILDINGS]
OptionalBuildingsFile = Annotated[PathLike | None, _BUILDINGS]
HeightField = Annotated[
    str | None, Text("Height field", "For footprints: the field of heights above the ground. By default, height.")
]
TerrainFile = Annotated[
    PathLike | None, Input("Terrain model", "Heights of the bare ground. Without it the ground is level.", "raster")
]
GroundHeight = Annotated[
    float | None,
    Number(
        "Ground height (m)",
        "One level for all the ground. By default, each building's own.",
        -2000,
        9500,
        advanced=True,
    ),
]
FramesFile = Annotated[
    PathLike | None,
    Input("Frames", "Outlines of a mosaic's frames, each with its time or sun, as from join-flight-times.", "vector"),
]

RIDENE = "Ridene et al., Shadow detection and correction using a combined 3D GIS and image processing approach."
FAZAN = "Fazan and Dal Poz (2008), Prediction and compensation of building shadows, FIG Working Week."
ID_FIELDS = ("id", "building_id", "building", "gml_id", "osm_id", "fid", "objectid", "name")
_HEIGHT_FIELDS = ("height", "measuredHeight", "building_height", "bldg_height", "hauteur", "hoogte", "hoehe", "altura")
_GROUND_FIELDS = ("ground", "ground_height", "ground_z", "base_z")
_LEAST_AREA = 1e-4  # square metres
_TALLEST = 1000.0  # metres
_HIGHEST_LOW_ROOF = 100.0  # if every roof is higher, the heights cannot be above the ground
_STANDING = 1.5  # an outline this close to the ground is a footprint, not a roof
_RING = 2.0  # metres from the walls, where a surface model shows the ground


@dataclass(frozen=True)
class LoadedBuildings:
    """`local` is in `frame`: metres east and true north. `skipped` counts the features that could not be used."""

    name: str
    local: Buildings
    frame: LocalFrame
    terrain: Surface | None
    skipped: int

    @property
    def crs(self) -> str:
        return self.frame.crs

    def in_crs(self, crs: str = "") -> Buildings:
        """With x and y in `crs`, by default their own. Heights stay metres."""
        return self.local.moved(lambda points: transform_points(self.frame.to_map(points), self.crs, crs))

    def near(self, grid: Grid, margin: float | np.ndarray = 0.0) -> np.ndarray:
        """The positions of the buildings within `margin` metres of the box around a grid."""
        corners = self.frame.from_pixels(np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * [grid.width, grid.height], grid)
        bounds = self.local.bounds
        gaps = np.maximum(bounds[:, :2] - corners.max(0), corners.min(0) - bounds[:, 2:]).max(1)
        return np.flatnonzero(gaps <= margin)


def load_buildings(
    buildings: PathLike,
    height_field: str | None = None,
    terrain: PathLike | None = None,
    crs: str | None = None,
    height_unit: str | None = None,
    *,
    ground_height: float | None = None,
    surface: Surface | None = None,
    other_crs: str = "",
) -> LoadedBuildings:
    """Read buildings as 3D faces. Those that cannot be used are skipped and counted in a warning.

    Footprints and roof contours stand on `terrain`, `ground_height` (metres), their field `ground`, or the low parts
    of `surface` around them, in that order. A file with no CRS takes `crs`, or else `other_crs`, with a warning.
    """
    if terrain and ground_height is not None:
        raise InputError("Give either --terrain or --ground-height, not both.")
    layer = read_buildings(str(buildings), crs)
    ground = open_surface(str(terrain), crs, height_unit) if terrain else None
    layer = with_crs(layer, other_crs or (ground.grid.crs if ground else ""))
    if ground and layer.crs and not ground.grid.crs:
        feedback.warn(f"{ground.name} has no CRS. Taking that of {layer.name}; --crs overrides this.")
        ground = open_surface(ground.name, layer.crs, height_unit)
    unit = metres_per_height_unit(layer.crs, height_unit)
    frame, outlines = local_polygons(layer, unit, "buildings")
    field = layer.require_field(height_field, "--height-field") if height_field else layer.find_field(_HEIGHT_FIELDS)
    raiser = _Raiser(layer, frame, unit, field, bool(height_field), ground, ground_height, surface)
    ids, kept, skips = layer.labels(ID_FIELDS), {}, Skips(layer.name, "buildings")
    for row, polygons in enumerate(feedback.track(outlines, "Reading buildings")):
        raised = raiser.raised(row, polygons)
        if isinstance(raised, str):
            skips.add(raised, ids[row])
        else:
            kept[row] = raised
    skips.report(len(kept))
    bases, faces = zip(*kept.values(), strict=True)
    local = Buildings.of([ids[row] for row in kept], bases, faces)
    raiser.report(local)
    return LoadedBuildings(layer.name, local, frame, ground, skips.count)


def rasterise_buildings(buildings: LoadedBuildings, grid: Grid) -> np.ndarray:
    """Metres of the highest roof over each pixel's centre, as float32; NaN where there is none. Call it per tile."""
    near = buildings.near(grid)
    if not len(near):
        return np.full(grid.window.shape, np.nan, np.float32)
    in_pixels = buildings.local.only(near).moved(lambda points: buildings.frame.to_pixels(points, grid))
    return roof_heights_on(in_pixels, grid.window.shape)


def with_crs(layer: Layer, other_crs: str) -> Layer:
    if layer.crs or not other_crs:
        return layer
    feedback.warn(f"{layer.name} has no CRS. Taking that of the other input; --crs overrides this.")
    return replace(layer, crs=other_crs)


def with_fields(layer: Layer, added: dict[str, list[Any]]) -> Layer:
    """The layer with more fields. One of its own that has such a name is kept as NAME_old."""
    clashes = [name for name in layer.fields if name.lower() in added]
    if clashes:
        feedback.info(f"{layer.name}: its own {listed(clashes)} will be named with _old at the end.")
    kept = {f"{name}_old" if name in clashes else name: values for name, values in layer.fields.items()}
    return replace(layer, fields=kept | added)


def local_polygons(
    layer: Layer, unit: float, what: str, frame: LocalFrame | None = None
) -> tuple[LocalFrame, list[np.ndarray]]:
    """Each feature's polygons in a local frame, with heights in metres (0 if it has none). Closed lines count."""
    shapes = layer.geometries.copy()
    for row in np.flatnonzero(np.isin(shapely.get_type_id(shapes), (1, 5))):
        loops = [line for line in shapely.get_parts(shapes[row]) if line.is_closed and len(line.coords) > 3]
        shapes[row] = shapely.MultiPolygon([shapely.Polygon(loop.coords) for loop in loops])
    parts, rows = polygon_parts(shapely.force_3d(shapes))
    points, part_of_point = shapely.get_coordinates(parts, include_z=True, return_index=True)
    sound = ~np.isin(rows, rows[part_of_point[~(np.abs(points) < 1e10).all(1)]])
    if not sound.any():
        raise InputError(f"{layer.name}: it holds no {what}. Give a layer with at least one polygon.")
    points = points[sound[part_of_point]]
    frame = frame or LocalFrame.around(layer.crs, points[:, :2])
    places = frame.from_map(transform_points(points[:, :2], layer.crs, frame.crs))
    if not np.isfinite(places).all():
        raise InputError(f"{layer.name}: its coordinates lie outside their CRS. Set the right CRS for the file.")
    parts = shapely.set_coordinates(parts[sound], np.column_stack([places, points[:, 2] * unit]))
    by_row = dict(groups(rows[sound]))
    return frame, [parts[by_row.get(row, [])] for row in range(len(shapes))]


def ground_around(outline: Shape, surface: HeightSampler) -> float:
    """The ground's height from the low parts of a surface model around a building; NaN if it has none there."""
    rings = shapely.boundary(shapely.buffer(outline, _RING * np.array([1, 2, 4]), quad_segs=2))
    heights = surface(shapely.get_coordinates(shapely.segmentize(rings, 1.0)))
    return math.nan if np.isnan(heights).all() else float(np.nanpercentile(heights, 10))


class Skips:
    """Counts the features that a step leaves out, by reason."""

    def __init__(self, name: str, what: str) -> None:
        self.name, self.what = name, what
        self.reasons: dict[str, list[str]] = {}

    @property
    def count(self) -> int:
        return sum(map(len, self.reasons.values()))

    def add(self, reason: str, label: str) -> None:
        self.reasons.setdefault(reason, []).append(label)

    def report(self, kept: int) -> None:
        """Warn of what was skipped, or refuse the input if that was everything."""
        causes = "; ".join(f"{len(ids)} {reason} ({listed(ids)})" for reason, ids in self.reasons.items())
        if not kept:
            raise InputError(f"{self.name}: none of its {self.what} can be used: {causes}. Correct them and try again.")
        if causes:
            feedback.warn(f"{self.name}: skipped {self.count} of {self.count + kept} {self.what}: {causes}.")


def listed(labels: list[str], most: int = 5) -> str:
    return ", ".join(label[:60] for label in labels[:most]) + (", ..." if len(labels) > most else "")


class _Raiser:
    """Turns a feature's polygons into a building's base and faces."""

    def __init__(
        self,
        layer: Layer,
        frame: LocalFrame,
        unit: float,
        field: str | None,
        is_field_chosen: bool,
        terrain: Surface | None,
        level: float | None,
        surface: Surface | None,
    ) -> None:
        self.layer, self.unit, self.field, self.is_field_chosen, self.level = layer, unit, field, is_field_chosen, level
        self.terrain, self.surface = (HeightSampler(each, frame) if each else None for each in (terrain, surface))
        self.ground_field = layer.find_field(_GROUND_FIELDS)
        self.repairs = self.groundless = self.footprints = 0

    def raised(self, row: int, polygons: np.ndarray) -> tuple[float, np.ndarray] | str:
        """The base and the faces, or why there are none."""
        if not len(polygons):
            return "with no valid polygon"
        heights = shapely.get_coordinates(polygons, include_z=True)[:, 2]
        if np.ptp(heights) > 0 and has_walls(polygons):
            base = heights.min() if self.level is None else self.level
            mean = self._on_terrain(polygons)[1] if self.terrain else base
            return _fault(heights.max() - (base if math.isnan(mean) else mean)) or (base, polygons)
        if not shapely.is_valid(polygons).all():
            polygons = polygon_parts(repaired(polygons))[0]
            self.repairs += bool(shapely.area(polygons).sum() >= _LEAST_AREA)
        if shapely.area(polygons).sum() < _LEAST_AREA:
            return "with no valid polygon"
        base, mean = self._ground(row, polygons)
        if self.terrain and math.isnan(base):
            return "outside the terrain model"
        is_footprint = self.is_field_chosen or not heights.any()
        if is_footprint or (self.field and not heights.max() > mean + _STANDING):
            if not self.field:
                if not self._has_heights:
                    raise InputError(
                        f"{self.layer.name}: its footprints have no heights. Give --height-field one of: "
                        f"{self.layer.field_list}. Or get heights with roof-heights or build-multipatch."
                    )
                return "with no height"
            base, mean = (heights.min(), heights.mean()) if math.isnan(base) else (base, mean)
            height = _metres(self.layer.fields[self.field][row], self.unit)
            self.footprints += 1
            if fault := _fault(height):
                return fault
            return base, walled(with_heights(polygon_parts(merged(polygons))[0], np.array([0, 0, mean + height])), base)
        if math.isnan(base):
            self.groundless += 1
            base = mean = 0.0
        # With no ground to go by, the whole file is judged at the end.
        fault = _fault(min(heights.max() - mean, _TALLEST if self.groundless else math.inf))
        return fault or (base, walled(polygons, base))

    @cached_property
    def _has_heights(self) -> bool:
        return bool(np.nan_to_num(shapely.get_coordinates(self.layer.geometries, include_z=True)[:, 2]).any())

    def _on_terrain(self, polygons: np.ndarray) -> tuple[float, float]:
        assert self.terrain
        heights = self.terrain(shapely.get_coordinates(polygons))
        heights = heights[~np.isnan(heights)]
        return (heights.min(), (heights.min() + heights.max()) / 2) if len(heights) else (math.nan, math.nan)

    def _ground(self, row: int, polygons: np.ndarray) -> tuple[float, float]:
        """The lowest ground under an outline and the middle of its range, or NaN."""
        if self.terrain:
            return self._on_terrain(polygons)
        level = math.nan if self.level is None else self.level
        if math.isnan(level) and self.ground_field:
            level = _metres(self.layer.fields[self.ground_field][row], self.unit)
        if math.isnan(level) and self.surface:
            level = ground_around(merged(polygons), self.surface)
        return level, level

    def report(self, buildings: Buildings) -> None:
        name = self.layer.name
        if self.groundless:
            if buildings.tops.min() > _HIGHEST_LOW_ROOF:
                raise InputError(
                    f"{name}: its roofs lie at {buildings.tops.min():.0f} m and more, and the height of the ground is "
                    "not known. Give --terrain or --ground-height."
                )
            feedback.warn(
                f"{name}: taking the ground under its roofs as 0 m. If not, give --terrain or --ground-height."
            )
        if self.repairs:
            feedback.warn(f"{name}: repaired {self.repairs} invalid polygons, such as outlines that cross themselves.")
        if self.footprints:
            unit = "metres" if self.unit == 1 else "feet; --height-unit overrides this"
            feedback.info(f"Heights above the ground come from the field {self.field}, in {unit}.")


def _fault(height: float) -> str:
    """What is wrong with a roof's height above the ground, if anything."""
    if math.isnan(height):
        return "with no height"
    if height > _TALLEST:
        return f"taller than {_TALLEST:g} m"
    return "" if height > 0.05 else "with a roof at or below the ground"


def _metres(value: object, unit: float) -> float:
    """From a number, or text such as `12,5`, `12 m` or `40 ft`; NaN from anything else."""
    if isinstance(value, int | float):
        return value * unit if math.isfinite(value) else math.nan
    if not (match := re.fullmatch(r"\s*([+-]?\d+(?:[.,]\d*)?)\s*(m|ft|')?\s*", str(value), re.I)):
        return math.nan
    units = {"": unit, "m": 1.0}
    return float(match[1].replace(",", ".")) * units.get((match[2] or "").lower(), HEIGHT_UNITS["foot"])
