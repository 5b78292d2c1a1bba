"""How sunlight and shade differ in one image."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..tones import Tones
from .pairs import Pairs
from .palette import Palette

SAME_LIGHT = np.array([0.13, 0.07, 0.04, 0.2], np.float32)  # scatter of the log gain on one surface, by colour axis
_LEAST_RED = 0.75  # of the mean lift
_DARKEST = 0.02  # of white


@dataclass(frozen=True)
class Light:
    """sunlit - haze = gain * (shaded - haze), with white at 1. The first `guides` bands are those of `Tones`."""

    tones: Tones
    guides: int
    gain: np.ndarray
    haze: np.ndarray
    penumbra: int = 2  # pixels on each side of an edge
    sunward: np.ndarray | None = None  # rows and columns; edges that face this way are mostly the casters' own
    ceiling: float = 1.0  # the brightest sunlit surfaces, in their brightest band
    noise: float = 0.0  # of the brightness in shadow
    texture_share: float = 1.0  # of the gain, for detail
    palette: Palette | None = None
    is_for_spectra: bool = False  # a cube is measured rather than looked at, so nothing is held back for the eye

    @property
    def reach(self) -> float:
        """Pixels from an edge to where both sides are clear of it."""
        return self.penumbra + 0.6

    @property
    def visible(self) -> slice:
        return slice(min(self.guides, 3))

    def of_bands(self, bands: list[int]) -> "Light":
        tones = replace(self.tones, black=self.tones.black[bands], white=self.tones.white[bands])
        return replace(self, tones=tones, gain=self.gain[bands], haze=self.haze[bands])

    def lifted(self, shaded: np.ndarray) -> np.ndarray:
        """(bands, ...) colours as they would be in the sun, by the whole image's light."""
        gain, haze = (values[: len(shaded)].reshape(-1, *[1] * (shaded.ndim - 1)) for values in (self.gain, self.haze))
        lifted = np.maximum(haze + gain * (shaded - haze), shaded)
        if self.palette is None:
            return lifted
        # Deep shade can hold next to no red, and no gain would bring it back.
        lifted[0] = np.maximum(lifted[0], shaded[0] + _LEAST_RED * (lifted[:3] - shaded[:3]).mean(0))
        return self.palette.without_cast(lifted)

    def misfit(self, pairs: Pairs) -> np.ndarray:
        """The log of the further gain that each pair asks for, in each guide band."""
        return logs(pairs.lit[: self.guides]) - logs(self.lifted(pairs.shaded[: self.guides]))

    def trust(self, pairs: Pairs) -> np.ndarray:
        """Each pair's weight, less where it faces the sun."""
        if self.sunward is None:
            return pairs.weights
        return pairs.weights * special.expit(8 * (0.35 - self.sunward @ pairs.normals))


def logs(colours: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(colours, np.float32(_DARKEST)))
