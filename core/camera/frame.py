"""A camera at the moment of one exposure."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ..errors import InputError
from .interior import Interior


@dataclass(frozen=True, eq=False)
class FrameCamera:
    """The collinearity model. `rotation` turns world axes into the camera's: right, down and forward.

    World points are (x, y, z) in `crs` (WKT, or "" for none), with z in the same unit as x and y. Pixel coordinates
    are (column, row) from the top left corner, with centres at halves: `floor` gives the index of a pixel.
    `time` is that of the exposure, if the camera's file tells; it has no offset where the file gives none.
    """

    interior: Interior
    rotation: np.ndarray
    position: np.ndarray
    crs: str = ""
    time: datetime | None = None

    @classmethod
    def from_matrices(
        cls, intrinsic: np.ndarray, rotation: np.ndarray, translation: np.ndarray, width: int, height: int
    ) -> "FrameCamera":
        """From K, R and t in pixel = K (R point + t), where pixel centres are whole numbers, as in OpenCV and KITTI."""
        (fx, skew, cx), (_, fy, cy) = (np.asarray(intrinsic, float)[:2] / intrinsic[2][2]).tolist()
        rotation = np.asarray(rotation, float)
        position = -np.linalg.solve(rotation, np.ravel(translation))
        return cls(Interior(width, height, (fx, fy), (cx + 0.5, cy + 0.5), skew=skew), rotation, position)

    @classmethod
    def from_projection(cls, matrix: np.ndarray, width: int, height: int) -> "FrameCamera":
        """From a 3 x 4 matrix of any scale and sign. Its pixel centres are whole numbers, as in OpenCV and KITTI."""
        matrix = np.asarray(matrix, float)
        if matrix.shape != (3, 4) or not np.isfinite(matrix).all() or np.linalg.matrix_rank(matrix[:, :3]) < 3:
            raise InputError("The projection matrix is not that of a frame camera. Check the calibration.")
        matrix = matrix * np.sign(np.linalg.det(matrix[:, :3]))
        # An RQ decomposition, from the QR of the reversed rows.
        orthogonal, triangular = np.linalg.qr(matrix[::-1, :3].T)
        intrinsic, rotation = triangular.T[::-1, ::-1], orthogonal.T[::-1]
        signs = np.sign(np.diag(intrinsic))
        intrinsic, rotation = intrinsic * signs, rotation * signs[:, None]
        return cls.from_matrices(intrinsic, rotation, np.linalg.solve(intrinsic, matrix[:, 3]), width, height)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.interior.height, self.interior.width

    def to_camera(self, points: np.ndarray) -> np.ndarray:
        """(..., 3) world points as (right, down, forward) from the camera."""
        return (np.asarray(points, float) - self.position) @ self.rotation.T

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (..., 2) pixel coordinates of (..., 3) world points, and their depth along the optical axis.

        Pixels are NaN behind the camera and outside the range of the lens model.
        """
        local = self.to_camera(points)
        depth = local[..., 2]
        return self.interior.to_pixels(local[..., :2] / np.where(depth > 0, depth, np.nan)[..., None]), depth

    def contains(self, pixels: np.ndarray) -> np.ndarray:
        """Which pixel coordinates lie in the frame. NaN does not."""
        return ((pixels >= 0) & (pixels < self.shape[::-1])).all(-1)

    def rays(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The origins and unit directions, both (..., 3), of the rays through (..., 2) pixel coordinates."""
        ideal = self.interior.to_ideal(np.asarray(pixels, float))
        directions = ideal @ self.rotation[:2] + self.rotation[2]
        directions /= np.linalg.norm(directions, axis=-1, keepdims=True)
        return np.broadcast_to(self.position, directions.shape), directions
