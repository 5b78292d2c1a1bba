"""What is left of shadow edges: the values along short lines that cross them."""

from dataclasses import dataclass

import numpy as np

REACH = 4  # pixels on each side of an edge


def crossings(shadow: np.ndarray, sunlit: np.ndarray, core: tuple[slice, slice]) -> np.ndarray:
    """Flat indices, (2 * REACH, n), of runs along rows and columns: REACH shadow pixels, then REACH sunlit ones.

    A run belongs to the tile whose `core` holds its last shadow pixel.
    """
    rows, columns = shadow.shape
    wide_shadow, wide_sunlit = np.pad(shadow, REACH), np.pad(sunlit, REACH)
    offsets = np.arange(1 - REACH, REACH + 1)
    runs = []
    for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        fits = np.zeros_like(shadow)
        fits[core] = True
        for offset in offsets:
            side = wide_sunlit if offset > 0 else wide_shadow
            fits &= side[REACH + offset * down :, REACH + offset * right :][:rows, :columns]
        runs.append(np.flatnonzero(fits) + offsets[:, None] * (down * columns + right))
    return np.concatenate(runs, 1)


@dataclass(frozen=True)
class Edges:
    """Sums over crossings, for each band. Those of several tiles add up. Measures are NaN for no crossings."""

    count: int
    total: np.ndarray
    mismatch_total: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray, runs: np.ndarray) -> "Edges":
        values = pixels.reshape(len(pixels), -1)[:, runs].astype(float)
        return cls(runs.shape[1], values.sum(2), np.abs(values[:, -1] - values[:, 0]).sum(1))

    def __add__(self, other: "Edges") -> "Edges":
        return Edges(self.count + other.count, self.total + other.total, self.mismatch_total + other.mismatch_total)

    @property
    def profile(self) -> np.ndarray:
        """The mean value at each place of a crossing, from shadow to sun, as (bands, 2 * REACH)."""
        return self.total / (self.count or np.nan)

    @property
    def step(self) -> np.ndarray:
        """The sunlit end less the shadow end: positive while the shadow is darker."""
        return self.profile[:, -1] - self.profile[:, 0]

    @property
    def mismatch(self) -> np.ndarray:
        """The mean size of the step, in which shadows too dark and too bright do not cancel."""
        return self.mismatch_total / (self.count or np.nan)

    @property
    def rim(self) -> np.ndarray:
        """How far the profile rises above, or dips below, both of its ends."""
        ends = self.profile[:, [0, -1]]
        return np.maximum(self.profile.max(1) - ends.max(1), ends.min(1) - self.profile.min(1))

    def measures(self) -> dict[str, np.ndarray]:
        return {"edge_step": self.step, "edge_mismatch": self.mismatch, "rim": self.rim}
