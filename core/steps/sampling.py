"""A fixed sample of an image at full resolution, from which whole-image statistics are learned."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..io.grid import Grid
from ..tiles import Window, map_tiles

_PIXELS = 1_200_000
_PATCH = 160


@dataclass(frozen=True)
class Sample:
    """Patches spread evenly over a grid and laid out as one picture, with no data in the gutters between them."""

    windows: list[Window]
    columns: int

    @classmethod
    def of(cls, grid: Grid, bands: int = 1) -> "Sample":
        budget = _PIXELS / max(bands / 8, 1)
        if grid.width * grid.height <= budget:
            return cls([grid.window], 1)
        width, height = min(_PATCH, grid.width), min(_PATCH, grid.height)
        count = max(budget / (width * height), 4)
        columns = int(np.clip(round(math.sqrt(count * grid.width / grid.height)), 1, min(grid.width // width, count)))
        rows = int(np.clip(round(count / columns), 1, grid.height // height))
        lefts = (np.arange(columns) + 0.5) * grid.width / columns - width / 2
        tops = (np.arange(rows) + 0.5) * grid.height / rows - height / 2
        return cls([Window(int(left), int(top), width, height) for top in tops for left in lefts], columns)

    def read(self, reader: Callable[[Window], np.ndarray], gutter: float) -> np.ndarray:
        return self._laid_out([patch for _, patch in map_tiles(reader, self.windows, "Sampling")], gutter)

    def read_image(self, reader: Callable[[Window], tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """Pixels, and where they hold data."""
        pixels, valid = zip(*(patch for _, patch in map_tiles(reader, self.windows, "Sampling")), strict=True)
        return self._laid_out(list(pixels), 0), self._laid_out(list(valid), False)

    def _laid_out(self, patches: list[np.ndarray], gutter: float) -> np.ndarray:
        if len(patches) == 1:
            return patches[0]
        padding = [(0, 0)] * (patches[0].ndim - 2) + [(0, 2), (0, 2)]
        padded = [np.pad(patch, padding, constant_values=gutter) for patch in patches]
        return np.block([padded[start : start + self.columns] for start in range(0, len(padded), self.columns)])
