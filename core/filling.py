"""Filling the gaps in a grid."""

import numpy as np
from scipy import ndimage


def fill_nearest(values: np.ndarray) -> np.ndarray:
    """Each NaN takes the nearest value, which keeps steps sharp."""
    gaps = np.isnan(values)
    if not gaps.any() or gaps.all():
        return values
    return values[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def fill_smooth(values: np.ndarray) -> np.ndarray:
    """NaNs take a smooth surface that meets the values around them, found from coarse to fine."""
    gaps = np.isnan(values)
    if not gaps.any() or gaps.all():
        return values
    padded = np.pad(values, [(0, size % 2) for size in values.shape], "edge")
    counts = block_sum((~np.isnan(padded)).astype(np.float32), 2)
    coarse = fill_smooth(block_sum(np.nan_to_num(padded), 2) / np.where(counts > 0, counts, np.nan))
    filled = np.where(gaps, coarse.repeat(2, 0).repeat(2, 1)[: len(values), : values.shape[1]], values)
    for _ in range(8):
        np.copyto(filled, ndimage.uniform_filter(filled, 3), where=gaps)
    return filled


def block_sum(values: np.ndarray, size: int) -> np.ndarray:
    """Sums over squares of `size` cells in the last two axes, whose lengths are multiples of it."""
    rows = sum((values[..., offset::size, :] for offset in range(1, size)), values[..., ::size, :])
    return sum((rows[..., offset::size] for offset in range(1, size)), rows[..., ::size])
