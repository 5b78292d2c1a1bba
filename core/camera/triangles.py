"""Cutting the faces of buildings into triangles."""

import numpy as np

from ..buildings.model import Buildings
from ..buildings.shapes import counted_off


def triangles_of(buildings: Buildings) -> np.ndarray:
    """(n, 3 corners, 3). Each face is sliced at its corners into trapezoids, so courtyards and L-shapes are exact."""
    rings = buildings.rings
    points, faces = rings.points, rings.polygon_of_point
    # Each face is seen along the axis that it faces most.
    facing = np.abs(buildings.planes[0]).argmax(1)[faces]
    across, up = (points[np.arange(len(points)), np.array(axes)[facing]] for axes in ((1, 0, 0), (2, 2, 1)))
    levels, level_of = np.unique(np.column_stack([faces, up]), axis=0, return_inverse=True)
    level_of, starts = level_of.ravel(), rings.edge_starts
    edges, steps = counted_off(np.abs(level_of[starts + 1] - level_of[starts]))
    first, second = starts[edges], starts[edges] + 1
    slices = np.minimum(level_of[first], level_of[second]) + steps
    shares = (levels[[slices, slices + 1], 1] - up[first]) / (up[second] - up[first])
    order = np.lexsort((across[first] + shares.mean(0) * (across[second] - across[first]), slices))
    low, high = (points[first] + shares[..., None] * (points[second] - points[first]))[:, order]
    halves = (low[::2], low[1::2], high[1::2]), (low[::2], high[1::2], high[::2])
    return np.concatenate([np.stack(corners, 1) for corners in halves])
