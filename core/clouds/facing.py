"""Surfaces that are turned from the sun, and so in shade however pale they are."""

import numpy as np

from .points import ramp
from .surfaces import Surfaces

_TURNS = np.radians(np.arange(0, 360, 10))
_BEARINGS = np.column_stack([np.sin(_TURNS), np.cos(_TURNS), np.zeros(len(_TURNS))]).astype(np.float32)
_GRAZING = 0.15  # a cosine within the error of a normal
_WALL_POINTS = 200  # fewer tell little
_DECISIVE = 40.0  # log odds, if all walls were to speak against a bearing


def towards_viewer(surfaces: Surfaces, sight_lines: np.ndarray) -> np.ndarray:
    """Normals on the side from which the points were seen. `sight_lines` run from the viewer to the points."""
    return surfaces.normals * np.where((surfaces.normals * sight_lines).sum(1, keepdims=True) > 0, -1, 1)


def turned_away(normals: np.ndarray, flatness: np.ndarray, log_odds: np.ndarray, sun: np.ndarray | None) -> np.ndarray:
    """From 0 to 1, how surely each point faces away from the unit vector `sun`.

    With no sun, the walls tell: it cannot stand behind one that is plainly lit, by its `log_odds` of shadow.
    """
    if sun is not None:
        return flatness * ramp(normals @ sun, 0, -_GRAZING)
    result = np.zeros(len(normals), np.float32)
    walls = np.flatnonzero((flatness > 0.5) & (np.abs(normals[:, 2]) < 0.3))
    if len(walls):
        behind = ramp(normals[walls] @ _BEARINGS.T, 0, -_GRAZING)
        # A dark wall may also lie in a cast shadow, so it says less.
        votes = ramp(log_odds[walls], 0, 3) / 10 - ramp(log_odds[walls], -2, -3)
        scores = _DECISIVE * (votes @ behind) / max(len(walls), _WALL_POINTS)
        chances = np.exp(scores - scores.max())
        result[walls] = flatness[walls] * ramp(behind @ chances / chances.sum(), 0.6, 0.95)
    return result
