"""An image against its corrected copy."""

from dataclasses import dataclass

import numpy as np

from ..published.minkowski import gains
from .edges import Edges, crossings
from .tones import Tones, histogram

TREND_NORMS = range(1, 11)


@dataclass(frozen=True)
class Comparison:
    """`sunlit` is measured before correction. `histograms` holds, for some bands, (sunlit, before, after) counts."""

    sunlit: Tones
    before: Tones
    after: Tones
    edges_before: Edges
    edges_after: Edges
    histograms: dict[int, np.ndarray]

    @classmethod
    def of(
        cls,
        original: np.ndarray,
        corrected: np.ndarray,
        shadow: np.ndarray,
        sunlit: np.ndarray,
        core: tuple[slice, slice],
        bounds: dict[int, np.ndarray],
    ) -> "Comparison":
        """One tile: the part `core` of arrays with a margin. `bounds` gives the bins of the bands to count."""
        runs = crossings(shadow, sunlit, core)
        parts = (original, sunlit), (original, shadow), (corrected, shadow)
        lit, before, after = (Tones.of(pixels, inside, core) for pixels, inside in parts)
        histograms = {
            band: np.array([histogram(pixels[band][core][inside[core]], bins) for pixels, inside in parts])
            for band, bins in bounds.items()
        }
        return cls(lit, before, after, Edges.of(original, runs), Edges.of(corrected, runs), histograms)

    def __add__(self, other: "Comparison") -> "Comparison":
        return Comparison(
            self.sunlit + other.sunlit,
            self.before + other.before,
            self.after + other.after,
            self.edges_before + other.edges_before,
            self.edges_after + other.edges_after,
            {band: counts + other.histograms[band] for band, counts in self.histograms.items()},
        )

    def measures(self) -> dict[str, np.ndarray]:
        """Every measure by name, such as `contrast_after`, with a value for each band."""
        parts: list[tuple[str, Tones | Edges]] = [("sunlit", self.sunlit), ("before", self.before)]
        parts += [("after", self.after), ("before", self.edges_before), ("after", self.edges_after)]
        return {f"{name}_{when}": values for when, part in parts for name, values in part.measures().items()}


def shades_of_gray_trend(shadow: Tones, means: np.ndarray) -> dict[str, np.ndarray]:
    """The shadow's measures after Shades of Gray, unclipped, as (norms, bands).

    `means` holds Minkowski means as (norms, bands, shadow and sunlit). A gain scales all three measures alike.
    """
    factors = gains(means[..., 0], means[..., 1])
    return {name: factors * values for name, values in shadow.measures().items()}
