"""Buildings as triangles: which of them a camera sees along each ray, and which stand between a point and the sun.

Both questions are the same one in a plane, the image's or that across the sunlight: of the triangles that cover a
point, which is foremost?
"""

from collections.abc import Iterator

import numpy as np

_NEAREST = 0.05  # metres in front of the camera
_CLEARANCE = 0.02  # metres; a face does not shade itself
_PAIRS_AT_ONCE = 1 << 17
_POINTS_PER_BIN = 4


class Solids:
    """`triangles` is (n, 3 corners, 3) in metres from the camera, along the world's axes, in any winding.

    `rotation` is the camera's, and `sun` the unit vector towards the sun.
    """

    def __init__(self, triangles: np.ndarray, rotation: np.ndarray, sun: np.ndarray) -> None:
        self._rotation = rotation
        ahead = _in_front(triangles @ rotation.T)
        # The inverse of depth is linear across a triangle's image.
        self._seen = _Layers(ahead[..., :2] / ahead[..., 2:], 1 / ahead[..., 2])
        across = np.cross(sun, [0, 0, 1] if sun[2] < 0.99 else [0, 1, 0])
        across /= np.linalg.norm(across)
        self._sun_axes = np.array([across, np.cross(sun, across), sun])
        sunward = triangles @ self._sun_axes.T
        self._lit = _Layers(sunward[..., :2], sunward[..., 2])

    def distances(self, directions: np.ndarray) -> np.ndarray:
        """How far each unit ray from the camera runs to the first triangle; infinite if it meets none."""
        local = directions @ self._rotation.T
        nearness = self._seen.foremost(local[:, :2] / local[:, 2:])
        with np.errstate(divide="ignore"):
            return 1 / (np.maximum(nearness, 0) * local[:, 2])

    def shades(self, points: np.ndarray) -> np.ndarray:
        sunward = points @ self._sun_axes.T
        return self._lit.foremost(sunward[:, :2]) > sunward[:, 2] + _CLEARANCE


class _Layers:
    """Triangles in a plane, each with a value that is linear across it."""

    def __init__(self, corners: np.ndarray, values: np.ndarray) -> None:
        (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
        area = ax * by - ay * bx
        kept = np.abs(area) > 1e-9 * (ax * ax + ay * ay + bx * bx + by * by)
        self._low, self._high = corners[kept].min(1), corners[kept].max(1)
        to_shares = np.array([by, -bx, -ay, ax])[:, kept] / area[kept]
        rises = (values[kept, 1:] - values[kept, :1]).T
        self._terms = np.vstack([corners[kept, 0].T, to_shares, values[kept, 0], rises])

    def foremost(self, points: np.ndarray) -> np.ndarray:
        """The greatest value over each of (n, 2) points; minus infinity where there is no triangle."""
        best = np.full(len(points), -np.inf)
        if not len(points):
            return best
        across, down = np.ascontiguousarray(points.T)
        for triangles, counts, which in self._candidates(points):
            x, y, ux, uy, vx, vy, value, u_rise, v_rise = np.repeat(self._terms[:, triangles], counts, 1)
            x, y = across[which] - x, down[which] - y
            u, v = ux * x + uy * y, vx * x + vy * y
            inside = np.flatnonzero((u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9))
            np.maximum.at(best, which[inside], (value + u * u_rise + v * v_rise)[inside])
        return best

    def _candidates(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Batches of triangles, how many points lie in the box around each, and those points.

        The points are sorted into bins row by row, so that a box's share of each row is one run of them.
        """
        low, high = points.min(0), points.max(0)
        near = np.flatnonzero((self._low <= high).all(1) & (self._high >= low).all(1))
        if not len(near):
            return
        side = int(np.sqrt(len(points) / _POINTS_PER_BIN)) + 1
        size = np.maximum(high - low, 1e-12) / side

        def bins(places: np.ndarray) -> np.ndarray:
            return np.clip((places - low) / size, 0, side - 1).astype(np.intp).T

        columns, rows = bins(points)
        keys = rows * side + columns
        order = np.argsort(keys, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=side * side))])
        (left, top), (right, bottom) = bins(self._low[near]), bins(self._high[near])
        heights = bottom - top + 1
        box, row = np.repeat(np.arange(len(near)), heights), _runs(top, heights)
        first = starts[row * side + left[box]]
        counts = starts[row * side + right[box] + 1] - first
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for batch in np.split(np.arange(len(box)), cuts):
            yield near[box[batch]], counts[batch], order[_runs(first[batch], counts[batch])]


def _runs(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Ranges of whole numbers, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _in_front(triangles: np.ndarray) -> np.ndarray:
    """Triangles in the camera's axes, cut off where they pass behind it."""
    ahead = triangles[..., 2] > _NEAREST
    count = ahead.sum(1)
    pieces = [triangles[count == 3]]
    for kept in (1, 2):
        chosen = count == kept
        # The corner that is alone on its side comes first.
        alone = np.argmax(ahead[chosen] == (kept == 1), 1)
        a, b, c = (triangles[chosen][np.arange(len(alone)), (alone + turn) % 3] for turn in range(3))
        ab, ac = (a + (end - a) * (_NEAREST - a[:, 2:]) / (end - a)[:, 2:] for end in (b, c))
        pieces += [np.stack(corners, 1) for corners in ([(a, ab, ac)] if kept == 1 else [(ab, b, c), (ab, c, ac)])]
    return np.concatenate(pieces)
