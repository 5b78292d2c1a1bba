"""Closed solids from a plan that is divided among sloping planes. Lengths are metres."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .shapes import Rings, Shape, as_array, groups, polygon_parts, polygons_from, shapely

_Place = tuple[float, float]
_Corner = tuple[float, float, float]
_Plan = list[list[_Place]]  # open rings, with the area on their left
_OUTSIDE = -1
_SAME_HEIGHT = 0.01


def cells_between(lines: np.ndarray, precision: float) -> np.ndarray:
    """The areas that lines enclose. Neighbours share their corners exactly, on a lattice of `precision`."""
    return shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines, grid_size=precision))))


def joined(cells: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neighbouring cells with one label as single polygons, and their labels."""
    unions = {label: shapely.union_all(cells[members]) for label, members in groups(labels)}
    parts, sources = polygon_parts(as_array(list(unions.values())))
    return parts, np.array(list(unions), int)[sources]


def closed_solids(
    cells: np.ndarray, planes: np.ndarray, ranges: np.ndarray, base: float, precision: float
) -> list[Shape]:
    """One MultiPolygon of outward faces for each connected group of cells.

    Each cell is topped by its plane z = a x + b y + c, kept within its range of heights. Walls close every step, and
    a floor at `base` closes the bottom.
    """
    pieces = polygon_parts(shapely.union_all(cells))[0]
    inside, owners = shapely.STRtree(pieces).query(shapely.point_on_surface(cells), "intersects")
    solids = []
    for piece, members in groups(owners):
        chosen = inside[members]
        plans = _straightened([*map(_plan, cells[chosen]), _plan(pieces[piece])], 1.5 * precision)
        # The outside is the last cell: it lies at the base, and its rings run the other way.
        plans[_OUTSIDE] = [ring[::-1] for ring in plans[_OUTSIDE]]
        levels = np.vstack([np.column_stack([planes[chosen], np.maximum(ranges[chosen], base)]), [0, 0, *[base] * 3]])
        solids.append(shapely.multipolygons(polygons_from(_Shell(plans, levels.tolist()).faces())))
    return solids


def edge_uses(solid: Shape) -> Counter[tuple[_Corner, _Corner]]:
    """How often the faces run along each edge in each direction."""
    rings = Rings.of(polygon_parts(solid)[0])
    corners = list(map(tuple, rings.points.tolist()))
    return Counter((corners[start], corners[start + 1]) for start in rings.edge_starts)


def _plan(polygon: Shape) -> _Plan:
    rings = shapely.get_rings(polygon)
    is_backwards = shapely.is_ccw(rings) != (np.arange(len(rings)) == 0)
    return [
        list(map(tuple, shapely.get_coordinates(ring)[:-1].tolist()))[:: -1 if turn else 1]
        for ring, turn in zip(rings, is_backwards, strict=True)
    ]


def _edges(ring: list[_Place]) -> Iterator[tuple[_Place, _Place]]:
    return pairwise([*ring, ring[0]])


def _straightened(plans: list[_Plan], tolerance: float) -> list[_Plan]:
    """Without the corners at which nothing meets and nothing turns."""
    neighbours: dict[_Place, set[_Place]] = defaultdict(set)
    for first, second in (edge for plan in plans for ring in plan for edge in _edges(ring)):
        neighbours[first].add(second)
        neighbours[second].add(first)
    for place in list(neighbours):
        if len(neighbours[place]) != 2:
            continue
        before, after = neighbours[place]
        incoming, outgoing = complex(*place) - complex(*before), complex(*after) - complex(*place)
        turn = outgoing * incoming.conjugate()
        if turn.real > 0 and abs(turn.imag) < tolerance * abs(incoming + outgoing) and after not in neighbours[before]:
            neighbours[before] ^= {place, after}
            neighbours[after] ^= {place, before}
            del neighbours[place]
    return [[[place for place in ring if place in neighbours] for ring in plan] for plan in plans]


class _Shell:
    """The faces over a set of plans. `levels` holds each cell's plane and its lowest and highest height."""

    def __init__(self, plans: list[_Plan], levels: list[list[float]]) -> None:
        self.plans = plans
        self.heights: dict[_Place, dict[int, float]] = defaultdict(dict)
        self.left_of = {edge: cell for cell, plan in enumerate(plans) for ring in plan for edge in _edges(ring)}
        for ((x, y), _), cell in self.left_of.items():
            a, b, c, lowest, highest = levels[cell]
            self.heights[x, y][cell] = min(max(a * x + b * y + c, lowest), highest)
        for heights in self.heights.values():
            for lower, upper in pairwise(sorted(heights, key=heights.__getitem__)):
                if heights[upper] - heights[lower] < _SAME_HEIGHT:
                    heights[upper] = heights[lower]
        self.crossings: dict[tuple[_Place, _Place], _Corner] = {}

    def faces(self) -> list[list[np.ndarray]]:
        walls = [wall for edge in self.left_of if edge[0] < edge[1] for wall in self._walls(*edge)]
        tops = [[self._ring(ring, cell) for ring in plan] for cell, plan in enumerate(self.plans)]
        return [[np.array([*ring, ring[0]]) for ring in face] for face in [*tops, *([wall] for wall in walls)]]

    def _ring(self, ring: list[_Place], cell: int) -> list[_Corner]:
        corners = []
        for edge in _edges(ring):
            corners.append((*edge[0], self.heights[edge[0]][cell]))
            if edge in self.crossings:
                corners.append(self.crossings[edge])
        return corners

    def _walls(self, start: _Place, end: _Place) -> list[list[_Corner]]:
        left, right = self.left_of[start, end], self.left_of[end, start]
        # A wall runs against the rings of both its cells, and so faces the lower one.
        first, second = self._upright(start, left, right), self._upright(end, right, left)
        steps = first[0][2] - first[-1][2], second[-1][2] - second[0][2]
        if steps[0] * steps[1] >= 0:
            return [first + second] if any(steps) else []
        share = steps[0] / (steps[0] - steps[1])
        x, y, z = (one + share * (other - one) for one, other in zip(first[0], second[-1], strict=True))
        self.crossings[start, end] = self.crossings[end, start] = x, y, z
        return [[*first, (x, y, z)], [*second, (x, y, z)]]

    def _upright(self, place: _Place, source: int, target: int) -> list[_Corner]:
        """From one cell's height to another's, through every height at which a third face has a corner."""
        heights = self.heights[place]
        low, high = sorted((heights[source], heights[target]))
        between = {height for height in heights.values() if low <= height <= high}
        return [(*place, height) for height in sorted(between, reverse=heights[source] > heights[target])]
