"""Minkowski means, and the gains of ratio and Shades of Gray compensation."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PowerSums:
    """For groups of pixels: their counts, and per (band, group) the peak and the sum of (value / peak) ** p.

    Scaling by the peak lets p be as large as it likes, infinity included. Negative values count as 0.
    """

    p: float
    counts: np.ndarray
    peaks: np.ndarray
    sums: np.ndarray

    @classmethod
    def empty(cls, p: float, bands: int, groups: int) -> "PowerSums":
        return cls(p, np.zeros(groups, np.int64), np.zeros((bands, groups)), np.zeros((bands, groups)))

    @classmethod
    def of(cls, p: float, values: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, "PowerSums"]:
        """The groups present among (bands, n) values, and their sums."""
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
        result = cls.empty(p, len(values), len(starts))
        result.counts[:] = np.diff(starts, append=len(groups))
        for band in range(len(values) if len(groups) else 0):
            ordered = np.maximum(values[band, order].astype(float), 0)
            result.peaks[band] = np.maximum.reduceat(ordered, starts)
            scaled = _share(ordered, np.repeat(result.peaks[band], result.counts))
            result.sums[band] = np.add.reduceat(scaled**p, starts)
        return groups[order[starts]], result

    def add(self, groups: np.ndarray, other: "PowerSums") -> None:
        """Take in `other`, whose columns are the given groups."""
        peaks = np.maximum(self.peaks[:, groups], other.peaks)
        kept = self.sums[:, groups] * _share(self.peaks[:, groups], peaks) ** self.p
        self.sums[:, groups] = kept + other.sums * _share(other.peaks, peaks) ** self.p
        self.peaks[:, groups] = peaks
        self.counts[groups] += other.counts

    def means(self) -> np.ndarray:
        """(mean of value ** p) ** (1 / p) per (band, group); 0 for an empty group."""
        return self.peaks * (self.sums / np.maximum(self.counts, 1)) ** (1 / self.p)


def gains(shadow_means: np.ndarray, sunlit_means: np.ndarray) -> np.ndarray:
    """Sunlit over shadow, and 1 where either is black or missing."""
    usable = (shadow_means > 0) & (sunlit_means > 0)
    return np.divide(sunlit_means, shadow_means, out=np.ones_like(sunlit_means), where=usable)


def _share(values: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    return values / np.where(peaks > 0, peaks, 1)
