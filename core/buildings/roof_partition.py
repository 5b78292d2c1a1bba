"""Dividing a footprint among its roof's planes. Lengths are metres, and a line (a, b, c) is a x + b y + c = 0.

The footprint is cut along the lines where neighbouring planes meet, and along steps between them. Each cell then
takes the plane that fits its points and needs the least wall, by alpha expansion (Boykov, Veksler and Zabih 2001).
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from .. import feedback
from ..graph_cut import minimum_cut
from .points import NEIGHBOURS
from .roof_planes import RoofPlanes, distances_to
from .shapes import Rings, Shape, as_array, counted_off, groups, shapely
from .solids import cells_between, joined

PRECISION = 0.001
_LEAST_CUT_GAIN = 4.0  # nats; about what three misplaced points cost
_RIDGE_PREFERENCE = 1.35
_FARTHEST = 1.5  # a point this far from a plane is no worse for being farther
_WALL_PRICE, _EDGE_PRICE = 0.05, 0.02  # in cubic metres of misfit, for a square metre of wall and a metre of edge
_FORBIDDEN = 1e4
_HEADROOM = 1.0
_OVERSHOOT = 0.01


def divided(
    outline: Shape, points: np.ndarray, roof: RoofPlanes, base: float, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Polygons that fill `outline`, and each one's plane. The last of the roof's planes must be safe anywhere."""
    is_labelled = roof.labels >= 0
    places, labels = points[is_labelled, :2], roof.labels[is_labelled]
    ridges, reaches = _ridges(places, labels, roof.planes, spacing)
    west, south, east, north = np.add(outline.bounds, [-1, -1, 1, 1])
    frame = np.array([[west, south], [east, south], [east, north], [west, north]])
    cuts = _cuts(frame, places, labels, ridges, _cut_normals(outline, roof.planes))
    cells = cells_between(as_array([outline.boundary, *_without_repeats(cuts, reaches, ridges)]), PRECISION)
    cells = cells[shapely.contains(outline, shapely.point_on_surface(cells))]
    costs = _misfits(cells, points[~roof.is_wall], roof.planes, base, spacing)
    return joined(cells, _expanded(costs, *_shared_edges(cells), roof.planes))


