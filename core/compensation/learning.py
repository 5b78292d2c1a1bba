"""Learning an image's light from a sample of it, mostly from the pairs across its shadow edges."""

from dataclasses import replace

import numpy as np

from ..lookup import nearest
from ..sides import steps_from
from ..statistics import closeness, mode, subsampled
from ..tones import Tones, colour_axes, like_sunlight
from .light import SAME_LIGHT, Light, logs
from .pairs import Pairs, edge_points, find_pairs, normals_at
from .palette import learn_palette

_FEWEST_PAIRS, _TELLING_PAIRS = 8.0, 12.0  # pixels of edge
_NARROWEST_PENUMBRA, _WIDEST_PENUMBRA = 2, 14
_MOST_PICTURE_BANDS = 16
_SAFE_GAIN = 2.2
_CLEAR_OF_EDGES = 10  # pixels
_MOST_HAZE = 0.6  # of the darkest shadow; beyond this its noise would swamp it


def learn_light(
    tones: Tones,
    scaled: np.ndarray,
    guides: int,
    shadow: np.ndarray,
    lit: np.ndarray,
    heights: np.ndarray | None = None,
    sunward: np.ndarray | None = None,
) -> Light:
    """There must be both shadow and sunlight. Heights are in pixel widths."""
    brightness = scaled[: min(guides, 3)].mean(0)
    shaded, sunlit = some_colours(scaled, shadow), some_colours(scaled, lit)
    typical_gain = np.exp(logs(np.median(sunlit, 1)) - logs(np.median(shaded, 1)))
    penumbra = _penumbra(brightness, shadow, lit)
    light = Light(
        tones,
        guides,
        np.maximum(typical_gain, 1),
        np.zeros_like(typical_gain),
        penumbra,
        sunward,
        float(np.percentile(sunlit[: min(guides, 3)].max(0), 99.8)),
        _noise(brightness, steps_from(lit, penumbra + 2) * shadow > penumbra + 1),
        is_for_spectra=len(scaled) > _MOST_PICTURE_BANDS,
    )
    pairs = find_pairs(scaled, shadow, lit, light.reach, heights)
    if pairs.weights.sum() < _FEWEST_PAIRS:
        return light
    steps = colour_axes(logs(pairs.lit[:guides]) - logs(pairs.shaded[:guides]))
    if sunward is None:
        light = replace(light, sunward=_sunward(steps, pairs))
    trust = light.trust(pairs)
    # Roofs and walls are mostly brighter than the ground in their shadow, so in doubt the smaller gain is the true one.
    weights = trust * like_sunlight(steps) * np.exp(-steps[0].clip(0)) + 1e-12
    agreement = closeness(steps - mode(steps, weights, SAME_LIGHT)[:, None], 1.5 * SAME_LIGHT)
    fitted = _fitted(light, pairs, weights * agreement, np.percentile(shaded, 1, axis=1))
    # A few pairs may all lie on the deepest shadow, so they share the say with the ratio of the typical colours.
    length = trust @ agreement
    say = np.float32(length**2 / (length**2 + _TELLING_PAIRS**2))
    light = replace(fitted, gain=fitted.gain**say * light.gain ** (1 - say), haze=say * fitted.haze)
    if guides < 3 or light.is_for_spectra:
        return light
    misfit = colour_axes(light.misfit(pairs))
    alike = weights * closeness(misfit[:3], 3 * SAME_LIGHT)
    # The middle of a shadow strays further than its edge, where the pairs are.
    stray = 2 * np.average(np.abs(misfit[1:3]), 1, alike)
    return replace(light, palette=learn_palette(sunlit, np.clip(stray, 0.01, [0.16, 0.05]), light.ceiling))


def some_colours(scaled: np.ndarray, where: np.ndarray) -> np.ndarray:
    chosen = np.flatnonzero(where)
    return scaled.reshape(len(scaled), -1)[:, subsampled(chosen, 60_000)]


