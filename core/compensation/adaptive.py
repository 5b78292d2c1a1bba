"""Lifting the shadows of one tile, with the light learned from the whole image."""

import numpy as np
from scipy import ndimage

from ..filling import block_sum
from .gain_field import CELL, local_log_gain
from .light import Light
from .pairs import find_pairs, normals_at


def lift_shadows(
    light: Light, pixels: np.ndarray, shadow: np.ndarray, lit: np.ndarray, heights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The flat positions of the pixels that change, and by how much in each band, in the image's own units."""
    shape = shadow.shape
    padding = [(0, -size % CELL) for size in shape]
    scaled = np.pad(light.tones.scaled(pixels), [(0, 0), *padding])
    shadow, lit = np.pad(shadow, padding), np.pad(lit, padding)
    if heights is not None:
        heights = np.pad(heights, padding, "edge")
    width = light.penumbra
    depth = _steps_from(lit, width + 1) * shadow
    clearance = _steps_from(shadow, width + 1) * lit
    field = local_log_gain(light, find_pairs(scaled, shadow, lit, light.reach, heights), scaled, depth > width)
    changed = np.flatnonzero(shadow | (lit & (clearance <= width)))
    places = np.array(np.divmod(changed, shadow.shape[1]), np.float32)
    gain = _gain_at(light, field, places)
    haze = light.haze[:, None]
    seen = scaled.reshape(len(scaled), -1)[:, changed]
    inside = shadow.ravel()[changed]
    lifted = np.where(inside, haze + gain * (_denoised(light, scaled, shadow, changed, gain) - haze), seen)
    distance = (depth + clearance).ravel()[changed]
    edge = np.flatnonzero(distance <= width + 1)
    edge = edge[distance[edge] <= width]
    blend = np.clip((width + 1 - distance[edge]) / np.float32(1.5), 0, 1)
    repaired = _across_edges(light, scaled, depth, clearance, places[:, edge], seen[:, edge], gain[:, edge])
    lifted[:, edge] += blend * (repaired - lifted[:, edge])
    change = (_rolled_off(lifted, seen, light.ceiling) - seen) * (light.tones.white - light.tones.black)[:, None]
    return (places[0].astype(np.intp) * shape[1] + places[1].astype(np.intp)), change.astype(np.float32)


def _steps_from(source: np.ndarray, most: int) -> np.ndarray:
    """The distance in pixels to `source`, up to `most`, as steps that are straight and diagonal in turn."""
    steps, reached = (~source).astype(np.uint8), source
    for step in range(most - 1):
        wider = reached.copy()
        wider[1:] |= reached[:-1]
        wider[:-1] |= reached[1:]
        base = wider.copy() if step % 2 == 0 else reached
        wider[:, 1:] |= base[:, :-1]
        wider[:, :-1] |= base[:, 1:]
        reached = wider
        steps += ~reached
    return steps


def _between(values: np.ndarray, places: np.ndarray, cell: int = 1) -> np.ndarray:
    """Bilinear values of (layers, rows, columns) cells at (2, n) pixel places."""
    rows, columns = values.shape[1:]
    y, x = (np.clip((p + 0.5) / cell - 0.5, 0, size - 1) for p, size in zip(places, (rows, columns), strict=True))
    top, left = np.floor(y), np.floor(x)
    down, across = y - top, x - left
    first = top.astype(np.intp) * columns + left.astype(np.intp)
    flat = values.reshape(len(values), -1)
    a, b, c, d = (flat.take(first + offset, 1, mode="clip") for offset in (0, 1, columns, columns + 1))
    a += (b - a) * across
    c += (d - c) * across
    return a + (c - a) * down


def _gain_at(light: Light, field: np.ndarray, places: np.ndarray) -> np.ndarray:
    local = _between(field, places, CELL)
    others = np.broadcast_to(local.mean(0), (len(light.gain) - light.guides, local.shape[1]))
    return np.maximum(light.gain[:, None] * np.exp(np.concatenate([local, others])), 1)


def _denoised(
    light: Light, scaled: np.ndarray, shadow: np.ndarray, changed: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """The shaded colours, less the share of their fine detail that is noise. What the image had of it stays."""
    flat = scaled.reshape(len(scaled), -1)
    seen = flat[:, changed]
    if not light.noise:
        return seen
    guides, columns = min(light.guides, 3), shadow.shape[1]
    brightness = np.where(shadow, scaled[:guides].mean(0), np.float32(1e3)).ravel()
    own = seen[:guides].mean(0)
    total, weights = seen.copy(), np.ones_like(own)
    for rows, across in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)):
        for neighbours in (changed + rows * columns + across, changed - rows * columns - across):
            weight = np.maximum(
                1 - ((brightness.take(neighbours, mode="clip") - own) / np.float32(6 * light.noise)) ** 2, 0
            )
            total += weight * flat.take(neighbours, 1, mode="clip")
            weights += weight
    detail = seen - total / weights
    grey = detail[:guides].mean(0)
    return seen - detail + (detail - grey) / gain + grey / np.sqrt(gain)


