"""Lifting the shadows of one tile, with the light learned from the whole image."""

import numpy as np

from ..filling import padded_to
from ..lookup import bilinear, places_of
from ..sides import depth_and_clearance
from .cells import Cells, cell_size
from .flecks import without_flecks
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
    scaled, shadow, lit = (padded_to(values, cell) for values in (scaled, shadow, lit))
    depth, clearance = depth_and_clearance(shadow, lit, width)
    pairs = find_pairs(scaled, shadow, lit, light.reach, heights)
    cells = Cells(light, pairs, scaled, depth, clearance)
    field, share = restrained(light, pairs, cells, local_log_gain(light, pairs, cells))
    # What follows needs only a narrow margin.
    reach = -(-(4 * width + 16) // cell) * cell
    corner = np.array([[max(part.start - reach, 0) // cell * cell] for part in wanted])
    near = tuple(
        slice(start, -(-(part.stop + reach) // cell) * cell) for start, part in zip(corner[:, 0], wanted, strict=True)
    )
    changes = np.zeros_like(shadow)
    changes[wanted] = (shadow | (lit & (clearance <= width)))[wanted]
    changed = np.flatnonzero(changes[near])
    places = places_of(changed, changes[near].shape[1])
    found = bilinear(np.concatenate([np.exp(field), share[None]]), places + corner.astype(np.float32), cell)
    scaled, depth, clearance = (np.ascontiguousarray(values[(..., *near)]) for values in (scaled, depth, clearance))
    change = _change(light, scaled, depth, clearance, changed, places, found[:-1])
    change *= found[-1]
    change *= (light.tones.white - light.tones.black).astype(np.float32)[:, None]
    return places.astype(np.intp) + corner, change


def _change(
    light: Light,
    scaled: np.ndarray,
    depth: np.ndarray,
    clearance: np.ndarray,
    changed: np.ndarray,
    places: np.ndarray,
    local: np.ndarray,
) -> np.ndarray:
    """By how much the pixels at `places`, whose flat positions are `changed`, rise under the further gain `local`."""
    if len(scaled) > light.guides:
        local = np.concatenate([local, local.mean(0, keepdims=True).repeat(len(scaled) - light.guides, 0)])
    seen, inwards = scaled.reshape(len(scaled), -1).take(changed, 1), depth.take(changed)
    lifted, inside = seen.copy(), np.flatnonzero(inwards)
    shadow, within = depth > 0, places.take(inside, 1)
    shaded = without_flecks(light, scaled, shadow, denoised(light, scaled, shadow, changed[inside], within), within)
    _put(lifted, inside, light.lifted(shaded) * local.take(inside, 1))
    distance = inwards + clearance.take(changed)
    edge = np.flatnonzero(distance <= light.penumbra)
    blend = np.minimum((light.penumbra + 1 - distance[edge]) / np.float32(0.25 + light.penumbra / 2), 1)
    mixed = lift_penumbra(light, scaled, depth, clearance, places.take(edge, 1), local.take(edge, 1))
    _put(lifted, edge, mixed * blend + lifted.take(edge, 1) * (1 - blend))
    return _rolled_off(lifted, seen, light) - seen


def _put(bands: np.ndarray, where: np.ndarray, values: np.ndarray) -> None:
    # Band by band is several times quicker than one assignment to all.
    for band, row in zip(bands, values, strict=True):
        band[where] = row


def _rolled_off(lifted: np.ndarray, seen: np.ndarray, light: Light) -> np.ndarray:
    """Highlights approach the image's brightest instead of passing it, and keep their hue."""
    ceiling = light.palette.ceiling(lifted) if light.palette else light.ceiling
    peak, knee = lifted[light.visible].max(0), np.maximum(0.92 * ceiling, seen[light.visible].max(0))
    room = np.maximum(1.02 * ceiling - knee, 1e-3)
    allowed = knee + room * np.tanh(np.maximum(peak - knee, 0) / room)
    return np.maximum(lifted * np.minimum(allowed / np.maximum(peak, 1e-6), 1), 0.6 * seen)
