"""Solids, and where rays meet them. Coordinates are metres east, north and up; directions are unit vectors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

GROUND = -1
_CLEARANCE = 1e-4  # a ray does not meet the face that it starts on


@dataclass(frozen=True)
class House:
    """A box under a flat, gabled or hipped roof. Its ridge runs along its length, `turn` degrees from east."""

    x: float
    y: float
    length: float
    width: float
    turn: float
    eave: float
    material: str
    pitch: float = 0.0
    is_hipped: bool = False

    @property
    def ridge(self) -> float:
        return self.eave + self.width / 2 * math.tan(math.radians(self.pitch))

    @property
    def sphere(self) -> tuple[np.ndarray, float]:
        return np.array([self.x, self.y, self.ridge / 2]), math.hypot(self.length, self.width, self.ridge) / 2

    @property
    def _sides(self) -> list[tuple[np.ndarray, float]]:
        """Each wall's outward direction and its distance from the centre, the long walls first."""
        cos, sin = math.cos(math.radians(self.turn)), math.sin(math.radians(self.turn))
        across, along = np.array([-sin, cos, 0]), np.array([cos, sin, 0])
        return [
            (sign * axis, size / 2) for axis, size in ((across, self.width), (along, self.length)) for sign in (1, -1)
        ]

    @property
    def corners(self) -> np.ndarray:
        (across, half_width), _, (along, half_length), _ = self._sides
        signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        return signs @ np.array([along * half_length, across * half_width])[:, :2] + [self.x, self.y]

    def _planes(self) -> tuple[np.ndarray, np.ndarray]:
        """Outward normals, and each plane's offset along its normal."""
        up, pitch = np.array([0, 0, 1.0]), math.radians(self.pitch)
        faces = [(out, out * distance) for out, distance in self._sides]
        for out, distance in self._sides[: 4 if self.is_hipped else 2]:
            faces.append((out * math.sin(pitch) + up * math.cos(pitch), out * distance + up * self.eave))
        normals, points = np.array(faces).transpose(1, 0, 2)
        return normals, (normals * (points + np.array([self.x, self.y, 0]))).sum(1)

    def meet(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance at which each ray enters, infinite if it misses, and the normal there."""
        normals, offsets = self._planes()
        approach = directions @ normals.T
        approach[np.abs(approach) < 1e-12] = 1e-12
        distances = (offsets - origins @ normals.T) / approach
        entries = np.where(approach < 0, distances, -np.inf)
        entry, leaving = entries.max(1), np.where(approach > 0, distances, np.inf).min(1)
        return np.where((entry < leaving) & (leaving > _CLEARANCE), entry, np.inf), normals[entries.argmax(1)]


@dataclass(frozen=True)
class Crown:
    """An ellipsoid of leaves."""

    x: float
    y: float
    z: float
    radius: float
    half_height: float
    material: str = "leaves"

    @property
    def sphere(self) -> tuple[np.ndarray, float]:
        return np.array([self.x, self.y, self.z]), max(self.radius, self.half_height)

    def meet(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        axes = np.array([self.radius, self.radius, self.half_height])
        start, step = (origins - self.sphere[0]) / axes, directions / axes
        a, b, c = (step * step).sum(1), (start * step).sum(1), (start * start).sum(1) - 1
        root = np.sqrt(np.maximum(b * b - a * c, 0))
        entry = (-b - root) / a
        normals = (start + entry[:, None] * step) / axes
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return np.where((root > 0) & ((root - b) / a > _CLEARANCE), entry, np.inf), normals


Solid = House | Crown


class Hits(NamedTuple):
    points: np.ndarray
    normals: np.ndarray
    solids: np.ndarray  # positions in the list, or GROUND


def trace(solids: Sequence[Solid], origins: np.ndarray, directions: np.ndarray) -> Hits:
    """What downward rays meet first. The ground is the plane z = 0."""
    origins, directions = np.broadcast_arrays(origins, directions)
    nearest = -origins[:, 2] / directions[:, 2]
    normals = np.tile([0, 0, 1.0], (len(origins), 1))
    which = np.full(len(origins), GROUND)
    for index, rays in enumerate(_passing_near(solids, origins, directions)):
        distances, faces = solids[index].meet(origins[rays], directions[rays])
        closer = distances < nearest[rays]
        nearest[rays[closer]], normals[rays[closer]], which[rays[closer]] = distances[closer], faces[closer], index
    return Hits(origins + nearest[:, None] * directions, normals, which)


def is_blocked(solids: Sequence[Solid], origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    origins, directions = np.broadcast_arrays(origins, directions)
    blocked = np.zeros(len(origins), bool)
    for solid, rays in zip(solids, _passing_near(solids, origins, directions), strict=True):
        blocked[rays] |= np.isfinite(solid.meet(origins[rays], directions[rays])[0])
    return blocked


def _passing_near(solids: Sequence[Solid], origins: np.ndarray, directions: np.ndarray) -> list[np.ndarray]:
    """For each solid, the rays that may touch it, found from their tracks between the ground and the highest top."""
    top = max((centre[2] + radius for centre, radius in (solid.sphere for solid in solids)), default=0.0)
    slopes = directions[:, :2] / directions[:, 2:]
    feet = origins[:, :2] - slopes * origins[:, 2:]
    order = np.argsort(feet[:, 0])
    feet, slopes = feet[order], slopes[order]
    east = feet[:, 0].copy()
    leftmost, rightmost = min(slopes[:, 0].min() * top, 0), max(slopes[:, 0].max() * top, 0)
    stretch = math.sqrt(1 + (slopes * slopes).sum(1).max())
    found = []
    for centre, radius in (solid.sphere for solid in solids):
        near = slice(*np.searchsorted(east, [centre[0] - radius - rightmost, centre[0] + radius - leftmost]))
        level_with = feet[near] + slopes[near] * centre[2] - centre[:2]
        found.append(order[near][np.einsum("ij,ij->i", level_with, level_with) < (radius * stretch) ** 2])
    return found
