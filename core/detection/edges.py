"""The colours on either side of an image's strong edges."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

_LEAST_STEP = np.log(1.25)
_NEAR, _FAR = 2.5, 4.0  # pixels from the edge
_MOST_EDGES = 40_000


class Edges(NamedTuple):
    """Logarithms as (bands, edges). `weights` fall from 1 as either side gets less even."""

    dark: np.ndarray
    bright: np.ndarray
    weights: np.ndarray
    normals: np.ndarray  # (2, edges): rows and columns towards the bright side


def find_edges(scaled: np.ndarray, logs: np.ndarray, valid: np.ndarray) -> Edges:
    brightness = ndimage.gaussian_filter(np.sqrt(scaled.mean(0)), 0.8)
    if min(valid.shape) < 2 * _FAR:
        return Edges(logs[:, 0, :0], logs[:, 0, :0], np.zeros(0), np.zeros((2, 0)))
    gradient = np.array(np.gradient(brightness))
    steepness = np.hypot(*gradient)
    clear = ndimage.minimum_filter(valid, 2 * int(_FAR) + 3, mode="constant")
    at = np.array(np.nonzero((steepness > brightness * _LEAST_STEP / 8) & clear))
    normals = gradient[:, at[0], at[1]] / steepness[at[0], at[1]]
    ahead, behind = (steepness[tuple(np.rint(at + sign * normals).astype(int))] for sign in (1, -1))
    on_crest = np.flatnonzero(steepness[at[0], at[1]] >= np.maximum(ahead, behind))
    on_crest = on_crest[:: len(on_crest) // _MOST_EDGES + 1]
    at, normals = at[:, on_crest], normals[:, on_crest]

    def side(sign: int) -> tuple[np.ndarray, np.ndarray]:
        along = normals[::-1] * [[1], [-1]]
        spots = [at + sign * out * normals + aside * along for out in (_NEAR, _FAR) for aside in (-1.5, 0, 1.5)]
        rows, columns = np.rint(spots).astype(int).transpose(1, 0, 2)
        colours = logs[:, rows, columns]
        return colours.mean(1), colours.mean(0).std(0)

    (dark, dark_spread), (bright, bright_spread) = side(-1), side(1)
    step = (bright - dark).mean(0)
    keep = step > _LEAST_STEP
    weights = np.exp(-((4 * np.hypot(dark_spread, bright_spread)[keep] / step[keep]) ** 2))
    return Edges(dark[:, keep], bright[:, keep], weights, normals[:, keep])
