"""The poses from which three known points are seen along three given rays (Grunert's problem)."""

import numpy as np
from numpy.polynomial import polynomial


def poses_from_three(points: np.ndarray, bearings: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Up to four pairs of rotation and position. Rows are world points, and unit vectors in the camera's axes."""
    pairs = ((1, 2), (0, 2), (0, 1))
    a, b, c = (np.sum((points[i] - points[j]) ** 2) for i, j in pairs)
    cos_a, cos_b, cos_c = (bearings[i] @ bearings[j] for i, j in pairs)
    if np.linalg.norm(np.cross(points[1] - points[0], points[2] - points[0])) <= 1e-6 * max(a, b, c):
        return []
    # With ranges s, u s and v s, the law of cosines holds for each side. Two of the three give u = above / below as
    # polynomials in v, and what is left is a quartic.
    side_b = np.array([1, -2 * cos_b, 1])
    above, below = (a - c) / b * side_b + [1, 0, -1], np.array([2 * cos_c, -2 * cos_a])
    quartic = np.convolve(above, above) + np.convolve([1, 0, 0] - c / b * side_b, np.convolve(below, below))
    quartic = polynomial.polysub(quartic, 2 * cos_c * np.convolve(above, below))
    poses = []
    # Noise turns a double root into a complex pair, whose real part is still a good start.
    for v in np.unique(polynomial.polyroots(quartic).real):
        divisor, square = polynomial.polyval(v, below), polynomial.polyval(v, side_b)
        u = polynomial.polyval(v, above) / divisor if divisor else 0
        if u > 0 and v > 0 and square > 0:
            poses.append(_aligned(points, bearings * np.sqrt(b / square) * np.array([[1], [u], [v]])))
    return poses


def _aligned(world: np.ndarray, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    left, _, right = np.linalg.svd((local - local.mean(0)).T @ (world - world.mean(0)))
    rotation = left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right
    return rotation, world.mean(0) - rotation.T @ local.mean(0)
