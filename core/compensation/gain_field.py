"""How the gain varies from place to place, on a coarse lattice of cells."""

import numpy as np
from scipy import ndimage

from ..detection.tones import colour_axes
from ..filling import block_sum
from ..statistics import closeness
from .light import SAME_LIGHT, Light
from .pairs import Pairs

CELL = 4  # pixels
REACH = 96  # pixels; nothing further away has a say in a cell's gain


def local_log_gain(light: Light, pairs: Pairs, scaled: np.ndarray, umbra: np.ndarray) -> np.ndarray:
    """(guides, cell rows, cell columns), to add to the log of the image's gain. Sides are multiples of CELL."""
    counts = block_sum(umbra.astype(np.float32), CELL)
    colours = light.logs(block_sum(scaled[: light.guides] * umbra, CELL) / np.maximum(counts, 1))
    cells = np.ravel_multi_index(
        tuple(((pairs.places - light.reach * pairs.normals + 0.5) // CELL).astype(int)), counts.shape, "clip"
    )
    misfit, trust = light.misfit(pairs), light.trust(pairs)

    def gathered(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        layers = [np.bincount(cells, layer * weights, counts.size) for layer in (*values, 1)]
        return np.array(layers, np.float32).reshape(-1, *counts.shape)

    # From wide to narrow, each round listens to the pairs that agree with the last.
    field = np.zeros_like(colours)
    for size, tolerance, doubt in ((9, 2.0, 6.0), (3, 1.5, 1.5)):
        left = misfit - field.reshape(len(field), -1)[:, cells]
        weights = trust * closeness(colour_axes(left), tolerance * SAME_LIGHT)
        sums = _spread(gathered(left, weights), size)
        field += sums[:-1] / (sums[-1] + doubt / size**2)
    # Inside, a surface that reaches the edge should come out as it is there. What is left is the sky it does not see.
    sums = gathered(light.logs(pairs.lit[: light.guides]), weights)
    near, far = _spread(sums, 3), _spread(sums, 11)
    sums = near + 0.02 * far
    wanted = sums[:-1] / np.maximum(sums[-1], 1e-6) - colours - np.log(light.gain[: light.guides, None, None])
    solid = counts / CELL**2 * np.clip(far[-1] * 11**2 / 4, 0, 1)
    for size in (5, 3, 3):
        left = wanted - field
        weights = solid * closeness(colour_axes(left), SAME_LIGHT)
        sums = _spread(np.concatenate([left * weights, weights[None]]), size)
        field += sums[:-1] / (sums[-1] + 0.1)
    return field


def _spread(layers: np.ndarray, size: int) -> np.ndarray:
    """A tent-shaped average, which reaches `size` - 1 cells."""
    for _ in range(2):
        layers = ndimage.uniform_filter(layers, (0, size, size), mode="constant")
    return layers
