"""LCBP (Mooij and Kappen), with one region per variable i and one correction per factor I at i:

φ_{i,I} ← φ_{i,I} · [Π_{j ∈ I∖i} M(Q_j, {I}, I∖i)]^(1/(|I|−1)) / M(Q_i, {I}, I∖i).
"""

from __future__ import annotations

import numpy as np

from pgmpy_glc.methods.glc.domains import Domains
from pgmpy_glc.methods.glc.regions import Cover
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged


def lcbp_domains(model: FactorModel, cover: Cover) -> Domains:
    """For single-variable regions: one domain I∖i per factor I at i, sent by all its other variables."""
    factors = cover.factors.where(model.scopes.lengths[cover.factors.items] > 1)
    region, scopes = factors.owners, model.scopes.take(factors.items)
    others = scopes.where(scopes.items != region[scopes.owners])
    others = Ragged(others.ptr, others.items[np.lexsort((others.items, others.owners))])
    return Domains.separate(others, region, others, Ragged.singletons(factors.items))
