"""New colours for the points, with the penumbra repaired."""

import numpy as np

from .. import masks
from .interfaces import Survey
from .lighting import Lighting
from .neighbours import nearest, neighbours, patches_of, weighted_mean
from .points import CloudPoints, blueness, brightness, greenness, log_light, ramp, tiles, to_colours
from .surfaces import Surfaces

_PENUMBRA = 1.0  # metres; as wide as the dappled edge of a tall tree's shadow
_NEIGHBOURS = 7
_ANCHORS = 12
_TEXTURE = 0.3  # differences in log light that belong to one surface in one light


def relit(
    points: CloudPoints,
    survey: Survey,
    labels: np.ndarray,
    lighting: Lighting,
    to_sun: bool,
    strength: float,
    tile_points: int,
) -> np.ndarray:
    """The colours as if every labelled point stood in the sun, or else in the shade."""
    result = points.new(np.uint16, 3)
    result[:] = points.colours
    chosen = points.coloured() & (labels != masks.NO_DATA)
    for members, own in tiles(points.xyz, chosen, survey.reach, tile_points, "Relighting"):
        shaded = labels[members] == masks.SHADOW
        if to_sun and not shaded.any():
            continue
        light, surfaces = log_light(points.colours[members]), survey.surfaces.at(members)
        gains = lighting.gains(surfaces, shaded)
        change = _lift(points.xyz[members], light, surfaces, shaded, gains, lighting, survey)
        change = strength * (change if to_sun else change - gains)
        changed = own & (np.abs(change) > 0.01).any(1)
        result[members[changed]] = to_colours((light + change)[changed])
    return result


def _lift(
    xyz: np.ndarray,
    light: np.ndarray,
    surfaces: Surfaces,
    shaded: np.ndarray,
    gains: np.ndarray,
    lighting: Lighting,
    survey: Survey,
) -> np.ndarray:
    """The log light that brings each point into the sun."""
    change = np.zeros_like(light)
    if not shaded.any():
        return change
    width = max(_PENUMBRA, 3 * survey.spacing)
    to_edge = _distance_to_edge(xyz, shaded, survey.patch_size / 2, 3 * width)
    near = np.flatnonzero(shaded | np.isfinite(to_edge))
    xyz, light, shaded, gains, to_edge = xyz[near], light[near], shaded[near], gains[near], to_edge[near]
    surfaces = surfaces.at(near)
    indices = neighbours(xyz, _NEIGHBOURS, survey.reach)[1]
    level = brightness(light)
    alike = np.exp(-0.5 * np.minimum(((level[indices] - level[:, None]) / _TEXTURE) ** 2, 50))
    smooth = weighted_mean(light, indices, alike)

    patches = patches_of(xyz, 2 * survey.patch_size, shaded)
    centres, is_shaded = patches.mean(xyz), shaded[patches.first]
    # Each patch is judged by its points farthest from the edge.
    purity = np.minimum(to_edge / width, 1) ** 2 + 1e-4
    lifted = patches.mean((light + gains * shaded[:, None]) * purity[:, None]) / patches.mean(purity)[:, None]
    shortfall = np.zeros_like(lifted)
    shortfall[is_shaded] = _smoothed_shortfall(
        centres[is_shaded], lifted[is_shaded], surfaces.at(patches.first[is_shaded]), lighting, survey.reach
    )
    full = gains + shortfall[patches.of]
    share = shaded.astype(np.float32)
    band = np.flatnonzero(to_edge < width)
    if len(band):
        anchors = np.flatnonzero(patches.mean(purity) > 0.1 if (purity > 0.5).any() else patches.sizes)
        distances, found = nearest(centres[anchors], xyz[band], _ANCHORS, 3 * width) if len(anchors) else (None, None)
        if found is not None and distances is not None:
            found = anchors[found]
            trust = patches.mean(purity)[found] * np.isfinite(distances) * np.where(is_shaded[found], 0.5, 1)
            drift = np.nan_to_num(surfaces.reflectance[patches.first][found] - surfaces.reflectance[band, None])
            trust *= np.exp(-0.5 * (drift / 0.4) ** 2)
            closeness = ramp(to_edge[band], width, 1.2 * survey.spacing)
            targets = (lifted + shortfall)[found]
            share[band], tint = _penumbra(smooth[band], full[band], share[band], closeness, targets, trust)
    result = _partly(full, share[:, None])
    if len(band) and found is not None:
        result[band] += tint
    # Dark colours are noisy in hue, and lifting would show it.
    noise = light - smooth
    result -= np.minimum(share, 1)[:, None] * ramp(brightness(full), 0.5, 2)[:, None] * (noise - brightness(noise)[:, None])
    change[near] = result
    return change


def _partly(gains: np.ndarray, share: np.ndarray) -> np.ndarray:
    return gains * share


def _distance_to_edge(xyz: np.ndarray, shaded: np.ndarray, cell: float, reach: float) -> np.ndarray:
    """Metres to the nearest point of the other label; infinite beyond `reach`."""
    patches = patches_of(xyz, cell, shaded)
    centres, is_shaded = patches.mean(xyz), shaded[patches.first]
    distances = np.full(len(centres), np.inf, np.float32)
    if not is_shaded.all():
        for side in (is_shaded, ~is_shaded):
            distances[side] = nearest(centres[~side], centres[side], 1, reach)[0][:, 0]
    return distances[patches.of]


def _smoothed_shortfall(
    centres: np.ndarray, lifted: np.ndarray, surfaces: Surfaces, lighting: Lighting, reach: float
) -> np.ndarray:
    """Skylight changes slowly from place to place, while texture must stay."""
    indices = neighbours(centres, 16, reach)[1]
    differences = lifted.take(indices, 0) - lifted[:, None]
    alike = np.exp(-0.5 * np.minimum(np.einsum("nkc,nkc->nk", differences, differences) / (3 * _TEXTURE**2), 50))
    return weighted_mean(lighting.shortfall(weighted_mean(lifted, indices, alike), surfaces), indices, alike)


def _penumbra(
    light: np.ndarray, gains: np.ndarray, labels: np.ndarray, closeness: np.ndarray, targets: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The share of its gain that brings each point to the sunlit colour of a surface nearby, and the tint left over.

    `targets` holds (n, k, 3) such colours. One that needs another hue, or much more or less than the label's share
    far from the edge, is another material.
    """
    wanted = targets - light[:, None]
    shares = np.clip(brightness(wanted) / np.maximum(brightness(gains), 0.1)[:, None], 0, 1.1)
    rest = wanted - shares[..., None] * gains[:, None]
    misfit = (brightness(rest) / _TEXTURE) ** 2 + (blueness(rest) / 0.3) ** 2 + (greenness(rest) / 0.15) ** 2
    misfit += ((shares - labels[:, None]) / (0.1 + 0.6 * closeness[:, None])) ** 2
    weights = trust * np.exp(-0.5 * np.minimum(misfit, 60)) * np.minimum(4 * closeness, 1)[:, None]
    total = weights.sum(1) + 0.02
    tint = np.matmul(weights[:, None], rest - brightness(rest)[..., None])[:, 0] / total[:, None]
    share = labels + (weights * (shares - labels[:, None])).sum(1) / total
    return share, tint * np.clip(4 * share * (1 - share), 0, 1)[:, None]
