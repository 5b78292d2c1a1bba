"""Telling dark surfaces, such as water, slate and new asphalt, from shadow.

Somewhere along a real shadow's outline one surface passes from shade into sun, and the colour changes there by the
same step as at every other shadow. Dark patches that show this step are proven. A colour that fills unproven patches,
and that no proven one has even in deeper shade, is a surface's own.
"""

import numpy as np
from scipy import ndimage, special

from ..colour_table import bins_of, deepened, histogram
from ..lookup import nearest
from ..statistics import closeness, mode
from ..tones import colour_axes, like_sunlight
from .edges import Edges

_SAME_LIGHT = np.array([0.2, 0.09, 0.05])  # how far the steps across shadow edges scatter, by colour axis
_LEAST_SUNLIKE = 0.1  # of all the dark patches' outline
_WEAK_STEP = np.log(1.35)  # under the tone curve of a picture
_PLAUSIBLE = 0.25
_LEAST_WARMING = 0.02
_MANY_PATCHES = 15
_TEXTURED, _LIKE_TEXTURE = 0.01, 1.4
_CASTER_SHARE = 0.15  # of the outline, facing one way
_PROVEN_SHARE = 0.12  # of a patch's outline
_TELLING_OUTLINE = 20  # times an edge's width
_EVEN = np.array([0.12, 0.05, 0.04])  # changes within a patch, over the width of an edge
_FEWEST_VOTES = 2000
_STRONGEST = 12.0  # log odds


def proof_of_sun(dark: np.ndarray, edges: Edges, is_linear: bool) -> np.ndarray | None:
    """The pixels of each edge that show the step from skylight to sunlight; None if the image has no such step."""
    steps = colour_axes(edges.bright - edges.dark)[:3]
    weights = edges.weights * like_sunlight(steps)
    step = mode(steps, weights, _SAME_LIGHT)
    proof = edges.weights * closeness(steps - step[:, None], 1.5 * _SAME_LIGHT)
    if proof @ (steps[1:2] > -_LEAST_WARMING).all(0) < _LEAST_SUNLIKE * edges.weights.sum():
        return None
    # Haze and colour balancing can make all of a town's shadows faint or odd, but a few such patches are surfaces.
    is_grey = len(step) > 1 and step[1] < _LEAST_WARMING and np.ptp(colour_axes(edges.bright)[1]) > 0
    is_odd = (
        (is_grey and not _has_shape_of_shadow(edges, proof))
        or step[0] < _WEAK_STEP * (1.6 if is_linear else 1)
        or like_sunlight(step[:, None])[0] < _PLAUSIBLE
    )
    return None if is_odd and _is_few(dark, edges.reach) else proof


def _has_shape_of_shadow(edges: Edges, proof: np.ndarray) -> bool:
    """Whether the ground's texture runs on into the patches, or something else than that ground stands at one side."""
    dark, bright = np.average(edges.textures, 1, proof)
    if bright > _TEXTURED and 1 / _LIKE_TEXTURE < dark / bright < _LIKE_TEXTURE:
        return True
    others = np.maximum(edges.weights - 2 * proof, 0)
    return bool(np.hypot(*(edges.normals @ others)) > _CASTER_SHARE * edges.weights.sum())


def _is_few(dark: np.ndarray, reach: float) -> bool:
    areas = np.bincount(ndimage.label(dark)[0].ravel())[1:]
    return bool(np.sum(areas > 4 * reach**2) < _MANY_PATCHES or areas.max() > 0.7 * areas.sum())


def look_alike_odds(logs: np.ndarray, dark: np.ndarray, edges: Edges, proof: np.ndarray) -> np.ndarray | None:
    """By colour bin, the log odds against shadow. `edges` are those between `dark` and the rest."""
    if len(logs) == 1:
        return None
    stride = round(edges.reach / 1.5)
    axes = ndimage.uniform_filter(colour_axes(logs[:3]), (0, stride + 1 | 1, stride + 1 | 1))[:, ::stride, ::stride]
    patches, count = _patches(axes, dark[::stride, ::stride])
    touched = nearest(ndimage.grey_dilation(patches, 3), edges.dark_places / stride)
    proven_length, length = (np.bincount(touched, weights, count + 1) for weights in (proof, edges.weights))
    is_proven = special.expit(6 * np.log((proven_length + 0.5) / (_PROVEN_SHARE * length + 2)))[patches[patches > 0]]
    # A patch is not refuted by having no clean outline, as deep inside a wide shadow or behind a soft edge.
    is_refuted = (1 - is_proven) * (length / (length + _TELLING_OUTLINE * edges.reach))[patches[patches > 0]]
    bins = bins_of(axes[:, patches > 0])
    proven = deepened(histogram(bins, 3, is_proven, 1.0))
    votes = max(is_proven.sum(), _FEWEST_VOTES)
    # The middle of a wide shadow is further from sunlight than its edge, in hue as well.
    sunlit, shaded = colour_axes(edges.bright[:3]), colour_axes(edges.dark[:3])
    sunlike = edges.weights * like_sunlight(sunlit - shaded) + 1e-9
    for depth in (1.4, 1.8, 2.3):
        deeper = bins_of(sunlit + depth * (shaded - sunlit))
        proven += histogram(deeper, 3, sunlike * (0.3 * votes / sunlike.sum()), 1.3)
    # However much water there is, it must not outvote shadows of its own colour.
    unproven = histogram(bins, 3, is_refuted) * min(votes / max(is_refuted.sum(), 1), 1)
    few = 7e-4 * votes + 3
    return np.clip(4 * np.log((2 * proven + few) / (unproven + few)), -_STRONGEST, 0).astype(np.float32)


def _patches(axes: np.ndarray, dark: np.ndarray) -> tuple[np.ndarray, int]:
    """Numbers from 1 for the connected dark areas of even colour."""
    changes = [ndimage.correlate1d(axes, [-1, 0, 1], axis) for axis in (1, 2)]
    return ndimage.label(dark & (closeness(np.hypot(*changes), _EVEN) > 0.5))
