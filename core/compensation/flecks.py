"""Flecks of sun within a tree's shadow, which would burn out if they were lifted with it."""

import numpy as np

from ..filling import weighted_block_sums
from ..lookup import bilinear, nearest
from ..sides import tent_sums
from ..tones import colour_axes
from .cells import cell_size
from .light import Light, logs

_LEAST_WARMING = 0.15  # with less between sun and sky, a fleck cannot be told from white paint
_BRIGHTER = 1.1


def without_flecks(
    light: Light, scaled: np.ndarray, shadow: np.ndarray, colours: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """`colours`, changed in place, less what is brighter than the shade nearby and warmer by just the sun's share."""
    sunlight = colour_axes(np.log(light.gain[:3]))
    if light.guides < 3 or sunlight[1] < _LEAST_WARMING:
        return colours
    cell = cell_size(light)
    # The darkest pixels nearby are those in full shade.
    weights = np.square(np.square(0.1 / (scaled[:3].mean(0) + 0.02))) * shadow
    sums = tent_sums(weighted_block_sums(scaled[:3], weights, cell), 2)
    shade = sums[:3] / np.maximum(sums[3], 1e-12)
    bright = np.flatnonzero(colours[:3].mean(0) > _BRIGHTER * nearest(shade.mean(0), places, cell))
    own, around = colours[:3].take(bright, 1), bilinear(shade, places.take(bright, 1), cell)
    haze = light.haze[:3, None]
    excess = colour_axes(logs(own - haze) - logs(around - haze))
    share = np.clip(excess[0] / max(sunlight[0], 0.1), 0, 1)
    astray = np.hypot(excess[1] - share * sunlight[1], 2 * (excess[2] - share * sunlight[2]))
    is_sun = 1 / (1 + (astray / (0.5 * share * sunlight[1] + 1e-3)) ** 4)
    dimming = is_sun * np.maximum(share - np.log(_BRIGHTER) / max(sunlight[0], 0.1), 0)
    for band, gain, offset in zip(colours, light.gain, light.haze, strict=True):
        band[bright] = offset + (band[bright] - offset) * gain**-dimming
    return colours