def _across_edges(
    light: Light,
    scaled: np.ndarray,
    depth: np.ndarray,
    clearance: np.ndarray,
    places: np.ndarray,
    seen: np.ndarray,
    gain: np.ndarray,
) -> np.ndarray:
    """Pixels near an edge are a mix of the two sides. Only their shaded part is lifted."""
    guides, haze = min(light.guides, 3), light.haze[:, None]
    (shaded, purity), (lit, _) = (_side(scaled, steps, light.penumbra, places) for steps in (depth, clearance))
    lifted = haze + gain * (shaded - haze)
    # A thin shadow has no umbra to measure; it is taken to lie on the surface around it.
    lifted += (1 - purity) * np.minimum(lit - lifted, 0)
    step = (lit - shaded)[:guides].mean(0)
    sunshine = (seen - shaded)[:guides].mean(0) / np.maximum(step, 0.01)
    share = np.clip(sunshine, 0, 1)
    mixed = seen + (1 - share) * (lifted - shaded)
    # On one surface, whatever runs along the edge is the edge's own: a sharpening halo, or a coloured fringe.
    normals = normals_at(ndimage.uniform_filter((depth > 0).astype(np.float32), 5), places)
    along = normals[::-1] * np.array([[1], [-1]], np.float32)
    brightness = scaled[:guides].mean(0)[None]
    beside = sum(_between(brightness, places + aside * along)[0] for aside in (-2.5, -1.2, 1.2, 2.5)) / 4
    texture = (seen[:guides].mean(0) - beside) * (1 + (1 - share) * (np.sqrt(gain[:guides].mean(0)) - 1))
    limit = 0.08 * np.maximum(step, 0.01)
    clean = lifted + share * (lit - lifted) + limit * np.tanh(texture / limit)
    mismatch = np.abs(lifted - lit)[:guides].mean(0) / np.maximum(step, 0.01)
    same = 1 / (1 + (mismatch / 0.3) ** 4) / (1 + (np.maximum(np.abs(sunshine - 0.5) - 0.5, 0) / 0.5) ** 4)
    return mixed + np.maximum(same, np.clip(1 - 2 * sunshine, 0, 1) * (sunshine > -0.3)) * (clean - mixed)


def _side(scaled: np.ndarray, steps: np.ndarray, width: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The colour of one side near each place, mostly from beyond the penumbra, and how much of it came from there."""
    weights = ((np.arange(width + 2, dtype=np.float32) / (width + 1)) ** 8)[steps]
    sums = block_sum(np.concatenate([scaled * weights, weights[None], (weights * (steps > width))[None]]), 2)
    size = width + 1 | 1
    for span in (size, 3):
        sums = ndimage.uniform_filter(sums, (0, span, span), mode="constant")
    found = _between(sums, places, 2)
    total = np.maximum(found[-2], 1e-7)
    return found[:-2] / total, np.clip(found[-1] / total, 0, 1)


def _rolled_off(lifted: np.ndarray, seen: np.ndarray, ceiling: float) -> np.ndarray:
    """Highlights approach the image's white instead of passing it, and keep their hue."""
    peak, own = lifted[:3].max(0), seen[:3].max(0)
    knee = np.maximum(0.9 * ceiling, own)
    room = np.maximum(1.05 * ceiling - knee, 1e-3)
    allowed = knee + room * np.tanh(np.maximum(peak - knee, 0) / room)
    return np.maximum(lifted * np.minimum(allowed / np.maximum(peak, 1e-6), 1), np.minimum(seen, 0.5 * seen))
