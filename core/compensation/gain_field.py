"""How the gain varies from place to place, on a coarse lattice of cells."""

import numpy as np

from ..sides import tent_sums
from ..statistics import closeness
from ..tones import colour_axes
from .cells import Cells
from .light import SAME_LIGHT, Light, logs
from .pairs import Pairs

_HOPS = (1, 2, 4, 8)  # cells
_SAME_SURFACE = np.array([0.11, 0.09, 0.05], np.float32)  # between cells a hop apart, by colour axis


def local_log_gain(light: Light, pairs: Pairs, cells: Cells) -> np.ndarray:
    """(guides, cell rows, cell columns): the log of what is left to do after `light.lifted`."""
    own, solid, cell = cells.lifted, cells.umbra, cells.size
    misfit, trust = cells.misfit, light.trust(pairs)

    # A surface that reaches the edge should come out as it is there. What differs inside is the sky it does not see.
    axes = colour_axes(misfit).copy()
    if light.sunward is None:
        # Any edge may then be a caster's, and those are mostly too bright.
        axes[0] = np.maximum(axes[0], 2 * axes[0])
    agreeing = trust * closeness(axes, 1.6 * SAME_LIGHT)
    links = _links(own, cells.is_near)
    wanted = _along_surfaces(cells.gathered(logs(pairs.lit[: light.guides]), agreeing), links)
    smooth = _along_surfaces(np.concatenate([own, np.ones_like(own[:1])]) * (solid + 1e-3), links[:2])
    left = wanted[:-1] / np.maximum(wanted[-1], 1e-12) - smooth[:-1] / smooth[-1]
    sure = wanted[-1] / (wanted[-1] + 0.015 * cell) * closeness(colour_axes(left), 4 * SAME_LIGHT) * cells.is_near
    # A car, or a surface that never reaches the edge, lies in the same light as what is around it.
    around = tent_sums(np.concatenate([left * sure, sure[None]]) * solid, 5)
    field = sure * left + (1 - sure) * around[:-1] / (around[-1] + 3)
    # Close what is left of the seam.
    misfit = misfit - field.reshape(len(field), -1)[:, cells.of_pairs]
    seam = tent_sums(cells.gathered(misfit, trust * closeness(colour_axes(misfit), SAME_LIGHT)), 2)
    field += seam[:-1] / (seam[-1] + 1.5 * cell)
    return field


_Link = tuple[tuple[slice, ...], tuple[slice, ...], np.ndarray]


def _links(colours: np.ndarray, present: np.ndarray) -> list[list[_Link]]:
    """For each hop, down and across: the cells at either end, and how surely they are one surface."""
    axes = colour_axes(colours[:3])
    links: list[list[_Link]] = []
    for hop in _HOPS:
        ends = [(np.s_[:, :-hop, :], np.s_[:, hop:, :]), (np.s_[:, :, :-hop], np.s_[:, :, hop:])]
        links.append(
            [(a, b, closeness(axes[a] - axes[b], _SAME_SURFACE) * (present[a[1:]] & present[b[1:]])) for a, b in ends]
        )
    return links


def _along_surfaces(layers: np.ndarray, links: list[list[_Link]]) -> np.ndarray:
    """Spread (layers, rows, columns) among cells of like colour, by ever longer hops."""
    for hop in links:
        for one, other, weights in hop:
            flow = (layers[other] - layers[one]) * (weights / 3)
            layers[one] += flow
            layers[other] -= flow
    return layers
