"""The pixels along a shadow's edge, which are a mix of its two sides."""

import numpy as np
from scipy import special

from ..lookup import along, bilinear, nearest
from ..sides import side_colours
from .light import Light
from .pairs import normals_at


def lift_penumbra(
    light: Light, scaled: np.ndarray, depth: np.ndarray, clearance: np.ndarray, places: np.ndarray, local: np.ndarray
) -> np.ndarray:
    """The colours at `places` with only their shaded part lifted. `local` is the further gain there.

    `depth` and `clearance` count pixels from the edge into shadow and into sunlight.
    """
    visible, brightness = light.visible, scaled[light.visible].mean(0)
    seen, own = nearest(scaled, places), nearest(brightness, places)
    inwards = nearest(depth, places).astype(np.float32)
    outwards = np.where(inwards > 0, 0.5 - inwards, nearest(clearance, places) - np.float32(0.5))
    normals = normals_at(depth > 0, places, light.reach)
    layers = np.concatenate([scaled, brightness[None] ** 2])
    (shaded, umbra), (lit, _) = (side_colours(layers, steps, light.penumbra, places) for steps in (depth, clearance))
    spread = np.add(*(np.sqrt(np.maximum(side[-1] - side[visible].mean(0) ** 2, 0)) for side in (shaded, lit)))
    shaded, lit = shaded[:-1], lit[:-1]
    evenness = _fading(spread, 0.3 * _step(shaded, lit, visible))
    # Where a kerb or a joint crosses the edge, the sides straight across tell more than their averages.
    for side, steps, way in ((shaded, depth, -1), (lit, clearance, 1)):
        across = places + normals * (way * light.reach - outwards)
        side += (1 - evenness) * (nearest(steps, across) >= light.penumbra) * (nearest(scaled, across) - side)
    step = _step(shaded, lit, visible)
    lifted = light.lifted(shaded) * local
    # A thin shadow has no umbra to measure; it is taken to lie on the surface around it.
    lifted += (1 - umbra) * np.minimum(np.maximum(lit, shaded) - lifted, 0)
    # The image tells the share of sunlight, unless the two sides are too alike; then the mask has to.
    shown = (own - shaded[visible].mean(0)) / step
    drawn = special.expit(outwards * (5 / light.penumbra))
    share = drawn + _fading(0.2 * (lifted - shaded)[visible].mean(0), step) * (np.clip(shown, 0, 1) - drawn)
    as_mixture = seen + (1 - share) * (lifted - shaded)
    # On one surface, whatever runs along the edge is the edge's own: a sharpening halo, or a coloured fringe.
    sideways = along(normals) * np.float32(0.7 * light.penumbra)
    beside = sum(bilinear(brightness[None], places + aside * sideways)[0] for aside in (-1, 1)) / 2
    limit = np.maximum(spread, 0.02 * step)
    texture = evenness * limit * np.tanh((own - beside) * (1.6 - 0.5 * share) * (2 / light.penumbra) / limit)
    as_surface = lifted + share * (lit - lifted) + texture
    one_surface = _fading(np.abs(lifted - lit)[visible].mean(0), 0.3 * step)
    explained = _fading(np.maximum(np.abs(shown - 0.5) - 0.5, 0), 0.2 + 0.2 * evenness)
    return as_mixture + one_surface * explained * (as_surface - as_mixture)


def _step(shaded: np.ndarray, lit: np.ndarray, visible: slice) -> np.ndarray:
    return np.maximum((lit[visible] - shaded[visible]).mean(0), 0.005)


def _fading(size: np.ndarray, half: np.ndarray) -> np.ndarray:
    """1 for a small size, falling steeply through a half at `half`."""
    return 1 / (1 + np.square(np.square(size / half)))
