"""The two sides of a mask's edge: how far a pixel is from it, and what colour each side has nearby."""

import numpy as np
from scipy import ndimage

from .filling import block_sum
from .lookup import bilinear

_HALF_LIGHT = 0.55  # of the step in an image's values, which the tone curve lifts
_CLEAR_STEP = 1.25


def grown(area: np.ndarray, diagonally: bool = True) -> np.ndarray:
    """`area` and the pixels that touch it."""
    wider = area.copy()
    wider[1:] |= area[:-1]
    wider[:-1] |= area[1:]
    base = wider.copy() if diagonally else area
    wider[:, 1:] |= base[:, :-1]
    wider[:, :-1] |= base[:, 1:]
    return wider


def steps_from(area: np.ndarray, most: int) -> np.ndarray:
    """About the distance in pixels to `area`, up to `most`."""
    steps = (~area).astype(np.uint8)
    for step in range(most - 1):
        area = grown(area, step % 2 == 1)
        steps += ~area
    return steps


def side_colours(
    values: np.ndarray, steps: np.ndarray, width: int, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A side's mean of (bands, rows, columns) values near each place, and the share that came from beyond `width`.

    `steps` is 0 off that side and counts up to `width` + 1 within it. Nearer pixels count only for want of others.
    """
    cell = 2 if width < 4 else 4
    padding = [(0, -size % cell) for size in steps.shape]
    if any(after for _, after in padding):
        values, steps = np.pad(values, [(0, 0), *padding]), np.pad(steps, padding)
    weights = ((np.arange(width + 2, dtype=np.float32) / (width + 1)) ** 8).take(steps)
    layers = [*(band * weights for band in values), weights, (steps > width).astype(np.float32)]
    sums = np.stack([block_sum(layer, cell) for layer in layers])
    found = bilinear(tent_sums(sums, (2 * width + 1) // cell), places, cell)
    total = np.maximum(found[-2], 1e-12)
    return found[:-2] / total, found[-1] / total


def tent_sums(layers: np.ndarray, reach: int) -> np.ndarray:
    """Sums over the last two axes, with weights that fall from 1 to nothing just beyond `reach` cells."""
    weights = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    for axis in (-2, -1):
        layers = ndimage.correlate1d(layers, weights, axis, mode="constant")
    return layers


def snapped(brightness: np.ndarray, shadow: np.ndarray, valid: np.ndarray, width: int) -> np.ndarray:
    """`shadow` with its edge moved, by up to `width` pixels, to where half of the sun shows in the image."""
    lit = valid & ~shadow
    depth, clearance = steps_from(lit, width + 1) * shadow, steps_from(shadow, width + 1) * lit
    near = np.flatnonzero(valid & (depth + clearance <= width))
    places = np.array(np.divmod(near, shadow.shape[1]), np.float32)
    (dark, _), (bright, _) = (side_colours(brightness[None], steps, width, places) for steps in (depth, clearance))
    clear = (bright > _CLEAR_STEP * dark)[0]
    darker = (brightness.ravel()[near] < dark + _HALF_LIGHT * (bright - dark))[0]
    moved = shadow.copy()
    moved.ravel()[near[clear]] = darker[clear]
    # A dark speck beside the edge is texture, unless it joins the shadow; and likewise a bright one.
    for _ in range(width):
        shadow = (shadow | (moved & grown(shadow & moved, False))) & ~(~moved & grown(valid & ~shadow & ~moved, False))
    return shadow
