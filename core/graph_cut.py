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
    labels, in_doubt = np.ascontiguousarray(log_odds > 0), np.abs(log_odds) < links
    doubtful, (height, width) = np.flatnonzero(in_doubt), labels.shape
    nodes = np.empty(labels.size, np.int32)
    nodes[doubtful] = np.arange(len(doubtful))
    odds, rows, edges = log_odds.take(doubtful), doubtful // width, []
    columns = doubtful - rows * width
    # By direction: the step to the neighbour, the nodes that have one, the links, and where each node's link lies.
    for step, has_one, weights, link in (
        (1, columns < width - 1, across, doubtful - rows),
        (-1, columns > 0, across, doubtful - rows - 1),
        (width, rows < height - 1, down, doubtful),
        (-width, rows > 0, down, doubtful - width),
    ):
        own = np.flatnonzero(has_one)
        neighbours, weight = doubtful[own] + step, weights.take(link[own])
        is_node = in_doubt.take(neighbours)
        odds[own] += np.where(labels.take(neighbours), weight, -weight) * ~is_node
        if step > 0:
            edges.append((own[is_node], nodes[neighbours[is_node]], weight[is_node]))
    labels.ravel()[doubtful] = minimum_cut(odds, *map(np.concatenate, zip(*edges, strict=True)))
    return labels
