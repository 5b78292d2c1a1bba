"""Reading arrays at places, given as (2, ...) rows and columns with pixel centres at whole numbers."""

import numpy as np


def nearest(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Places outside take the border's value. Any leading axes of `values` are kept."""
    height, width = values.shape[-2:]
    rows, columns = (
        np.clip(p + 0.5, 0, size - 1).astype(np.intp) for p, size in zip(places, (height, width), strict=True)
    )
    return values.reshape(*values.shape[:-2], -1).take(rows * width + columns, -1)


def bilinear(values: np.ndarray, places: np.ndarray, cell: int = 1) -> np.ndarray:
    """From (layers, rows, columns) values that each stand for a square of `cell` pixels."""
    height, width = values.shape[1:]
    y, x = (np.clip((p + 0.5) / cell - 0.5, 0, size - 1) for p, size in zip(places, (height, width), strict=True))
    top, left = np.floor(y), np.floor(x)
    down, across = y - top, x - left
    first = top.astype(np.intp) * width + left.astype(np.intp)
    flat = values.reshape(len(values), -1)
    a, b, c, d = (flat.take(first + offset, 1, mode="clip") for offset in (0, 1, width, width + 1))
    a += (b - a) * across
    c += (d - c) * across
    return a + (c - a) * down


def along(normals: np.ndarray) -> np.ndarray:
    """The directions at right angles to `normals`."""
    return np.stack([normals[1], -normals[0]])
