"""From each pixel's odds to a mask whose edges follow the image's."""

import numpy as np

from ..graph_cut import cut_grid
from .evidence import Evidence

MARGIN = 32  # pixels around a tile, beyond which a label no longer sways those inside
_SMOOTHNESS = 3.0  # log odds that a pixel of edge costs where the image shows none
_EDGE_SHARE = 0.08  # of a shadow's whole step; differences above this count as edges


def label_shadows(
    evidence: Evidence, pixels: np.ndarray, valid: np.ndarray, prediction: np.ndarray | None = None
) -> np.ndarray:
    scaled = evidence.tones.scaled(pixels)
    odds = evidence.log_odds(evidence.tones.logs(scaled), prediction)
    odds[~valid] = -100
    brightness = scaled.mean(0)
    links = []
    for one, other in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:])):
        contrast = (brightness[one] - brightness[other]) * np.float32(1 / (0.4 * _EDGE_SHARE))
        links.append(np.float32(_SMOOTHNESS) / (1 + contrast * contrast) * (valid[one] & valid[other]))
    return cut_grid(odds, *links)
