"""Where corrections live: each region's top domains D, who sends them, and the factors S left out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pgmpy_glc.methods.glc.equation_5_passes import Templates
from pgmpy_glc.native.arrays import Ints, Ragged


@dataclass(frozen=True)
class Domains:
    """The top domains of all regions, region by region and group by group (see `corrections`)."""

    variables: Ragged  # D
    region: Ints  # p
    senders: Ragged  # q, or several whose marginals are averaged
    shared: Ragged  # S
    group_ptr: Ints
    group_nodes: Ints  # per group: where its inner nodes start and end in `templates.nodes`
    templates: Templates
    scratch_size: int

    @property
    def overlap(self) -> bool:
        """Whether two domains of some region share a variable."""
        codes = self.region[self.variables.owners] * (self.variables.items.max(initial=0) + 1) + self.variables.items
        return bool((np.diff(np.sort(codes)) == 0).any())

    @staticmethod
    def separate(variables: Ragged, region: Ints, senders: Ragged, shared: Ragged) -> Domains:
        """Domains that have no region graph between them."""
        groups = np.arange(len(region) + 1), np.zeros((len(region), 2), np.int64)
        no_templates = Templates(np.zeros((0, 7), np.int64), np.zeros((0, 3), np.int64), np.zeros(0, np.int64))
        return Domains(variables, region, senders, shared, *groups, no_templates, 0)
