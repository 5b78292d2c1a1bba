"""Where lifting in full would erase things: tree crowns, and small dark patches that may not be shadows at all."""

import numpy as np
from scipy import special

from ..sides import tent_sums
from ..statistics import closeness
from ..tones import colour_axes
from .cells import Cells
from .light import SAME_LIGHT, Light
from .pairs import Pairs

_LEAST_LIFT = 0.45
_GREEN = 0.05  # sunlit foliage has at least this greenness
_ROUGH = 0.14  # of the log gain; foliage is at least this rough


def restrained(light: Light, pairs: Pairs, cells: Cells, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The local log gain, held down within crowns, and the share of the lift that each cell gets."""
    if light.is_for_spectra:
        # The guide bands must not stand out from their neighbours in a spectrum.
        return np.broadcast_to(field.mean(0), field.shape), np.ones_like(cells.umbra)
    contrast = max(np.log(light.gain[light.visible].mean()), 0.3) * max(1 - 2.5 * light.haze[light.visible].mean(), 0.5)
    rough = np.float32(_ROUGH * contrast)
    is_wide = np.clip(4 * tent_sums(cells.umbra, 2) / 9 - 2, 0, 1)
    share = _sureness(light, pairs, cells, rough, is_wide)
    if light.guides < 3:
        return field, share
    leafy = special.expit((colour_axes(cells.lit_colours)[2] - _GREEN) / 0.02) * cells.lit
    squares = cells.lit_colours[1] ** 2 + cells.lit_roughness**2
    layers = [*(cells.lit_colours * leafy), squares * leafy, leafy, cells.lit + 0.5 * cells.umbra]
    leaves = tent_sums(np.stack(layers), 4)
    *wanted, squares = leaves[:-2] / np.maximum(leaves[-2], 1e-6)
    roughness = np.sqrt(np.maximum(squares - wanted[1] ** 2, 0))
    among = np.clip(2.5 * leaves[-2] / np.maximum(leaves[-1], 1e-6) - 0.5, 0, 1) * special.expit(
        7 * (roughness / rough - 1)
    )
    # Shade among leaves takes their hue and never outshines them. Some of it stays, or crowns would lose their shape.
    lifted = tent_sums(np.concatenate([cells.lifted + field, np.ones_like(field[:1])]) * (cells.umbra + 1e-3), 1)
    change = np.array(wanted) - lifted[:-1] / lifted[-1]
    change -= np.maximum(change[:3].mean(0), 0)
    # A lone tree's wide shadow lies on the ground. In a wood, wide shade is still among leaves.
    leafy_shade, shade = tent_sums(np.stack([among * cells.shadow, cells.shadow]), 8)
    in_wood = np.clip(4 * leafy_shade / np.maximum(shade, 1e-6) - 1.4, 0, 1) * np.clip(8 * shade / 9**2 - 2.3, 0, 1)
    in_crown = np.maximum(among / (1 + tent_sums(is_wide, 4) / 2), in_wood)
    return field + among * change, np.minimum(share, 1 - (1 - _LEAST_LIFT) * in_crown)


def _sureness(light: Light, pairs: Pairs, cells: Cells, rough: np.float32, is_wide: np.ndarray) -> np.ndarray:
    """A small patch with no even umbra and no clean edge may be a car or a palm as well as a shadow."""
    even = cells.umbra * np.maximum(1 / (1 + (cells.shaded_roughness / rough) ** 4), is_wide)
    agreeing = pairs.weights * closeness(colour_axes(cells.misfit), 1.6 * SAME_LIGHT)
    proof = cells.gathered(cells.misfit[:0], agreeing)[0] * (light.penumbra / cells.size**2)
    shadow, evidence = tent_sums(np.stack([cells.shadow, 3 * even + 4 * proof]), 3)
    return np.clip(evidence / np.maximum(shadow, 1e-6), _LEAST_LIFT, 1)
