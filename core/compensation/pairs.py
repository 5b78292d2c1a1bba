"""Pairs of colours that face each other across a mask's edge."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

_ASIDE = (-2.0, 0.0, 2.0)  # pixels along the edge
_OUTWARDS = (0.0, 1.2)


class Pairs(NamedTuple):
    """Colours are (bands, pairs). Places and normals are (2, pairs): rows and columns, normals towards the sunlight."""

    shaded: np.ndarray
    lit: np.ndarray
    weights: np.ndarray
    places: np.ndarray
    normals: np.ndarray


def edge_points(shadow: np.ndarray, lit: np.ndarray, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Places on the edge between shadow and sunlight, and the normals there."""
    across, down = (
        np.array(np.nonzero(touching))
        for touching in (
            (shadow[:, 1:] & lit[:, :-1]) | (lit[:, 1:] & shadow[:, :-1]),
            (shadow[1:] & lit[:-1]) | (lit[1:] & shadow[:-1]),
        )
    )
    places = np.concatenate([across + np.array([[0], [0.5]]), down + np.array([[0.5], [0]])], 1)
    if most:
        places = places[:, :: places.shape[1] // most + 1]
    return places, normals_at(ndimage.uniform_filter(shadow.astype(np.float32), 5), places)


def normals_at(share: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Unit vectors down the slope of `share`."""
    steps = np.eye(2)[..., None] * 1.5
    slopes = np.array([nearest(share, places - step) - nearest(share, places + step) for step in steps])
    return slopes / np.maximum(np.hypot(*slopes), 1e-6)


def nearest(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`values` at (2, ...) places, clamped to the array. Any leading axes are kept."""
    rows, columns = (
        np.clip(np.floor(p + 0.5), 0, size - 1).astype(np.intp)
        for p, size in zip(places, values.shape[-2:], strict=True)
    )
    return values.reshape(*values.shape[:-2], -1).take(rows * values.shape[-1] + columns, -1)


def find_pairs(
    scaled: np.ndarray,
    shadow: np.ndarray,
    lit: np.ndarray,
    reach: float,
    heights: np.ndarray | None = None,
    most: int | None = None,
) -> Pairs:
    """Colours `reach` pixels either side of the edge. Heights are in pixel widths, NaN where not known."""
    places, normals = edge_points(shadow, lit, most)
    along = normals[::-1] * np.array([[1], [-1]])
    offsets = [(reach + out) * normals + aside * along for out in _OUTWARDS for aside in _ASIDE]
    inner, outer = (places[:, None] + sign * np.stack(offsets, 1) for sign in (-1, 1))
    clear = nearest(shadow, inner).all(0) & nearest(lit, outer).all(0)
    inner, outer, places, normals = inner[..., clear], outer[..., clear], places[:, clear], normals[:, clear]
    dark, bright = nearest(scaled, inner), nearest(scaled, outer)
    step = (bright[:3] - dark[:3]).mean((0, 1))
    unevenness = np.hypot(2 * dark[:3].mean(0).std(0), bright[:3].mean(0).std(0)) / np.maximum(step, 1e-6)
    weights = (step > 0) / (1 + np.minimum(unevenness / 0.25, 100) ** 4)
    if heights is not None:
        # Further out than the colours, since a surface model's walls are never quite in place.
        rise = nearest(heights, places + 2 * reach * normals) - nearest(heights, places - 2 * reach * normals)
        weights /= 1 + (np.nan_to_num(rise) / (2 * reach)) ** 4
    return Pairs(dark.mean(1), bright.mean(1), weights.astype(np.float32), places, normals)
