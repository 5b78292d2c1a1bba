"""A cloud in the frame of a photograph."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..camera import FrameCamera
from .neighbours import neighbours, point_spacing
from .points import CloudPoints, spans, tiles
from .visibility import DepthBuffer

_MOST_CELLS = 1_000_000
_BEHIND = 0.5, 0.03  # a hidden point lies this many metres, and this share of its depth, behind what covers it


class View(NamedTuple):
    """The points that a camera sees: their indices, (n, 2) pixel coordinates, and metres of distance."""

    indices: np.ndarray
    pixels: np.ndarray
    distances: np.ndarray

    def where(self, chosen: np.ndarray) -> "View":
        return View(*(values[chosen] for values in self))


class Viewpoint(NamedTuple):
    """`to_world` turns the points' metres into the camera's coordinates, in which a unit is `unit` metres."""

    camera: FrameCamera
    to_world: Callable[[np.ndarray], np.ndarray]
    unit: float = 1.0

    def in_frame(self, points: CloudPoints) -> View:
        parts = []
        for span in spans(len(points.xyz)):
            world = self.to_world(points.xyz[span])
            pixels, _ = self.camera.project(world)
            inside = np.flatnonzero(self.camera.contains(pixels) & points.usable[span])
            distances = np.linalg.norm(world[inside] - self.camera.position, axis=1) * self.unit
            parts.append(((inside + span.start).astype(np.int32), np.float32(pixels[inside]), np.float32(distances)))
        return View(*map(np.concatenate, zip(*parts, strict=True)))

    def visible(self, points: CloudPoints, gaps: np.ndarray, tile_points: int) -> View:
        """`gaps` holds the metres from each point to its neighbours; those still 0 are measured here, once."""
        view = self.in_frame(points)
        _measure_gaps(points, view.indices, gaps, tile_points)
        scale = min(math.sqrt(_MOST_CELLS / math.prod(self.camera.shape)), 1)
        buffer = DepthBuffer((math.ceil(self.camera.shape[0] * scale), math.ceil(self.camera.shape[1] * scale)))
        focal_length = self.camera.interior.focal_length[0] * scale
        for span in spans(len(view.indices)):
            part = View(*(values[span] for values in view))
            buffer.add(part.pixels * scale, part.distances, gaps[part.indices] / part.distances * focal_length)
        screen, seen = buffer.screen(), np.zeros(len(view.indices), bool)
        for span in spans(len(seen)):
            cover = screen[buffer.flat(view.pixels[span] * scale)]
            seen[span] = view.distances[span] < cover + _BEHIND[0] + np.minimum(_BEHIND[1] * cover, 1)
        return view.where(seen)


def _measure_gaps(points: CloudPoints, indices: np.ndarray, gaps: np.ndarray, tile_points: int) -> None:
    wanted = np.zeros(len(gaps), bool)
    wanted[indices] = gaps[indices] == 0
    if wanted.any():
        reach = 10 * point_spacing(points.xyz, wanted)
        for members, own in tiles(points.xyz, wanted, reach, tile_points, "Finding hidden points"):
            # Isolated points, such as wires and noise, hide next to nothing.
            distances = neighbours(points.xyz[members], 7, reach)[0][own, -1]
            gaps[members[own]] = np.where(np.isinf(distances), 1e-3, np.maximum(distances, 1e-3))
