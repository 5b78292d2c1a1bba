"""The shadows that a grid of heights casts on itself, in time linear in its cells.

Parallel rays cross the grid away from the sun, one per cell of a row. Each carries the height of the shadow's top,
which falls by a fixed drop per row and is raised by whatever stands higher.
"""

import math
from typing import NamedTuple

import numpy as np

from .sun import Sun

# Heights in float32 are uncertain by about this many metres on a high mountain.
_ROUNDING = np.float32(1e-3)
_BLOCK_CELLS = 1 << 17  # a block's working arrays stay in the processor's cache
_TURNED_LINES, _TURNED_CELLS = 128, 512  # a piece of columns that is turned into rows within the cache
_BITS = (128 >> np.arange(8)).astype(np.uint8)


class Occluders(NamedTuple):
    """For each shaded cell, the occluder whose shadow stands highest over it; NaN elsewhere. Metres."""

    distance: np.ndarray  # horizontal
    height: np.ndarray  # above the shaded cell


class Sweep:
    """Casts over a grid that arrives in strips, so that shadows of any length need the memory of one strip.

    Strips span the grid. They are columns if `by_columns`, else rows, and come last first if `backwards`.
    `pixel_axes` turns a step of (columns, rows) into metres (east, north).
    """

    def __init__(self, shape: tuple[int, int], pixel_axes: np.ndarray, sun: Sun) -> None:
        azimuth = math.radians(sun.azimuth)
        across, along = np.linalg.solve(pixel_axes, [-math.sin(azimuth), -math.cos(azimuth)])
        self.by_columns = bool(abs(across) > abs(along) * (1 + 1e-9))
        lines, self._width = shape[::-1] if self.by_columns else shape
        if self.by_columns:
            across, along = along, across
        self.backwards = bool(along < 0)
        self._step = 1 / abs(along)
        self._drop = self._step * math.tan(math.radians(min(sun.elevation, 89.9999)))
        drift = np.round(np.arange(lines) * across * self._step, 9)
        shifts = np.rint(drift).astype(int)
        self._beside = (drift - shifts).astype(np.float32)  # how far a ray passes from its cell's centre
        self._starts = (shifts.max() - shifts).astype(np.int32)  # the ray in a line's first cell
        self._top = np.full(self._width + int(self._starts.max()), -np.inf, np.float32)
        self._source_line = np.zeros(len(self._top), np.float32)
        self._line = 0

    def shade(self, strip: np.ndarray) -> np.ndarray:
        """Which cells of the next strip lie in shadow. Heights are metres; NaN casts nothing and is never shaded."""
        shadow = np.empty_like(strip, bool, subok=False)
        self._advance(strip, shadow, None)
        return shadow

    def shade_with_occluders(self, strip: np.ndarray) -> tuple[np.ndarray, Occluders]:
        shadow = np.empty(strip.shape, bool)
        occluders = Occluders(np.empty(strip.shape, np.float32), np.empty(strip.shape, np.float32))
        self._advance(strip, shadow, occluders)
        return shadow, occluders

    def _oriented(self, array: np.ndarray) -> np.ndarray:
        array = array.T if self.by_columns else array
        return array[::-1] if self.backwards else array

    def _advance(self, strip: np.ndarray, shadow: np.ndarray, occluders: Occluders | None) -> None:
        strip, shadow = self._oriented(strip), self._oriented(shadow)
        lines = 1 << max(int(_BLOCK_CELLS // self._width).bit_length() - 1, 3)
        band = max(_TURNED_LINES, lines) if _is_turned(strip) else lines
        work = np.zeros((4, min(lines, len(strip)), self._width), np.float32)
        loaded = np.empty((min(band, len(strip)), self._width), np.float32)
        shaded = np.empty(loaded.shape, bool)
        for first in range(0, len(strip), band):
            source = strip[first : first + band]
            _load(source, loaded[: len(source)])
            for start in range(0, len(source), lines):
                count = min(lines, len(source) - start)
                heights, (tops, *spare) = loaded[start : start + count], work[:, :count]
                self._move_under_rays(heights, tops, *spare)
                lines_back = None if occluders is None else spare[0]
                self._carry(heights, tops, lines_back)
                depth = np.subtract(tops, heights, out=tops)
                is_shaded = np.greater(depth, _ROUNDING, out=shaded[start : start + count])
                if occluders is not None and lines_back is not None:
                    block = slice(first + start, first + start + count)
                    lines_back[~is_shaded] = np.nan
                    self._oriented(occluders.distance)[block] = lines_back * self._step
                    self._oriented(occluders.height)[block] = depth + lines_back * self._drop
            _store(shaded[: len(source)], shadow[first : first + band])

    def _move_under_rays(self, heights: np.ndarray, *spare: np.ndarray) -> None:
        """Turn heights into those where the rays pass, up to half a cell from the centres. The last spare holds zeros.

        Without this a sunlit side slope gets stripes. The gentler of the slopes on either side is exact on a plane,
        and is zero at a wall, which stays sharp.
        """
        beside = self._beside[self._line : self._line + len(heights), None]
        if self._width <= 2 or not beside.any():
            return
        # numpy is three times as quick on flat arrays as on slices of rows or beside a scalar.
        flat, (steps, low, high, zeros) = heights.ravel(), (array.ravel()[1:] for array in spare)
        np.subtract(flat[1:], flat[:-1], out=steps)
        low, high = np.fmin(steps[1:], steps[:-1], out=low[:-1]), np.fmax(steps[1:], steps[:-1], out=high[:-1])
        np.fmax(low, np.fmin(high, zeros[:-1], out=high), out=low)
        slope = spare[1]
        slope[:, 0], slope[:, -1] = slope[:, 1], slope[:, -2]
        heights += np.multiply(slope, beside, out=slope)

    def _carry(self, heights: np.ndarray, tops: np.ndarray, lines_back: np.ndarray | None) -> None:
        first, width, drop = self._line, self._width, np.full(self._width, self._drop, np.float32)
        self._line += len(heights)
        starts = self._starts[first : self._line].tolist()
        for number, start, line, top in zip(range(first, self._line), starts, heights, tops, strict=True):
            rays = self._top[start : start + width]
            np.fmax(np.subtract(rays, drop, top), line, rays)
            if lines_back is not None:
                sources = self._source_line[start : start + width]
                sources[line >= top] = number
                np.subtract(number, sources, out=lines_back[number - first])


def _is_turned(lines: np.ndarray) -> bool:
    """Whether they run down the columns of the array in memory."""
    return abs(lines.strides[1]) > abs(lines.strides[0])


def _load(source: np.ndarray, lines: np.ndarray) -> None:
    piece = _TURNED_CELLS if _is_turned(source) else source.shape[1]
    for start in range(0, source.shape[1], piece):
        lines[:, start : start + piece] = source[:, start : start + piece]


def _store(shaded: np.ndarray, target: np.ndarray) -> None:
    """Copy lines that may be the target's columns. Those turn much more quickly as bits, eight lines to a byte."""
    if not _is_turned(target) or len(shaded) % 8:
        target[:] = shaded
        return
    if target.strides[0] < 0:
        shaded, target = shaded[::-1], target[::-1]
    packed = np.einsum("ijk,j->ik", shaded.view(np.uint8).reshape(-1, 8, shaded.shape[1]), _BITS)
    target.T[:] = np.unpackbits(np.stack(packed, axis=1)).view(bool).reshape(-1, len(shaded))


def cast_shadow(heights: np.ndarray, pixel_axes: np.ndarray, sun: Sun) -> np.ndarray:
    """Which cells of a whole grid of heights in metres lie in shadow."""
    return Sweep((heights.shape[0], heights.shape[1]), pixel_axes, sun).shade(heights)


def linear_shadowiness(occluders: Occluders, scale: float) -> np.ndarray:
    """k * l / h, from the occluder's distance l and height h. Low means deep shadow."""
    return scale * occluders.distance / occluders.height


def exponential_shadowiness(occluders: Occluders, decay: float) -> np.ndarray:
    """exp(-t * d), from the 3D distance d to the occluder, with t per metre. High means deep shadow."""
    return np.exp(-decay * np.hypot(occluders.distance, occluders.height))
