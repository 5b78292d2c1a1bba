"""What the laser tells about the surface under each point: its normal, its roughness and its reflectance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .points import CloudPoints, ramp


class Shape(NamedTuple):
    """Normals point upwards. `flatness` and `roughness` run from 0 to 1, and along a lone scan line both are 0."""

    normals: np.ndarray
    flatness: np.ndarray
    roughness: np.ndarray


@dataclass(frozen=True)
class Surfaces:
    """For each point, as half floats. `reflectance` is the logarithm of its share of the median, or NaN if unknown."""

    normals: np.ndarray
    flatness: np.ndarray
    roughness: np.ndarray
    reflectance: np.ndarray

    @classmethod
    def blank(cls, points: CloudPoints) -> "Surfaces":
        return cls(points.new(np.float16, 3), *(points.new(np.float16) for _ in range(3)))

    def at(self, indices: np.ndarray) -> "Surfaces":
        """Some of the points, as full floats."""
        fields = (self.normals, self.flatness, self.roughness, self.reflectance)
        return Surfaces(*(values[indices].astype(np.float32) for values in fields))


def shape_of(offsets: np.ndarray, size: float) -> Shape:
    """From the (n, k, 3) offsets to each patch's neighbours, by principal components. Patches are `size` metres."""
    centred = offsets - offsets.mean(1, keepdims=True)
    spread = np.matmul(centred.transpose(0, 2, 1), centred).astype(float) / offsets.shape[1]
    least, middle, most = _eigenvalues(spread)
    # The rows of (spread - least) span the plane; the longest of their cross products is the surest normal.
    rows = spread - least[:, None, None] * np.eye(3)
    crosses = np.cross(rows, rows[:, [1, 2, 0]])
    lengths = np.sqrt(np.einsum("nij,nij->ni", crosses, crosses))
    best = np.arange(len(rows)), lengths.argmax(1)
    normals = crosses[best] / np.maximum(lengths[best], 1e-30)[:, None]
    thickness, width = np.sqrt(np.maximum(least, 0)), np.sqrt(np.maximum(middle, 1e-12))
    is_area = ramp(width / np.sqrt(np.maximum(most, 1e-12)), 0.15, 0.3) * (width > size / 4)
    normals[is_area == 0] = 0, 0, 1
    normals *= np.where(normals[:, 2:] < 0, -1, 1)
    roughness = ramp(thickness / width, 0.2, 0.45) * ramp(thickness / size, 0.1, 0.25)
    return Shape(*(values.astype(np.float32) for values in (normals, is_area * (1 - roughness), roughness)))


def sky_visibility(surfaces: Surfaces) -> np.ndarray:
    """The share of the sky's light that an open surface gets: (1 + cos(tilt)) / 2. Without a plane it is level."""
    return 1 - surfaces.flatness * (1 - surfaces.normals[:, 2]) / 2


def _eigenvalues(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of symmetric 3 x 3 matrices, ascending (Smith 1961). LAPACK takes ten times as long on so many small ones."""
    mean = np.einsum("nii->n", matrices) / 3
    rest = matrices - mean[:, None, None] * np.eye(3)
    scale = np.sqrt(np.einsum("nij,nij->n", rest, rest) / 6) + 1e-30
    determinant = np.einsum("ni,ni->n", rest[:, 0], np.cross(rest[:, 1], rest[:, 2]))
    angle = np.arccos(np.clip(determinant / (2 * scale**3), -1, 1)) / 3
    most, least = mean + 2 * scale * np.cos(angle), mean + 2 * scale * np.cos(angle + 2 * np.pi / 3)
    return least, 3 * mean - least - most, most
