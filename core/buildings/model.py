"""Buildings as planar 3D faces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .shapes import Rings, Shape, as_array, counted_off, polygon_parts, polygons_from, shapely, with_heights

# Heights in metres at (n, 2) places; NaN where they are not known.
Ground = Callable[[np.ndarray], np.ndarray]
_UPRIGHT = 0.01  # a face whose unit normal rises less than this is a wall
_FLATNESS = 0.02  # metres


@dataclass(frozen=True)
class Buildings:
    """`faces` holds shapely polygons with heights: roofs, walls and perhaps floors, facing either way.

    `owners` gives each face's building, in rising order; `ids` and `bases`, the height of the ground, are per
    building. Heights are metres.
    """

    ids: list[str]
    bases: np.ndarray
    faces: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, ids: Sequence[str], bases: Sequence[float], faces: Sequence[np.ndarray]) -> "Buildings":
        """From an array of faces for each building."""
        owners = np.repeat(np.arange(len(faces)), [len(each) for each in faces])
        return cls(list(ids), np.array(bases, float), np.concatenate([as_array([]), *faces]), owners)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def rings(self) -> Rings:
        return Rings.of(self.faces)

    @cached_property
    def planes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each face's unit normal, which never points down, and a point on it."""
        normals, centres = face_planes(self.rings)
        return np.where(normals[:, 2:] < 0, -normals, normals), centres

    @cached_property
    def height_ranges(self) -> np.ndarray:
        """(faces, 2): the lowest and the highest corner."""
        starts = np.searchsorted(self.rings.polygon_of_point, np.arange(len(self.faces)))
        return np.column_stack([limit.reduceat(self.rings.points[:, 2], starts) for limit in (np.minimum, np.maximum)])

    @cached_property
    def roofs(self) -> np.ndarray:
        """The positions of the faces that are neither walls nor floors."""
        is_raised = self.height_ranges[:, 1] > self.bases[self.owners] + _FLATNESS
        return np.flatnonzero((self.planes[0][:, 2] > _UPRIGHT) & is_raised)

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.searchsorted(self.owners, np.arange(len(self) + 1))

    @cached_property
    def tops(self) -> np.ndarray:
        return np.maximum.reduceat(self.height_ranges[:, 1], self._starts[:-1])

    @cached_property
    def bounds(self) -> np.ndarray:
        """(buildings, 4): the least x and y, then the greatest."""
        bounds, starts = shapely.bounds(self.faces), self._starts[:-1]
        return np.hstack([np.minimum.reduceat(bounds[:, :2], starts), np.maximum.reduceat(bounds[:, 2:], starts)])

    def only(self, positions: Sequence[int] | np.ndarray) -> "Buildings":
        positions = np.asarray(positions, int)
        owners, steps = counted_off(self._starts[positions + 1] - self._starts[positions])
        faces = self.faces[self._starts[positions][owners] + steps]
        return Buildings([self.ids[position] for position in positions], self.bases[positions], faces, owners)

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Buildings":
        """With `move` applied to the (n, 2) x and y of all corners."""
        points = np.column_stack([move(self.rings.points[:, :2]), self.rings.points[:, 2]])
        return replace(self, faces=self.rings._replace(points=points).polygons())


def face_planes(rings: Rings) -> tuple[np.ndarray, np.ndarray]:
    """Unit normals of the outer rings by Newell's method, zero for a face with no area, and their mean corners."""
    count = rings.polygon_of_ring[-1] + 1 if len(rings.points) else 0
    starts = rings.edge_starts
    starts = starts[(np.diff(rings.polygon_of_ring, prepend=-1) > 0)[rings.ring_of_point[starts]]]
    faces = rings.polygon_of_point[starts]

    def totals(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(faces, column, count) for column in values.T])

    centres = totals(rings.points[starts]) / np.bincount(faces, minlength=count)[:, None]
    normals = totals(np.cross(rings.points[starts] - centres[faces], rings.points[starts + 1] - centres[faces]))
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30), centres


def has_walls(faces: np.ndarray) -> bool:
    """Whether faces, in metres, enclose a building rather than only cover it."""
    normals = face_planes(Rings.of(faces))[0]
    if ((np.abs(normals[:, 2]) < 5 * _UPRIGHT) & normals.any(1)).any():
        return True
    # A tent has no walls, but its floor lies under its roof.
    return len(faces) > 3 and shapely.union_all(shapely.make_valid(faces)).area < 0.51 * shapely.area(faces).sum()


def walled(roofs: np.ndarray, base: float) -> np.ndarray:
    """The faces of roof contours with walls down to `base`. A contour that is not planar is cut into triangles."""
    rings = Rings.of(roofs)
    first, second = rings.points[rings.edge_starts], rings.points[rings.edge_starts + 1]
    feet = [np.column_stack([top[:, :2], np.minimum(top[:, 2], base)]) for top in (second, first)]
    walls = shapely.polygons(np.stack([first, second, *feet], 1)[(first != second)[:, :2].any(1)])
    if np.ptp(rings.points[:, 2]) > _FLATNESS:
        roofs = np.concatenate([_planar_pieces(roof) for roof in roofs])
    return np.concatenate([roofs, walls])


def _planar_pieces(roof: Shape) -> np.ndarray:
    rings = Rings.of(as_array([roof]))
    normals, centres = face_planes(rings)
    if np.abs((rings.points - centres[0]) @ normals[0]).max() <= _FLATNESS:
        return as_array([roof])
    pieces = []
    for triangle in shapely.get_parts(shapely.delaunay_triangles(roof)):
        corners = shapely.get_coordinates(triangle)[:3]
        heights = rings.points[np.linalg.norm(corners[:, None] - rings.points[:, :2], axis=2).argmin(1), 2]
        plane = np.linalg.lstsq(np.column_stack([corners, np.ones(3)]), heights, rcond=None)[0]
        pieces += list(with_heights(polygon_parts(shapely.intersection(triangle, roof))[0], plane))
    return as_array(pieces)


def faces_from(rings_of_faces: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    """Polygons from a file's lists of rings, without the rings that have too few corners."""
    usable = [face for face in rings_of_faces if len(face) and len(face[0]) >= 3]
    return polygons_from([[ring for ring in face if len(ring) >= 3] for face in usable])