def _ridges(
    places: np.ndarray, labels: np.ndarray, planes: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lines along which two planes meet where their points do, and how far along its line each one runs."""
    nearest = cKDTree(places).query(places, range(1, min(8, len(places)) + 1))[1]
    first, column = np.nonzero(labels[nearest] != labels[:, None])
    second = nearest[first, column]
    pairs = np.sort([labels[first], labels[second]], 0)
    lines, reaches = [], []
    for _, members in groups(pairs[0] * len(planes) + pairs[1]):
        line = np.subtract(*planes[pairs[:, members[0]]])
        line = line / max(np.hypot(*line[:2]), 1e-9)
        contacts = (places[first[members]] + places[second[members]]) / 2
        close = contacts[np.abs(contacts @ line[:2] + line[2]) < 2 * spacing]
        if len(close) >= max(3, len(contacts) / 4):
            along = close @ [-line[1], line[0]]
            lines.append(line)
            reaches.append([along.min() - 10 * spacing, along.max() + 10 * spacing])
    return np.reshape(lines, (-1, 3)), np.reshape(reaches, (-1, 2))


def _cut_normals(outline: Shape, planes: np.ndarray) -> np.ndarray:
    """Steps run along or across the walls and the slopes."""
    rings = Rings.of(as_array([outline]), with_heights=False)
    runs = np.diff(rings.points, axis=0)[rings.edge_starts]
    runs = runs[np.argsort(-np.hypot(*runs.T))][:12]
    angles: list[float] = []
    for x, y in [*runs, *planes[np.hypot(*planes[:, :2].T) > 0.2, :2][:12]]:
        angle = math.atan2(y, x)
        if len(angles) < 4 and all(abs(math.sin(2 * (angle - other))) > 0.25 for other in angles):
            angles.append(angle)
    turns = np.add.outer(angles, [0, math.pi / 2]).ravel()
    return np.column_stack([np.cos(turns), np.sin(turns)])


def _cuts(
    frame: np.ndarray, places: np.ndarray, labels: np.ndarray, ridges: np.ndarray, normals: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """Split a convex area, and its parts in turn, by the line that best separates the labels.

    Returns the ends of each cut, and the ridge that it follows or -1.
    """
    cuts, pending = [], [(frame, np.arange(len(places)))]
    while pending:
        feedback.check_cancelled()
        corners, members = pending.pop()
        if not (best := _best_cut(places[members], labels[members], ridges, normals)):
            continue
        line, ridge = best
        sides = corners @ line[:2] + line[2]
        following, next_sides = np.roll(corners, -1, 0), np.roll(sides, -1)
        crosses = (sides > 0) != (next_sides > 0)
        crossings = corners + (following - corners) * (sides / np.where(crosses, sides - next_sides, 1))[:, None]
        cuts.append((crossings[crosses][:2], ridge))
        is_beyond = places[members] @ line[:2] + line[2] > 0
        for side in (True, False):
            part = np.stack([corners, crossings], 1)[np.column_stack([(sides > 0) == side, crosses])]
            pending.append((part, members[is_beyond == side]))
    return [cut for cut in cuts if len(cut[0]) == 2]


def _best_cut(
    places: np.ndarray, labels: np.ndarray, ridges: np.ndarray, normals: np.ndarray
) -> tuple[np.ndarray, int] | None:
    present, labels = np.unique(labels, return_inverse=True)
    if len(present) < 2:
        return None
    totals = np.bincount(labels)
    table = np.arange(len(labels) + 1.0)
    table *= np.log(np.maximum(table, 1))
    whole = table[-1] - table[totals].sum()
    if whole < _LEAST_CUT_GAIN:
        return None
    offsets = normals @ places.T
    order = np.argsort(offsets, axis=1)
    offsets, ordered = np.take_along_axis(offsets, order, 1), labels.astype(np.int16)[order]
    # Moving one point across the line changes only the count of its own label.
    steps = counted_off(totals)[1]
    rest = np.repeat(totals, totals) - steps
    changes = np.empty(order.shape)
    by_label = np.argsort(ordered, axis=1, kind="stable")
    np.put_along_axis(changes, by_label, table[steps + 1] - table[steps] + table[rest - 1] - table[rest], 1)
    gains = (table[-1] + changes.cumsum(1) - table[1:] - table[-2::-1])[:, :-1] * (np.diff(offsets) > PRECISION)
    row, place = np.unravel_index(gains.argmax(), gains.shape)
    best, found = max(gains[row, place], _LEAST_CUT_GAIN), None
    if best > _LEAST_CUT_GAIN:
        found = np.append(normals[row], -offsets[row, place : place + 2].mean()), -1
    rows, columns = np.nonzero(places @ ridges[:, :2].T + ridges[:, 2] > 0)
    beyond = np.bincount(columns * len(totals) + labels[rows], minlength=len(ridges) * len(totals)).reshape(
        -1, len(totals)
    )
    gains = whole - sum(table[side.sum(1)] - table[side].sum(1) for side in (beyond, totals - beyond))
    if len(ridges) and gains.max() * _RIDGE_PREFERENCE > best:
        return ridges[gains.argmax()], int(gains.argmax())
    return found


def _without_repeats(cuts: list[tuple[np.ndarray, int]], reaches: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The cuts and the ridges as lines, each a little too long so that it surely crosses what it ends on."""
    reaches, ends = reaches.copy(), [points for points, ridge in cuts if ridge < 0]
    along = ridges[:, 1::-1] * [-1, 1]
    for points, ridge in cuts:
        if ridge >= 0:
            stops = [*points @ along[ridge], *reaches[ridge]]
            reaches[ridge] = min(stops), max(stops)
    lines = np.reshape(
        [*ends, *(-ridges[:, None, :2] * ridges[:, None, 2:] + along[:, None] * reaches[..., None])], (-1, 2, 2)
    )
    runs = lines[:, 1:] - lines[:, :1]
    runs /= np.maximum(np.linalg.norm(runs, axis=2, keepdims=True), 1e-9)
    return shapely.linestrings(lines + runs * [[-_OVERSHOOT], [_OVERSHOOT]])


def _misfits(cells: np.ndarray, points: np.ndarray, planes: np.ndarray, base: float, spacing: float) -> np.ndarray:
    """(cells, planes): roughly the cubic metres between each cell's points and each plane."""
    inside, owners = shapely.STRtree(cells).query(shapely.points(points[:, :2]), "intersects")
    costs = np.zeros((len(cells), len(planes)))
    distances = np.minimum(distances_to(planes, points[inside]), _FARTHEST) * spacing**2
    for cell, members in groups(owners):
        costs[cell] = distances[members].sum(0)
    corners, cell_of_corner = shapely.get_coordinates(cells, return_index=True)
    heights = corners @ planes[:, :2].T + planes[:, 2]
    is_wild = (heights < base + _HEADROOM / 5) | (heights > points[:, 2].max() + _HEADROOM)
    starts = np.searchsorted(cell_of_corner, np.arange(len(cells)))
    costs += _FORBIDDEN * np.logical_or.reduceat(is_wild, starts)
    # A sliver with no points of its own must not rise as a fin above those around it.
    around = cKDTree(points[:, :2]).query(corners, range(1, min(NEIGHBOURS, len(points)) + 1))[1]
    costs += np.maximum.reduceat(np.maximum(heights - points[around, 2].max(1)[:, None] - _HEADROOM / 2, 0), starts)
    # The last plane is for cells that no other can cover.
    costs[:, -1] = _FORBIDDEN / 2
    return costs


def _shared_edges(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cell on each side of every inner edge, and its two ends."""
    rings = Rings.of(cells, with_heights=False)
    starts = rings.edge_starts
    numbers = np.unique(rings.points @ [1, 1j], return_inverse=True)[1]
    low, high = np.sort([numbers[starts], numbers[starts + 1]], 0)
    order = np.lexsort((low, high))
    twins = np.flatnonzero((np.diff(low[order]) == 0) & (np.diff(high[order]) == 0))
    one, other = starts[order[twins]], starts[order[twins + 1]]
    return rings.polygon_of_point[one], rings.polygon_of_point[other], rings.points[np.column_stack([one, one + 1])]


def _expanded(
    costs: np.ndarray, first: np.ndarray, second: np.ndarray, ends: np.ndarray, planes: np.ndarray
) -> np.ndarray:
    heights = (ends @ planes[:, :2].T + planes[:, 2]).transpose(1, 2, 0).reshape(2, -1)
    lengths, edges, cells = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), np.arange(len(ends)), np.arange(len(costs))

    def seams(one: np.ndarray | int, other: np.ndarray | int) -> np.ndarray:
        rises = np.abs(heights.take(one * len(ends) + edges, 1) - heights.take(other * len(ends) + edges, 1))
        steps = np.minimum((rises[0] + rises[1]) / 2, _FARTHEST)
        return lengths * (
            _WALL_PRICE * steps + (_EDGE_PRICE + _WALL_PRICE * np.minimum(steps * 10, 1)) * (one != other)
        )

    labels = costs.argmin(1)
    for _ in range(2):
        before = labels
        for plane in range(len(planes) - 1):
            feedback.check_cancelled()
            neither, only_first = seams(labels[first], labels[second]), seams(plane, labels[second])
            only_second = seams(labels[first], plane)
            weights = np.maximum(only_first + only_second - neither, 0) / 2
            gains = costs[cells, labels] - costs[:, plane] - 1e-9
            gains += np.bincount(first, neither + weights - only_first, len(cells))
            gains += np.bincount(second, neither + weights - only_second, len(cells))
            labels = np.where(minimum_cut(gains, first, second, weights), plane, labels)
        if (labels == before).all():
            break
    return labels
