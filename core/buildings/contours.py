"""Heights for roof contours that were digitised in plan. Lengths are metres."""

import math

import numpy as np

from .model import Ground
from .shapes import Shape, shapely, with_heights

FITS = ("auto", "level", "vertices")
_MOST_SAMPLES = 10_000
_ON_PLANE = 0.3
_PLANAR_SHARE = 0.8
_LEVEL = 0.02  # a slope that is noise or drainage


def raised_contour(contour: Shape, surface: Ground, cell_size: float, fit: str) -> tuple[Shape, float] | None:
    """The contour with heights, and the median height of its roof; None if the surface has no data there."""
    # Cells along the edge mix the roof with the ground.
    inner = contour.buffer(-1.5 * cell_size, join_style="mitre")
    places = _lattice(contour if inner.is_empty else inner, cell_size)
    heights = surface(places)
    places, heights = places[~np.isnan(heights)], heights[~np.isnan(heights)]
    if not len(heights):
        return None
    median = float(np.median(heights))
    if fit == "vertices":

        def nearest(corners: np.ndarray) -> np.ndarray:
            distances = np.linalg.norm(corners[:, None, :2] - places, axis=2)
            return np.column_stack([corners[:, :2], heights[distances.argmin(1)]])

        return shapely.transform(shapely.force_3d(contour), nearest, include_z=True), median
    plane = _single_slope(places, heights) if fit == "auto" else None
    return with_heights(contour, np.array([0, 0, median]) if plane is None else plane), median


def _lattice(area: Shape, spacing: float) -> np.ndarray:
    west, south, east, north = area.bounds
    spacing = max(spacing, math.sqrt((east - west) * (north - south) / _MOST_SAMPLES))
    x, y = np.meshgrid(np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing))
    inside = shapely.contains_xy(area, x, y)
    return np.vstack([np.column_stack([x[inside], y[inside]]), shapely.get_coordinates(area.point_on_surface())])


def _single_slope(places: np.ndarray, heights: np.ndarray) -> np.ndarray | None:
    """The plane of a roof that has just one, and slopes."""
    if len(heights) < 12:
        return None
    centre = places.mean(0)
    terms, kept = np.column_stack([places - centre, np.ones(len(places))]), np.ones(len(places), bool)
    for _ in range(4):
        plane = np.linalg.lstsq(terms[kept], heights[kept], rcond=None)[0]
        errors = np.abs(terms @ plane - heights)
        kept = errors <= np.quantile(errors, _PLANAR_SHARE)
    if errors[kept].max() > _ON_PLANE or np.hypot(*plane[:2]) < _LEVEL:
        return None
    return plane - [0, 0, plane[:2] @ centre]
