"""Lifting an image's shadows tile by tile, for every step that does."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import feedback, masks
from ..compensation.adaptive import lift_shadows
from ..compensation.gain_field import CELL, REACH
from ..compensation.light import Light, learn_light
from ..io.image import Image, create_like
from ..io.mask import Mask
from ..io.surface import Surface
from ..sun import Sun
from ..tiles import Window, map_tiles
from .sampling import Sample

_BANDS_AT_ONCE = 16


def write_adaptive(
    image: Image, mask: Mask, surface: Surface | None, sun: Sun | None, strength: float, path: str, tile_size: int
) -> None:
    bands = _guides_first(image)
    sample = Sample.of(image.grid, len(bands))
    with feedback.part(0, 0.05):
        pixels, valid = sample.read_image(partial(image.read, bands=bands))
    with feedback.part(0.05, 0.08):
        labels = sample.read(mask.read, masks.NO_DATA)
    with feedback.part(0.08, 0.1):
        heights = sample.read(partial(_heights, image, surface), np.nan) if surface else None
    sunward = None
    if sun:
        towards = np.linalg.solve(image.grid.pixel_axes(), Sun(sun.azimuth, 0).direction[:2])[::-1]
        sunward = towards / np.hypot(*towards)
    shadow, lit = valid & (labels == masks.SHADOW), valid & (labels == masks.SUNLIT)
    light = learn_light(pixels, len(image.roles.evidence), shadow, lit, heights, sunward)
    if light is None and shadow.any():
        feedback.warn("The mask leaves no sunlit pixels to learn from, so the image stays as it is.")
    with feedback.part(0.1, 1):
        write_image(image, partial(_lift_tile, image, mask, surface, light, strength), path, tile_size)


def write_image(image: Image, job: Callable[[Window], np.ndarray], path: str, tile_size: int) -> None:
    """Write the pixels that `job` gives for each tile. Tiles of many bands are smaller, to hold as much."""
    shrunk = tile_size / math.sqrt(max(image.band_count / _BANDS_AT_ONCE, 1))
    with create_like(path, image) as writer:
        for window, pixels in map_tiles(job, image.grid.window.split(max(int(shrunk), 64)), "Lifting shadows"):
            writer.write(window, pixels)


def _guides_first(image: Image) -> list[int]:
    guides = image.roles.evidence
    return guides + [band for band in image.data_bands if band not in guides]


def _heights(image: Image, surface: Surface, window: Window) -> np.ndarray:
    return surface.read_on(image.grid.part(window)) / np.float32(image.grid.cell_size())


def _lift_tile(
    image: Image, mask: Mask, surface: Surface | None, light: Light | None, strength: float, window: Window
) -> np.ndarray:
    # Every tile's cells lie on one lattice, or their gains would not meet.
    left, top = ((start - REACH) // CELL * CELL for start in (window.column, window.row))
    right, bottom = window.column + window.width + REACH, window.row + window.height + REACH
    padded = Window(left, top, right - left, bottom - top).clipped(image.grid.window)
    pixels, valid = image.read(padded)
    labels = mask.read(padded)
    shadow, lit = valid & (labels == masks.SHADOW), valid & (labels == masks.SUNLIT)
    result = pixels.copy()
    if light and strength and shadow.any():
        heights = _heights(image, surface, padded) if surface else None
        bands = _guides_first(image)
        for start in range(light.guides, max(len(bands), light.guides + 1), _BANDS_AT_ONCE):
            group = [*range(light.guides), *range(start, min(start + _BANDS_AT_ONCE, len(bands)))]
            chosen = [bands[position] for position in group]
            changed, change = lift_shadows(light.of_bands(group), pixels[chosen], shadow, lit, heights)
            at = np.ix_(chosen, changed)
            result.reshape(len(pixels), -1)[at] = image.storable(
                pixels.reshape(len(pixels), -1)[at] + strength * change
            )
    return result[(slice(None), *window.within(padded))]