def _penumbra(brightness: np.ndarray, shadow: np.ndarray, lit: np.ndarray) -> int:
    """How far from the mask's edge the typical edge is still steep."""
    places = edge_points(shadow, lit, 3)
    offsets = np.arange(0.5, _WIDEST_PENUMBRA + 2)[:, None] * normals_at(shadow, places, 3)[:, None]
    inner, outer = places[:, None] - offsets, places[:, None] + offsets
    clear = (nearest(shadow, inner) & nearest(lit, outer))[1:_CLEAR_OF_EDGES].all(0)
    if clear.sum() < _FEWEST_PAIRS:
        return _NARROWEST_PENUMBRA
    steps = (nearest(brightness, outer) - nearest(brightness, inner))[:, clear]
    # Leaves have short, sharp edges in plenty. A cast shadow's is known by the step that lasts.
    lasting = steps[_CLEAR_OF_EDGES // 2 :].min(0)
    steps = np.median(steps[:, lasting >= np.percentile(lasting, 60)], 1)
    slopes = np.diff(steps) / 2
    settled = np.flatnonzero(slopes < 0.12 * max(steps[0], slopes.max()))
    return int(np.clip(settled[0] if len(settled) else _WIDEST_PENUMBRA, _NARROWEST_PENUMBRA, _WIDEST_PENUMBRA))


def _noise(brightness: np.ndarray, umbra: np.ndarray) -> float:
    """The standard deviation of the finest detail in the smoother parts of the shadows."""
    places = np.array(np.nonzero(umbra))
    if not places.size:
        return 0.0
    around = np.indices((3, 3)).reshape(2, -1, 1) - 1
    patches = nearest(brightness, places[:, None, :: places.shape[1] // 20_000 + 1] + around)
    return float(np.percentile(patches.std(0), 20))


def _sunward(steps: np.ndarray, pairs: Pairs) -> np.ndarray | None:
    """Across a shadow's far edge the step is always the light's. At its caster it varies, and is mostly larger."""
    turns = np.radians(np.arange(0, 360, 30))
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    scaled = steps / SAME_LIGHT[: len(steps), None]
    oddness = []
    for facing in directions @ pairs.normals:
        weights = pairs.weights * (np.maximum(facing, 0) + 1e-4)
        centre = np.average(scaled, 1, weights)
        scatter = np.average(np.abs(scaled - centre[:, None]), 1, weights)
        oddness.append(np.log(scatter + 0.2).mean() + np.log(max(centre[0], 1)))
    contrast = np.array(oddness) @ directions * 2 / len(turns)
    size = np.hypot(*contrast)
    return (contrast / size).astype(np.float32) if size > 0.08 else None


def _fitted(light: Light, pairs: Pairs, weights: np.ndarray, darkest: np.ndarray) -> Light:
    """The gain that the pairs agree on, over the haze that makes their two sides' texture equal."""
    dark, bright = (np.exp(np.average(logs(side), 1, weights)) for side in (pairs.shaded, pairs.lit))
    shaded_texture, lit_texture = np.average(pairs.textures, 1, weights)
    slope = lit_texture / max(shaded_texture, 1e-6)
    shade, sun, floor = dark[light.visible].mean(), bright[light.visible].mean(), darkest[light.visible].mean()
    share = (shade - (sun - shade) / (slope - 1)) / floor if slope > 1 and floor > 0 else 0
    haze = np.clip(share, 0, _MOST_HAZE) * np.clip(darkest, 0, dark)
    gain = np.maximum((bright - haze) / (dark - haze), 1)
    # Under a steep tone curve, or among sun flecks, deep shade already has much of its contrast.
    texture_share = min(max(1.15 * slope, _SAFE_GAIN) / gain[light.visible].mean(), 1)
    return replace(
        light, gain=gain.astype(np.float32), haze=haze.astype(np.float32), texture_share=float(texture_share)
    )
