"""The two passes of GLC+ over a ⊖r-region graph, which give Equation 4 its b(ρ) and Equation 5 its b_eff."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined
from pgmpy_glc.native.logs import log_add

# Columns of `Templates.nodes`: a node's table in scratch, its counting number, its links to its parents, and
# the top (with the map from that top's entries) whose operand carries it.
NODE_START, NODE_SIZE, COUNTING, FIRST_LINK, LAST_LINK, HOST, HOST_MAP = range(7)
# Columns of `Templates.links`: the parent, the map from its entries to the child's, and μ's table in scratch.
PARENT, LINK_MAP, LINK_START = range(3)


class Templates(NamedTuple):
    nodes: Ints  # of each template: the tops, then the inner domains from large to small
    links: Ints
    maps: Ints


@inlined
def pass_down_and_up(templates: Templates, inner: int, last: int, upward: bool, scratch: Floats) -> None:
    """b(ρ) = geometric mean of μ_{parent→ρ} in row 0; then b_eff(ρ′) = b(ρ′)·Π b_eff(ρ) / μ_{ρ′→ρ} in row 1."""
    nodes, links, maps = templates
    for node in range(inner, last):
        start, size = nodes[node, NODE_START], nodes[node, NODE_SIZE]
        for x in range(size):
            scratch[0, start + x] = 0.0
        for link in range(nodes[node, FIRST_LINK], nodes[node, LAST_LINK]):
            parent, mu = links[link, PARENT], links[link, LINK_START]
            for x in range(size):
                scratch[0, mu + x] = -np.inf
            for entry in range(nodes[parent, NODE_SIZE]):
                at = mu + maps[links[link, LINK_MAP] + entry]
                scratch[0, at] = log_add(scratch[0, at], scratch[0, nodes[parent, NODE_START] + entry])
            for x in range(size):
                scratch[0, start + x] += scratch[0, mu + x] / (nodes[node, LAST_LINK] - nodes[node, FIRST_LINK])
    if not upward:
        return
    for at in range(nodes[last - 1, NODE_START] + nodes[last - 1, NODE_SIZE]):
        scratch[1, at] = scratch[0, at]
    for node in range(last - 1, inner - 1, -1):
        for link in range(nodes[node, FIRST_LINK], nodes[node, LAST_LINK]):
            parent = links[link, PARENT]
            for entry in range(nodes[parent, NODE_SIZE]):
                x = maps[links[link, LINK_MAP] + entry]
                mu = scratch[0, links[link, LINK_START] + x]
                if mu > -np.inf:  # otherwise the parent's entry is zero too
                    scratch[1, nodes[parent, NODE_START] + entry] += scratch[1, nodes[node, NODE_START] + x] - mu
