"""What an image's colours say about the order of its first three bands. Nearly every writer tags them red first."""

import numpy as np

_FLOOR = 0.04  # of white; below it a pixel's colour is mostly noise
_ACROSS = 3  # pixels from one side of an edge to the other
_FEWEST_PIXELS = 2000


def is_colour_infrared(pixels: np.ndarray, valid: np.ndarray) -> bool:
    """Whether (3, rows, columns) are near infrared, red and green.

    Plants are then far brighter in the first band and darkest in the second. In true colour the reddest things, such
    as tiles and soil, are darkest in the third, and plants are brightest in the second.
    """
    if valid.sum() < _FEWEST_PIXELS:
        return False
    logs = _logs(pixels, valid)[:, valid]
    brightness = logs.mean(0)
    logs -= np.median(logs[:, brightness >= np.percentile(brightness, 80)], axis=1, keepdims=True)
    first, third = logs[0] - logs[1], logs[2] - logs[1]
    reddest = first >= np.percentile(first, 95)
    magenta = np.mean((first > 0.2) & (third > 0))
    others = np.mean((first > 0.2) & (third < -0.03)) + np.mean((first < -0.1) & (third < -0.2))
    return bool(
        first.std() > 1.7 * third.std() and np.median(third[reddest]) > 0.04 and magenta > max(0.02, 3 * others)
    )


def is_fourth_visible(pixels: np.ndarray, valid: np.ndarray) -> bool:
    """Whether the fourth band follows the third better than the first does the second. Near infrared follows none."""
    valid = valid & np.isfinite(pixels[3])
    if valid.sum() < _FEWEST_PIXELS:
        return False
    with np.errstate(invalid="ignore", divide="ignore"):  # a constant band follows nothing
        correlations = np.corrcoef(_logs(pixels[:4], valid)[:, valid])
    return bool(correlations[2, 3] > correlations[0, 1])


def is_blue_first(pixels: np.ndarray, valid: np.ndarray) -> bool:
    """Whether (3, rows, columns) are blue, green and red.

    Haze and skylight are blue, so blue has the least contrast across edges and the palest darks. Three bands of bytes
    are seldom stored this way and often graded by eye, so they need stronger proof.
    """
    if valid.sum() < _FEWEST_PIXELS:
        return False
    logs = _logs(pixels, valid)
    down = (logs[:, _ACROSS:] - logs[:, :-_ACROSS])[:, valid[_ACROSS:] & valid[:-_ACROSS]]
    right = (logs[:, :, _ACROSS:] - logs[:, :, :-_ACROSS])[:, valid[:, _ACROSS:] & valid[:, :-_ACROSS]]
    steps = np.concatenate([down, right], axis=1)
    size = np.abs(steps.mean(0))
    edges = steps[:, size > np.percentile(size, 90)] if size.size else steps
    if not edges.size:
        return False
    lead = (edges[2] - edges[0]) / edges.mean(0)
    darks, middles = np.exp(np.percentile(logs[:, valid], [1, 50], axis=1))
    haze = darks[0] / middles[0] - darks[2] / middles[2]
    # Foliage has little blue either, but its darks are palest in green. Haze falls evenly with wavelength.
    brightness = logs[:, valid].mean(0)
    dark, bright = (logs[:, valid][:, way * brightness >= np.percentile(way * brightness, 90)] for way in (-1, 1))
    left = np.median(dark, axis=1) - np.median(bright, axis=1)
    if not left[0] - 0.05 > left[1] > left[2]:
        return False
    least_lead, least_share = (0.28, 0.88) if pixels.dtype == np.uint8 else (0.2, 0.8)
    return bool(np.median(lead) > least_lead and np.mean(lead > 0) > least_share and haze > 0.05)


def _logs(pixels: np.ndarray, valid: np.ndarray) -> np.ndarray:
    white = np.maximum(np.percentile(pixels[:, valid], 99, axis=1), 1e-12)[:, None, None]
    return np.log(np.clip(np.where(valid, pixels, 0) / white, 0, 10) + _FLOOR).astype(np.float32)
