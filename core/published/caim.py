"""Companion area intensity mapping (Li, Sasagawa and Gong 2004, as used by Fazan and Dal Poz 2008)."""

from dataclasses import dataclass

import numpy as np

CUTOFF = 5.0  # per cent
# A level is the top of a float32. That is exact for 16-bit integers, and keeps histograms of floats short.
_LEVEL_BITS = 24
_DROPPED_BITS = 32 - _LEVEL_BITS
_SIGN = 1 << (_LEVEL_BITS - 1)


def map_intensities(values: np.ndarray, shadow: np.ndarray, companion: np.ndarray, gamma: float) -> np.ndarray:
    """((m - l) / (u - l)) ** gamma * (U - L) + L, with `shadow` holding l and u, and `companion` L and U.

    Values beyond the cut-offs take the cut-offs. A shadow of one value goes to the middle of the range.
    """
    span = shadow[1] - shadow[0]
    position = np.divide(values - shadow[0], span, out=np.full(values.shape, 0.5), where=span > 0)
    return np.clip(position, 0, 1) ** gamma * (companion[1] - companion[0]) + companion[0]


@dataclass(frozen=True)
class Histograms:
    """Many sparse histograms in one: sorted keys that hold a series and a level, and how often each occurs."""

    keys: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, series: np.ndarray) -> "Histograms":
        """`series` numbers the histogram that each value belongs to."""
        bits = (values.astype(np.float32).view(np.uint32).astype(np.int64) + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS
        levels = np.where(bits & _SIGN, 2 * _SIGN - 1 - bits, bits | _SIGN)
        return cls(*np.unique(series.astype(np.int64) << _LEVEL_BITS | levels, return_counts=True))

    @classmethod
    def joined(cls, parts: list["Histograms"]) -> "Histograms":
        keys = np.concatenate([part.keys for part in parts])
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return cls(keys[order[starts]], np.add.reduceat(np.concatenate([p.counts for p in parts])[order], starts))

    @property
    def series(self) -> np.ndarray:
        return self.keys >> _LEVEL_BITS

    def where(self, chosen: np.ndarray) -> "Histograms":
        return Histograms(self.keys[chosen], self.counts[chosen])

    def quantiles(self, shares: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The series present, and their quantiles as (shares, series), interpolated between ranks."""
        starts = np.flatnonzero(np.diff(self.series, prepend=-1))
        ends = np.cumsum(self.counts)
        ranks = np.multiply.outer(shares, np.add.reduceat(self.counts, starts) - 1)
        first = ends[starts] - self.counts[starts]
        below, above = (
            _values(self.keys[np.searchsorted(ends, first + rounded(ranks).astype(np.int64), "right")])
            for rounded in (np.floor, np.ceil)
        )
        return self.series[starts], below + ranks % 1 * (above - below)


def _values(keys: np.ndarray) -> np.ndarray:
    levels = keys & (2 * _SIGN - 1)
    bits = np.where(levels & _SIGN, levels ^ _SIGN, 2 * _SIGN - 1 - levels)
    return (bits << _DROPPED_BITS).astype(np.uint32).view(np.float32).astype(float)
