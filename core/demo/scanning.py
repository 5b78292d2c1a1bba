"""An airborne laser scan of the town."""

from typing import NamedTuple

import numpy as np

from .solids import GROUND, Crown, trace
from .town import SIZE, Town

_MISREGISTRATION = (0.35, -0.25, 0.0)  # metres
_RANGE_NOISE = 0.03
_THROUGH_LEAVES = 0.3  # the share of pulses on a crown that also return from beneath it
_GROUND, _VEGETATION, _BUILDING = 2, 5, 6


class Scan(NamedTuple):
    """One entry per point. `xyz` is in metres, `reflectance` from 0 to 1, and classes are ASPRS's."""

    xyz: np.ndarray
    classes: np.ndarray
    reflectance: np.ndarray
    return_numbers: np.ndarray
    return_counts: np.ndarray


def scan(town: Town, density: float = 10.0, seed: int = 0) -> Scan:
    """`density` pulses per square metre, slightly out of register with the photograph."""
    generator = np.random.default_rng(seed)
    origins = generator.uniform([0, 0, 100], [SIZE, SIZE, 100], (round(density * SIZE**2), 3))
    down = np.array([0, 0, -1.0])
    first = trace(town.solids, origins, down)
    on_leaves = np.array([isinstance(solid, Crown) for solid in town.solids])[first.solids] & (first.solids != GROUND)
    first.points[on_leaves, 2] -= generator.exponential(0.25, on_leaves.sum())
    is_split = on_leaves & (generator.random(len(origins)) < _THROUGH_LEAVES)
    bare = Town(tuple(town.houses), town.grain)
    last = trace(bare.solids, origins[is_split], down)
    xyz = np.concatenate([first.points, last.points]) + _MISREGISTRATION
    xyz[:, 2] += generator.normal(0, _RANGE_NOISE, len(xyz))
    classes = np.where(np.concatenate([first.solids, last.solids]) == GROUND, _GROUND, _BUILDING)
    classes[: len(origins)][on_leaves] = _VEGETATION
    seconds = np.full(is_split.sum(), 2)
    return Scan(
        xyz,
        classes,
        np.concatenate([town.reflectance(first)[:, 3], bare.reflectance(last)[:, 3]]),
        np.concatenate([np.ones(len(origins), int), seconds]),
        np.concatenate([1 + is_split, seconds]),
    )
