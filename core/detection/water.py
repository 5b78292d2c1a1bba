"""Open water: dark, featureless, and wider than the shadow of any ordinary building."""

import numpy as np
from scipy import ndimage

from ..filling import fill_nearest

CELL = 2.0  # metres
NARROWEST = 44.0  # metres; twice this where it is as dark as the image's shadows
_RIPPLE = 0.11  # of the index, from cell to cell
_SHADE_ON_WATER = 0.25  # how much higher the index of a shadow on water is, at least


def water_thresholds(index: np.ndarray, threshold: float, cell_size: float) -> np.ndarray | None:
    """From an overview of the index, NaN for no data: by how much the threshold rises on and around open water."""
    known = np.nan_to_num(index, nan=threshold - 1)
    ripples = ndimage.maximum_filter(known, 2) - ndimage.minimum_filter(known, 2)
    is_calm = _mostly(ripples < _RIPPLE)
    dark = known > threshold - _SHADE_ON_WATER
    shaded = known[(known > threshold) & ~is_calm]
    typical = np.median(shaded) if len(shaded) else threshold
    radius = max(NARROWEST / 2 / cell_size, 3)
    from_shore = ndimage.distance_transform_edt(is_calm & dark)
    open_water = from_shore > np.where(known > typical, 2 * radius, radius)
    if not open_water.any() or open_water.all():
        return None
    # A river's narrower arms lie near it, are as pale, and may flow faster.
    is_near = ndimage.distance_transform_edt(~open_water) < 16 * radius
    is_alike = (known > threshold - _SHADE_ON_WATER / 2) & (known < np.percentile(known[open_water], 95))
    is_calm = _mostly(ripples < 1.5 * _RIPPLE)
    open_water |= is_near & is_alike & (ndimage.distance_transform_edt(is_calm & dark) > radius / 2.5)
    # Out from there to the shores, through whatever is about as dark.
    flooded = ndimage.binary_dilation(open_water, np.ones((3, 3)), round(3 * radius), dark & is_calm)
    flooded = ndimage.binary_dilation(flooded, None, round(radius), dark)
    calm_water = flooded & is_calm & (known < fill_nearest(np.where(open_water, known, np.nan)) + _SHADE_ON_WATER)
    level = fill_nearest(np.where(calm_water | open_water, known, np.nan))
    rise = np.maximum(ndimage.maximum_filter(level, 5) + _SHADE_ON_WATER - threshold, 0)
    return (rise * ndimage.binary_dilation(flooded)).astype(np.float32)


def _mostly(area: np.ndarray) -> np.ndarray:
    """A buoy or a boat does not make water land."""
    return ndimage.uniform_filter(area.astype(np.float32), 5) > 0.8
