"""Surface models: rasters of heights."""

from dataclasses import dataclass

import numpy as np

from ..tiles import Window
from .crs import HEIGHT_UNITS, metres_per_height_unit
from .raster import Band, grid_of, opened, with_random_access

# No ground lies outside these heights in metres, so a value that does is an undeclared no-data marker.
_LOWEST, _HIGHEST = -2000.0, 9500.0
_UNIT_NAMES = {
    **dict.fromkeys(("m", "metre", "meter", "metres", "meters"), "metre"),
    **dict.fromkeys(("ft", "foot", "feet"), "foot"),
    **dict.fromkeys(("us survey foot", "us-ft", "ftus", "foot_us"), "us-foot"),
}


@dataclass(frozen=True)
class Surface(Band):
    """Reads heights in metres, with NaN for no data. `name` is the user's file, for messages."""

    name: str
    metres_per_unit: float = 1.0
    scale: float = 1.0
    offset: float = 0.0

    def read(self, window: Window | None = None) -> np.ndarray:
        heights = super().read(window)
        if (self.scale, self.offset, self.metres_per_unit) != (1, 0, 1):
            with np.errstate(over="ignore"):
                heights *= self.scale * self.metres_per_unit
            heights += self.offset * self.metres_per_unit
        if not _LOWEST < heights.min() <= heights.max() < _HIGHEST:
            heights[(heights <= _LOWEST) | (heights >= _HIGHEST)] = np.nan
        return heights


def open_surface(path: str, crs: str | None = None, height_unit: str | None = None) -> Surface:
    """`crs` is for a file with none; `height_unit` overrides the file's."""
    with opened(path) as dataset:
        grid = grid_of(dataset, crs)
        band = dataset.GetRasterBand(1)
        unit = height_unit or _UNIT_NAMES.get(band.GetUnitType().lower())
        scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
    metres = HEIGHT_UNITS[unit] if unit else metres_per_height_unit(grid.crs)
    return Surface(with_random_access(path), grid, path, metres, scale, offset)
