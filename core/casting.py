"""The shadows that a grid of heights casts on itself, in time linear in its cells.

Parallel rays cross the grid away from the sun, one per cell of a row. Each carries the height of the shadow's top,
which falls by a fixed drop per row and is raised by whatever stands higher.
"""

import math
from typing import NamedTuple

import numpy as np

from .sun import Sun

# Heights in float32 are uncertain by about this many metres on a high mountain.
_ROUNDING = 1e-3
_BLOCK_CELLS = 1 << 16  # a block's working arrays stay in the processor's cache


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
        self._starts = (shifts.max() - shifts).tolist()  # the ray in a line's first cell
        self._top = np.full(self._width + max(self._starts), -np.inf, np.float32)
        self._source_line = np.zeros(len(self._top), np.float32)
        self._line = 0

    def shade(self, strip: np.ndarray) -> np.ndarray:
        """Which cells of the next strip lie in shadow. Heights are metres; NaN casts nothing and is never shaded."""
        shadow = np.empty(strip.shape, bool)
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
        lines = max(_BLOCK_CELLS // self._width, 16)
        for start in range(0, len(strip), lines):
            block = slice(start, start + lines)
            heights = self._under_rays(strip[block])
            tops = np.empty_like(heights)
            lines_back = None if occluders is None else np.empty_like(heights)
            self._carry(heights, tops, lines_back)
            depth = np.subtract(tops, heights, out=tops)
            shaded = depth > _ROUNDING
            shadow[block] = shaded
            if occluders is not None and lines_back is not None:
                lines_back[~shaded] = np.nan
                self._oriented(occluders.distance)[block] = lines_back * self._step
                self._oriented(occluders.height)[block] = depth + lines_back * self._drop

    def _under_rays(self, block: np.ndarray) -> np.ndarray:
        """Heights where the rays pass, up to half a cell from the centres.

        Without this a sunlit side slope gets stripes. The gentler of the slopes on either side is exact on a plane,
        and is zero at a wall, which stays sharp.
        """
        heights = np.array(block, np.float32, order="C")
        beside = self._beside[self._line : self._line + len(heights), None]
        if self._width > 2 and beside.any():
            steps = np.diff(heights)
            low, high = np.fmin(steps[:, 1:], steps[:, :-1]), np.fmax(steps[:, 1:], steps[:, :-1])
            slope = np.fmax(low, np.fmin(high, 0, out=high), out=low)
            heights[:, 1:-1] += slope * beside
            heights[:, [0, -1]] += slope[:, [0, -1]] * beside
        return heights

    def _carry(self, heights: np.ndarray, tops: np.ndarray, lines_back: np.ndarray | None) -> None:
        drop = np.float32(self._drop)
        for index, line in enumerate(heights):
            rays = slice(self._starts[self._line], self._starts[self._line] + self._width)
            top = np.subtract(self._top[rays], drop, out=tops[index])
            np.fmax(top, line, out=self._top[rays])
            if lines_back is not None:
                self._source_line[rays][line >= top] = self._line
                np.subtract(self._line, self._source_line[rays], out=lines_back[index])
            self._line += 1


def cast_shadow(heights: np.ndarray, pixel_axes: np.ndarray, sun: Sun) -> np.ndarray:
    """Which cells of a whole grid of heights in metres lie in shadow."""
    return Sweep((heights.shape[0], heights.shape[1]), pixel_axes, sun).shade(heights)


def linear_shadowiness(occluders: Occluders, scale: float) -> np.ndarray:
    """k * l / h, from the occluder's distance l and height h. Low means deep shadow."""
    return scale * occluders.distance / occluders.height


def exponential_shadowiness(occluders: Occluders, decay: float) -> np.ndarray:
    """exp(-t * d), from the 3D distance d to the occluder, with t per metre. High means deep shadow."""
    return np.exp(-decay * np.hypot(occluders.distance, occluders.height))
