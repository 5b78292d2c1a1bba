"""Lifting the shadows of one tile, with the light learned from the whole image."""

import numpy as np

from ..lookup import bilinear
from ..sides import steps_from
from .cells import Cells, cell_size
from .gain_field import local_log_gain
from .light import Light
from .noise import denoised
from .pairs import find_pairs
from .penumbra import lift_penumbra
from .restraint import restrained


def lift_shadows(
    light: Light,
    scaled: np.ndarray,
    shadow: np.ndarray,
    lit: np.ndarray,
    wanted: tuple[slice, slice],
    heights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The places within `wanted` that change, and by how much in each band, in the image's own units.

    The arrays start on the lattice of cells that all tiles share, and reach `margin` beyond `wanted`.
    """
    cell, width = cell_size(light), light.penumbra
    padding = [(0, -size % cell) for size in shadow.shape]
    scaled, shadow, lit = np.pad(scaled, [(0, 0), *padding]), np.pad(shadow, padding), np.pad(lit, padding)
    depth, clearance = steps_from(lit, width + 1) * shadow, steps_from(shadow, width + 1) * lit
    pairs = find_pairs(scaled, shadow, lit, light.reach, heights)
    cells = Cells(light, pairs, scaled, depth, clearance)
    field, sure = restrained(light, pairs, cells, local_log_gain(light, pairs, cells))
    changes = np.zeros_like(shadow)
    changes[wanted] = (shadow | (lit & (clearance <= width)))[wanted]
    changed = np.flatnonzero(changes)
    places = np.array(np.divmod(changed, shadow.shape[1]), np.float32)
    found = bilinear(np.concatenate([np.exp(field), sure[None]]), places, cell)
    local = found[:-1]
    local = np.concatenate([local, local.mean(0, keepdims=True).repeat(len(scaled) - light.guides, 0)])
    seen = scaled.reshape(len(scaled), -1)[:, changed]
    lifted = np.where(shadow.ravel()[changed], light.lifted(denoised(light, scaled, shadow, changed)) * local, seen)
    distance = (depth + clearance).ravel()[changed]
    edge = np.flatnonzero(distance <= width)
    blend = np.clip((width + 1 - distance[edge]) / np.float32(0.25 + width / 2), 0, 1)
    mixed = lift_penumbra(light, scaled, depth, clearance, places[:, edge], local[:, edge])
    lifted[:, edge] += blend * (mixed - lifted[:, edge])
    change = (_rolled_off(lifted, seen, light) - seen) * found[-1]
    return places.astype(np.intp), change * (light.tones.white - light.tones.black).astype(np.float32)[:, None]


def _rolled_off(lifted: np.ndarray, seen: np.ndarray, light: Light) -> np.ndarray:
    """Highlights approach the image's brightest instead of passing it, and keep their hue."""
    ceiling = light.palette.ceiling(lifted) if light.palette else light.ceiling
    peak, knee = lifted[light.visible].max(0), np.maximum(0.92 * ceiling, seen[light.visible].max(0))
    room = np.maximum(1.02 * ceiling - knee, 1e-3)
    allowed = knee + room * np.tanh(np.maximum(peak - knee, 0) / room)
    return np.maximum(lifted * np.minimum(allowed / np.maximum(peak, 1e-6), 1), 0.6 * seen)
