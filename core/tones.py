"""Pixels as logarithms, in which a shadow is the same step on every surface."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .statistics import closeness

_MOST_FOR_HUE = 0.7  # that a colour's index can lie below a grey's of its brightness
_FLOOR = 0.04  # of white; below it a pixel's colour is mostly noise


@dataclass(frozen=True)
class Tones:
    """Bands are red, green, blue and perhaps near infrared; near infrared, red and green; or a single one."""

    black: np.ndarray
    white: np.ndarray
    is_colour_infrared: bool = False
    is_linear: bool = False  # bytes have a tone curve, and deeper data mostly do not

    @classmethod
    def of(cls, pixels: np.ndarray, valid: np.ndarray, is_colour_infrared: bool = False) -> "Tones":
        values = pixels[:, valid]
        low, high = np.percentile(values[:, :: max(values.shape[1] // 100_000, 1)], [0.1, 99], axis=1)
        black = np.zeros_like(low)
        if pixels.dtype != np.uint8:
            # An offset in the data, or too much taken off for haze, must not make shadows seem faint or endless.
            # The visible bands share one, since their hue is the evidence.
            least, span = low[:3].min(), (high - low)[:3].mean()
            offset = least - min(0.25 * span, -8 * least) if least < 0 else max(least - 0.5 * span, 0)
            black = np.where(low < offset, np.minimum(low, 0), offset)
        # Bytes are balanced for the eye. Other data have a scale of their own in each band.
        white = np.full_like(high, high[:3].max()) if pixels.dtype == np.uint8 else high
        return cls(black, np.maximum(white, black + 1e-12), is_colour_infrared, pixels.dtype != np.uint8)

    def scaled(self, pixels: np.ndarray) -> np.ndarray:
        """(bands, rows, columns), with black at 0 and white at 1."""
        values = pixels.astype(np.float32)
        values -= self.black.astype(np.float32)[:, None, None]
        values *= (1 / (self.white - self.black)).astype(np.float32)[:, None, None]
        return values if pixels.dtype.kind == "u" else np.clip(np.nan_to_num(values, copy=False), 0, 100, out=values)

    def logs(self, scaled: np.ndarray) -> np.ndarray:
        return np.log(scaled + np.float32(_FLOOR))

    def index(self, logs: np.ndarray) -> np.ndarray:
        """High where a colour is dark and blue, as under skylight alone. Bands run along the first axis."""
        if len(logs) == 1:
            return -logs[0]
        if self.is_colour_infrared:
            return -0.6 * logs[0] - 0.4 * logs[1]
        # The commonest dark surface is foliage, and skylight takes much of the green out of it.
        leafy = 1.5 * np.clip(logs[1] - (logs[0] + logs[2]) / 2 - 0.08, 0, 0.2)
        if len(logs) == 3:
            return logs[2] - logs[0] - logs[1] - leafy
        return logs[2] - 0.75 * (logs[0] + logs[1]) - 0.5 * logs[3] - leafy

    def lenient_index(self, logs: np.ndarray) -> np.ndarray:
        """`index`, but a very dark colour is high whatever its hue: a vivid lawn has no blue to show, even in shade."""
        return np.maximum(self.index(logs), -logs[:3].mean(0) - _MOST_FOR_HUE)


def colour_axes(logs: np.ndarray) -> np.ndarray:
    """Brightness and then, as far as there are bands, warmth, greenness and near infrared above brightness."""
    if len(logs) == 1:
        return logs
    brightness = (logs[0] + logs[1] + logs[2]) / 3
    return np.stack([brightness, logs[0] - logs[2], logs[1] - (logs[0] + logs[2]) / 2, *(logs[3:] - brightness)])


def like_sunlight(steps: np.ndarray) -> np.ndarray:
    """0 to 1 for steps along `colour_axes`. Sunlight is brighter and somewhat warmer than skylight, and no greener."""
    brighter = special.expit((steps[0] - 0.2) / 0.05)
    if len(steps) == 1:
        return brighter
    warmer = special.expit(3 + steps[1] / 0.03) * special.expit((0.9 * steps[0] - steps[1]) / 0.08)
    return brighter * warmer * closeness(steps[2:3] - 0.05 * steps[1], np.array([0.08]))
