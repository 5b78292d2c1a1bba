"""The colours on either side of an image's strong edges."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..lookup import along, nearest

_LEAST_STEP = np.log(1.25)
_MOST_EDGES = 40_000
SHARP_REACH, _WIDEST = 2.5, 8  # pixels on each side of an edge


class Edges(NamedTuple):
    """Logarithms as (bands, edges). `weights` are pixels of edge, less where either side is uneven."""

    dark: np.ndarray
    bright: np.ndarray
    weights: np.ndarray
    dark_places: np.ndarray  # (2, edges): rows and columns
    normals: np.ndarray  # towards the bright side
    textures: np.ndarray  # (2, edges): the spread of log brightness on the dark side and on the bright one
    reach: float  # pixels from an edge to where its sides are clear of the blur


def find_edges(scaled: np.ndarray, logs: np.ndarray, valid: np.ndarray) -> Edges:
    brightness = ndimage.gaussian_filter(np.sqrt(scaled.mean(0)), 0.8)
    gradient = np.array([ndimage.correlate1d(brightness, [-0.5, 0, 0.5], axis) for axis in (0, 1)])
    steepness = np.sqrt((gradient * gradient).sum(0))
    places = np.array(np.nonzero((steepness > brightness * _LEAST_STEP / 12) & valid))
    peak = nearest(steepness, places)
    normals = nearest(gradient, places) / peak
    on_crest = np.flatnonzero(peak >= np.maximum(*(nearest(steepness, places + way * normals) for way in (1, -1))))
    stride = len(on_crest) // _MOST_EDGES + 1
    places, normals = places[:, on_crest[::stride]], normals[:, on_crest[::stride]]
    reach = _reach(brightness, places, normals)
    offsets = [out * reach * normals + aside * reach * along(normals) for out in (1, 1.6) for aside in (-0.6, 0, 0.6)]
    inner, outer = (places[:, None] + way * np.stack(offsets, 1) for way in (-1, 1))
    dark, bright = nearest(logs, inner), nearest(logs, outer)
    step = (bright - dark).mean((0, 1))
    keep = (step > _LEAST_STEP) & (nearest(valid, inner) & nearest(valid, outer)).all(0)
    textures = np.array([side.mean(0).std(0)[keep] for side in (dark, bright)])
    unevenness = np.hypot(*textures) / step[keep]
    weights = stride * np.exp(-((4 * unevenness) ** 2))
    return Edges(
        dark.mean(1)[:, keep], bright.mean(1)[:, keep], weights, inner[:, 4, keep], normals[:, keep], textures, reach
    )


def _reach(brightness: np.ndarray, places: np.ndarray, normals: np.ndarray) -> float:
    """From how far out the strongest edges have made most of their step."""
    if not places.size:
        return SHARP_REACH
    distances = np.arange(1, _WIDEST + 1)
    offsets = distances[:, None] * normals[:, None, ::3]
    steps = nearest(brightness, places[:, None, ::3] + offsets) - nearest(brightness, places[:, None, ::3] - offsets)
    strength = steps.mean(0)
    profile = np.maximum.accumulate(np.median(steps[:, strength >= np.percentile(strength, 90)], 1))
    return float(np.clip(1.3 * np.interp(0.85 * profile[-1], profile, distances), SHARP_REACH, _WIDEST))
