"""How sunlight and shade differ in one image, learned from pairs of colours across its shadow edges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from ..detection.tones import Tones, colour_axes
from ..statistics import closeness, mode
from .pairs import Pairs, edge_points, find_pairs, nearest

SAME_LIGHT = np.array([0.13, 0.07, 0.04, 0.2])  # scatter of the log gain on one surface, by colour axis
_MOST_PAIRS = 20_000
_FEWEST_PAIRS = 8.0
_WIDEST_PENUMBRA = 8
_DARKEST = 0.01  # of white, above the haze


@dataclass(frozen=True)
class Light:
    """sunlit - haze = gain * (shaded - haze), with white at 1. The first `guides` bands are those of `Tones`."""

    tones: Tones
    guides: int
    gain: np.ndarray
    haze: np.ndarray
    penumbra: int = 2  # pixels on each side of an edge
    sunward: np.ndarray | None = None  # rows and columns; edges that face this way are mostly the casters' own
    ceiling: float = 1.0  # the brightness of the brightest sunlit surfaces
    noise: float = 0.0  # in shadow

    @property
    def reach(self) -> float:
        return self.penumbra + 0.6

    def of_bands(self, bands: list[int]) -> "Light":
        tones = replace(self.tones, black=self.tones.black[bands], white=self.tones.white[bands])
        return replace(self, tones=tones, gain=self.gain[bands], haze=self.haze[bands])

    def logs(self, colours: np.ndarray) -> np.ndarray:
        """Of (bands, ...) colours above the haze."""
        haze = self.haze[: len(colours)].reshape(-1, *[1] * (colours.ndim - 1))
        return np.log(np.maximum(colours - haze, np.float32(_DARKEST)))

    def misfit(self, pairs: Pairs) -> np.ndarray:
        """The log of the further gain that each pair asks for, in each guide band."""
        guides = slice(self.guides)
        return self.logs(pairs.lit[guides]) - self.logs(pairs.shaded[guides]) - np.log(self.gain[guides, None])

    def trust(self, pairs: Pairs) -> np.ndarray:
        """Each pair's weight, less where it faces the sun."""
        if self.sunward is None:
            return pairs.weights
        return pairs.weights * (0.03 + 0.97 * special.expit(6 * (0.3 - self.sunward @ pairs.normals)))


def learn_light(
    pixels: np.ndarray,
    guides: int,
    shadow: np.ndarray,
    lit: np.ndarray,
    heights: np.ndarray | None = None,
    sunward: np.ndarray | None = None,
) -> Light | None:
    """None unless there is both shadow and sunlight. Heights are in pixel widths."""
    if not shadow.any() or not lit.any():
        return None
    tones = Tones.of(pixels, shadow | lit)
    scaled = tones.scaled(pixels)
    brightness = scaled[: min(guides, 3)].mean(0)
    shaded, sunlit = _some(scaled, shadow), _some(scaled, lit)
    darkest = np.percentile(shaded, 0.5, axis=1).astype(np.float32)
    typical_gain = np.median(sunlit, 1) / np.maximum(np.median(shaded, 1), _DARKEST)
    light = Light(
        tones,
        guides,
        np.maximum(typical_gain, 1),
        np.zeros_like(darkest),
        _penumbra(brightness, shadow, lit),
        sunward,
        float(np.percentile(sunlit[: min(guides, 3)].mean(0), 99.5)),
        _noise(brightness, shadow),
    )
    pairs = find_pairs(scaled, shadow, lit, light.reach, heights, _MOST_PAIRS)
    if pairs.weights.sum() < _FEWEST_PAIRS:
        return light
    if sunward is None:
        light = replace(light, sunward=_sunward(light, pairs))
    return _fitted(light, pairs, darkest)


