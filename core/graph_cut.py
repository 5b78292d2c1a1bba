"""Two-label graph cuts."""

import numpy as np

from .packages import require


def minimum_cut(log_odds: np.ndarray, first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The cheapest true or false label for each node.

    A node pays the size of its `log_odds` for a label against their sign. Nodes `first[i]` and `second[i]` pay
    `weights[i]` for different labels.
    """
    if not len(log_odds):
        return np.zeros(0, bool)
    graph = require("maxflow").Graph[float](len(log_odds), len(weights))
    nodes = graph.add_grid_nodes(len(log_odds))
    if len(weights):
        graph.add_edges(first, second, weights, weights)
    graph.add_grid_tedges(nodes, np.maximum(-log_odds, 0), np.maximum(log_odds, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)


def cut_grid(log_odds: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """`minimum_cut` on pixels. `across` joins each to the next in its row, `down` to the next in its column."""
    # A pixel whose own odds outweigh all its links keeps its label in any cheapest cut, so it needs no node.
    links = np.zeros_like(log_odds)
    directions = ((np.s_[:, :-1], np.s_[:, 1:], across), (np.s_[:-1], np.s_[1:], down))
    for one, other, weights in directions:
        links[one] += weights
        links[other] += weights
    labels, in_doubt = log_odds > 0, np.abs(log_odds) < links
    pull = np.where(in_doubt, 0, np.sign(log_odds))
    odds = log_odds.copy()
    nodes = np.cumsum(in_doubt, dtype=np.int32).reshape(in_doubt.shape) - 1
    edges = []
    for one, other, weights in directions:
        odds[one] += pull[other] * weights
        odds[other] += pull[one] * weights
        both = in_doubt[one] & in_doubt[other]
        edges.append((nodes[one][both], nodes[other][both], weights[both]))
    labels[in_doubt] = minimum_cut(odds[in_doubt], *map(np.concatenate, zip(*edges, strict=True)))
    return labels
