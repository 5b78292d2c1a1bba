"""Which points a camera sees, with no mesh to stop its rays."""

import numpy as np

_WIDEST_FOOTPRINT = 6  # as a power of two, in cells


class DepthBuffer:
    """A point is hidden if nearer ones surround it on all four sides.

    A plain depth buffer hides a road seen at a grazing angle behind itself. On a plane, one side is always farther.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._layers: dict[int, np.ndarray] = {}

    def add(self, cells: np.ndarray, depths: np.ndarray, footprints: np.ndarray) -> None:
        """`cells` are (n, 2) columns and rows. A footprint is the number of cells to the point's neighbours."""
        levels = np.clip(np.ceil(np.log2(footprints + 1)), 1, _WIDEST_FOOTPRINT).astype(int)
        for level in np.unique(levels).tolist():
            layer = self._layers.setdefault(level, np.full(self._shape, np.inf, np.float32))
            np.minimum.at(layer.reshape(-1), self.flat(cells[levels == level]), np.float32(depths[levels == level]))

    def flat(self, cells: np.ndarray) -> np.ndarray:
        columns, rows = cells.astype(np.int64).T
        return np.minimum(rows, self._shape[0] - 1) * self._shape[1] + np.minimum(columns, self._shape[1] - 1)

    def screen(self) -> np.ndarray:
        """For each cell in flat order, the depth of what covers it; infinite where nothing does."""
        screen = np.full(self._shape, -np.inf, np.float32)
        for side in (np.s_[:, :], np.s_[::-1, :], np.s_[:, ::-1], np.s_[::-1, ::-1]):
            spread = np.full(self._shape, np.inf, np.float32)
            for level in range(max(self._layers, default=0), 0, -1):
                if level in self._layers:
                    np.minimum(spread, self._layers[level][side], out=spread)
                step = 1 << (level - 1)
                spread[step:] = np.minimum(spread[step:], spread[:-step])
                spread[:, step:] = np.minimum(spread[:, step:], spread[:, :-step])
            np.maximum(screen[side], spread, out=screen[side])
        return screen.reshape(-1)