def _some(scaled: np.ndarray, where: np.ndarray) -> np.ndarray:
    chosen = np.flatnonzero(where)
    return scaled.reshape(len(scaled), -1)[:, chosen[:: len(chosen) // 100_000 + 1]]


def _penumbra(brightness: np.ndarray, shadow: np.ndarray, lit: np.ndarray) -> int:
    """How far from the mask's edge the typical edge is still changing."""
    places, normals = edge_points(shadow, lit, _MOST_PAIRS // 4)
    distances = np.arange(0.5, _WIDEST_PENUMBRA + 3)
    offsets = distances[:, None] * normals[:, None]
    inner, outer = places[:, None] - offsets, places[:, None] + offsets
    clear = nearest(shadow, inner).all(0) & nearest(lit, outer).all(0)
    if clear.sum() < _FEWEST_PAIRS:
        return 2
    steps = np.median((nearest(brightness, outer) - nearest(brightness, inner))[:, clear], 1)
    settled = np.flatnonzero(np.diff(steps) < 0.04 * steps.max())
    return int(np.clip(settled[0] if len(settled) else _WIDEST_PENUMBRA, 2, _WIDEST_PENUMBRA))


def _noise(brightness: np.ndarray, shadow: np.ndarray) -> float:
    """The standard deviation of the finest detail in the smoother parts of the shadows."""
    detail = brightness - ndimage.uniform_filter(brightness, 3)
    spread = ndimage.uniform_filter(detail * detail, 5)[ndimage.minimum_filter(shadow, 7)]
    return float(np.sqrt(max(np.percentile(spread, 25), 0))) if len(spread) else 0.0


def _plausibility(steps: np.ndarray) -> np.ndarray:
    """Sunlight is brighter and warmer than skylight, and no greener. `steps` are log gains by colour axis."""
    brighter = special.expit((steps[0] - 0.2) / 0.05)
    if len(steps) == 1:
        return brighter
    return brighter * special.expit(3 + steps[1] / 0.03) * closeness(steps[2:3] - 0.1 * steps[1], np.array([0.08]))


def _sunward(light: Light, pairs: Pairs) -> np.ndarray | None:
    """Across a shadow's far edge the two sides are one surface, so they vary together; at its caster they do not."""
    shaded, lit = (colour_axes(light.logs(side[: light.guides])) for side in (pairs.shaded, pairs.lit))
    turns = np.radians(np.arange(0, 360, 15))
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    steps = (lit - shaded) / SAME_LIGHT[: len(lit), None]
    scatter = []
    for facing in directions @ pairs.normals:
        weights = pairs.weights * np.maximum(facing, 0) + 1e-4 * pairs.weights
        centre = np.average(steps, 1, weights)
        scatter.append(
            np.log(np.average(np.abs(steps - centre[:, None]), 1, weights) + 0.2).mean()
            + 0.5 * np.log(max(centre[0], 1))
        )
    contrast = np.array(scatter) @ directions * 2 / len(turns)
    size = np.hypot(*contrast)
    return contrast / size if size > 0.08 else None


def _fitted(light: Light, pairs: Pairs, darkest: np.ndarray) -> Light:
    """The gain that most pairs agree on, with the share of the darkest shadow that is best explained as haze."""
    guides = slice(light.guides)
    steps = colour_axes(light.logs(pairs.lit[guides]) - light.logs(pairs.shaded[guides]))
    weights = light.trust(pairs) * _plausibility(steps) + 1e-9
    centre = mode(steps, weights, SAME_LIGHT)
    agreeing = weights * closeness(steps - centre[:, None], 1.5 * SAME_LIGHT)
    scores = {}
    for share in (-0.5, -0.25, 0.0, 0.2, 0.4, 0.55, 0.7):
        trial, agree = replace(light, haze=np.float32(share) * darkest), agreeing
        for _ in range(3):
            gain = np.exp(np.average(trial.logs(pairs.lit) - trial.logs(pairs.shaded), 1, agree))
            trial = replace(trial, gain=np.maximum(gain, 1).astype(np.float32))
            # Judged on the sunlit side, where every share is on the same footing.
            haze = trial.haze[guides, None]
            lifted = haze + trial.gain[guides, None] * (pairs.shaded[guides] - haze)
            errors = np.log(np.maximum(lifted, _DARKEST) / np.maximum(pairs.lit[guides], _DARKEST))
            agree = weights * closeness(colour_axes(errors), 1.5 * SAME_LIGHT) + 1e-12
        scores[agree.sum() * (1 - 0.1 * (share - 0.2) ** 2)] = trial
    return scores[max(scores)]
