"""Brightness, contrast, average gradient and histograms of part of an image (after Ye, Xie and Xu 2012)."""

from dataclasses import dataclass

import numpy as np

_BINS = 96


@dataclass(frozen=True)
class Tones:
    """Sums over some pixels, one for each band. Those of several tiles add up. Measures are NaN for no pixels."""

    count: int
    total: np.ndarray
    squares: np.ndarray
    gradient_count: int
    gradient_total: np.ndarray

    @classmethod
    def of(cls, pixels: np.ndarray, inside: np.ndarray, core: tuple[slice, slice]) -> "Tones":
        """The pixels of `core` that are `inside`. A gradient counts if its neighbours right and below are too."""
        counted = np.zeros_like(inside)
        counted[core] = inside[core]
        sloped = counted[:-1, :-1] & inside[1:, :-1] & inside[:-1, 1:]
        sums = np.zeros((3, len(pixels)))
        for index, band in enumerate(pixels):
            values, corner = band[counted].astype(float), band[:-1, :-1][sloped].astype(float)
            squared = (band[1:, :-1][sloped] - corner) ** 2 + (band[:-1, 1:][sloped] - corner) ** 2
            sums[:, index] = values.sum(), np.square(values).sum(), np.sqrt(squared / 2).sum()
        return cls(int(counted.sum()), sums[0], sums[1], int(sloped.sum()), sums[2])

    def __add__(self, other: "Tones") -> "Tones":
        return Tones(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def brightness(self) -> np.ndarray:
        """The mean."""
        return self.total / (self.count or np.nan)

    @property
    def contrast(self) -> np.ndarray:
        """The standard deviation."""
        return np.sqrt(np.maximum(self.squares / (self.count or np.nan) - self.brightness**2, 0))

    @property
    def gradient(self) -> np.ndarray:
        """The mean of sqrt((dx ** 2 + dy ** 2) / 2)."""
        return self.gradient_total / (self.gradient_count or np.nan)

    def measures(self) -> dict[str, np.ndarray]:
        return {"brightness": self.brightness, "contrast": self.contrast, "gradient": self.gradient}


def histogram_bounds(sample: np.ndarray) -> np.ndarray:
    """Bounds of equal bins that hold nearly all of one band's sample. Integers fall evenly into them."""
    low, high = np.percentile(sample, [0.01, 99.9]) if sample.size else (0, 1)
    if sample.dtype.kind == "f":
        return np.linspace(low, high if high > low else low + 1, _BINS + 1)
    width = np.ceil((high - low + 1) / _BINS)
    return np.arange(np.floor(low), high + width + 1, width) - 0.5


def histogram(values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return np.histogram(values, len(bounds) - 1, (bounds[0], bounds[-1]))[0]
