"""What an image's own colours say about shadow, learned from a sample of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

from ..statistics import otsu_thresholds
from .colour_table import bins_of, histogram
from .edges import Edges, find_edges
from .tones import Tones, colour_axes

_LEAST_SEPARATION = np.log(1.35)  # under a weaker sun than this, a shadow is no darker than ordinary texture
_LEAST_EDGE = 12.0  # pixels of clean shadow edge
_LARGEST_SHARE = 0.75
_SUREST = 6.0  # log odds
# Log odds. Wires and thin crowns predict shadows that are not there, so a prediction proves less than its absence.
_MOST_SUPPORT = 1.5
_MOST_PIXELS = 300_000
PREDICTION_BLUR = 5  # pixels; surfaces and images never register exactly
_PREDICTION_LEVELS = 8


@dataclass(frozen=True)
class Evidence:
    """Log odds of shadow: a ramp along the index, plus a term for the colour and one for the predicted shadow."""

    tones: Tones
    threshold: float
    slope: float
    by_colour: np.ndarray | None = None
    by_prediction: np.ndarray | None = None

    def log_odds(self, logs: np.ndarray, prediction: np.ndarray | None = None) -> np.ndarray:
        """`prediction` is the shaded share of each pixel, NaN where unknown."""
        odds = self.ramp(self.tones.index(logs))
        if self.by_colour is not None:
            odds += self.by_colour[bins_of(colour_axes(logs))]
        if prediction is not None and self.by_prediction is not None:
            odds += self.by_prediction[_levels(prediction)]
        return odds

    def ramp(self, index: np.ndarray) -> np.ndarray:
        return np.clip((index - np.float32(self.threshold)) * np.float32(self.slope), -_SUREST, _SUREST)


def learn_evidence(
    pixels: np.ndarray, valid: np.ndarray, is_colour_infrared: bool = False, prediction: np.ndarray | None = None
) -> Evidence | None:
    """None if the image shows no shadows. `pixels` holds the bands that `Tones` lists."""
    if not valid.any():
        return None
    tones = Tones.of(pixels, valid, is_colour_infrared)
    scaled = tones.scaled(pixels)
    logs = tones.logs(scaled)
    chosen = np.flatnonzero(valid)
    chosen = chosen[:: len(chosen) // _MOST_PIXELS + 1]
    colours = logs.reshape(len(logs), -1)[:, chosen]
    edges = find_edges(scaled, logs, valid)
    evidence = _from_image(tones, colours, edges)
    if prediction is None:
        return evidence
    return _with_prediction(evidence, tones, colours, _levels(prediction).ravel()[chosen])


def _from_image(tones: Tones, colours: np.ndarray, edges: Edges) -> Evidence | None:
    index = tones.index(colours)
    lower, upper = otsu_thresholds(index, 3)
    for threshold, start in ((upper, lower), (lower, -np.inf)):
        dark, lit = index >= threshold, (index >= start) & (index < threshold)
        if not lit.any() or not 0 < dark.mean() < _LARGEST_SHARE:
            continue
        separation = index[dark].mean() - index[lit].mean()
        crossing = edges.weights * (tones.index(edges.dark) > threshold) * (tones.index(edges.bright) < threshold)
        if separation > _LEAST_SEPARATION and crossing.sum() > _LEAST_EDGE:
            return Evidence(tones, threshold, 2 * _SUREST / separation)
    return None


def _levels(prediction: np.ndarray) -> np.ndarray:
    """How surely each pixel is predicted to be shaded, in steps; the last step stands for not known."""
    unknown = np.isnan(prediction)
    share = ndimage.uniform_filter(np.where(unknown, np.float32(0), prediction), PREDICTION_BLUR)
    return np.where(unknown, _PREDICTION_LEVELS + 1, (share * _PREDICTION_LEVELS + 0.5).astype(np.int8))


def _with_prediction(
    evidence: Evidence | None, tones: Tones, colours: np.ndarray, levels: np.ndarray
) -> Evidence | None:
    """Let the prediction and the colours teach each other, by expectation maximisation."""
    known = levels <= _PREDICTION_LEVELS
    colours, levels = colours[:, known], levels[known]
    index, predicted = tones.index(colours), levels > _PREDICTION_LEVELS / 2
    if min(predicted.sum(), (~predicted).sum()) < _LEAST_EDGE:
        return evidence
    separation = np.median(index[predicted]) - np.median(index[~predicted])
    bins, dimensions = bins_of(colour_axes(colours)), len(colours)
    present = histogram(bins, dimensions)
    if evidence is None:
        if separation < _LEAST_SEPARATION / 2:
            return None
        middle = np.median(index[predicted]) - separation / 2
        evidence = Evidence(tones, float(middle), _SUREST / separation)
    own = evidence.ramp(index)
    table = np.zeros_like(present)
    shadow = special.expit(own + table[bins])
    for _ in range(8):
        by_level = np.minimum(_likelihood_ratios(levels, shadow), _MOST_SUPPORT)
        shadow = special.expit(own + table[bins] + by_level[levels])
        alone = special.expit(own + table[bins])
        hint = 5.0
        found, claimed = histogram(bins, dimensions, shadow), histogram(bins, dimensions, alone)
        rest, unclaimed = np.maximum(present - found, 0), np.maximum(present - claimed, 0)
        table = table + 2 * np.log((found + hint) / (claimed + hint) * (unclaimed + hint) / (rest + hint))
        table = np.minimum(table, _MOST_SUPPORT / 2)
    return replace(evidence, by_colour=table, by_prediction=np.append(by_level, 0).astype(np.float32))


def _likelihood_ratios(levels: np.ndarray, shadow: np.ndarray) -> np.ndarray:
    """For each level of the prediction, the log of how much more often shadow shows it than sunlight does."""
    shaded, lit = (np.bincount(levels, weights, _PREDICTION_LEVELS + 1) + 1 for weights in (shadow, 1 - shadow))
    return np.log(shaded / shaded.sum()) - np.log(lit / lit.sum())
