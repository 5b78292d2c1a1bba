"""Polygons and roofs on a grid. Coordinates are pixels (column, row), and a pixel counts by its centre."""

import numpy as np

from .model import Buildings
from .shapes import Rings, counted_off


def covered(polygons: np.ndarray, shape: tuple[int, int], corner: tuple[int, int] = (0, 0)) -> np.ndarray:
    """Which pixels of a window at `corner` lie in any of the single polygons."""
    _, rows, firsts, ends = _spans(polygons, shape, corner)
    size = shape[0] * shape[1] + 1
    changes = np.bincount(rows * shape[1] + firsts, minlength=size) - np.bincount(
        rows * shape[1] + ends, minlength=size
    )
    return (np.cumsum(changes[:-1]) > 0).reshape(shape)


def roof_heights_on(buildings: Buildings, shape: tuple[int, int]) -> np.ndarray:
    """The highest roof over each pixel, as float32; NaN where there is none."""
    heights = np.full(shape[0] * shape[1], -np.inf, np.float32)
    normals, centres = buildings.planes
    positions, rows, firsts, ends = _spans(buildings.faces[buildings.roofs], shape, (0, 0))
    faces = buildings.roofs[positions]
    slopes = -normals[faces, :2] / normals[faces, 2:]
    starts = centres[faces, 2] + ((np.column_stack([firsts, rows]) + 0.5 - centres[faces, :2]) * slopes).sum(1)
    spans, steps = counted_off(ends - firsts)
    lowest, highest = buildings.height_ranges[faces].T
    values = np.clip(starts[spans] + steps * slopes[spans, 0], lowest[spans], highest[spans])
    np.maximum.at(heights, (rows * shape[1] + firsts)[spans] + steps, values.astype(np.float32))
    heights[np.isinf(heights)] = np.nan
    return heights.reshape(shape)


def _spans(polygons: np.ndarray, shape: tuple[int, int], corner: tuple[int, int]) -> tuple[np.ndarray, ...]:
    """Runs of pixels inside polygons: the polygon, the row, the first column and the one past the last."""
    rings = Rings.of(polygons, with_heights=False)
    points, starts = rings.points - corner - 0.5, rings.edge_starts
    # Every edge runs downwards, so that two polygons cut a shared edge at exactly the same places.
    is_rising = points[starts, 1] > points[starts + 1, 1]
    upper, lower = points[starts + is_rising], points[starts + ~is_rising]
    top, bottom = (np.ceil(np.clip(end[:, 1], 0, shape[0])).astype(int) for end in (upper, lower))
    edges, steps = counted_off(bottom - top)
    rows, run = top[edges] + steps, (lower - upper)[edges]
    crossings = upper[edges, 0] + (rows - upper[edges, 1]) / run[:, 1] * run[:, 0]
    columns = np.ceil(np.clip(crossings, 0, shape[1])).astype(int)
    owners = rings.polygon_of_point[starts][edges]
    order = np.lexsort((columns, rows, owners))
    return owners[order[::2]], rows[order[::2]], columns[order[::2]], columns[order[1::2]]
