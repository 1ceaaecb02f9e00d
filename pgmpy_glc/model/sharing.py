"""Keeping one copy of a table that many factors have."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints, offsets, spans

_FEW_ENTRIES = 2**16  # so many take less time to copy than to share


def _halves(model: FactorModel, distinct: Ints) -> bool:
    return bool(2 * model.sizes[distinct].sum() <= model.table_ptr[-1])


def with_shared_tables(model: FactorModel) -> FactorModel:
    """The same model of tables; as it is, unless sharing halves its memory."""
    ptr, sizes, bits = model.table_ptr, model.sizes, model.log_values.view(np.int64)
    if ptr[-1] < _FEW_ENTRIES or not _halves(model, np.unique(bits[ptr[:-1]], return_index=True)[1]):
        return model
    shapes = sizes << 31 | np.append(model.cards[model.scopes.items], 1)[model.scopes.ptr[:-1]]
    weights = np.random.default_rng(0).integers(2**62, size=sizes.max()) * 2 + 1
    hashes = np.add.reduceat((bits ^ (bits >> 31)) * weights[spans(0 * sizes, sizes)], ptr[:-1]) + shapes
    _, distinct, which = np.unique(hashes, return_index=True, return_inverse=True)
    if not _halves(model, distinct) or (shapes[distinct][which] != shapes).any():
        return model
    store, starts = model.selected(distinct).log_values, offsets(sizes[distinct])[which]
    is_right = np.array_equal(store[spans(starts, sizes)], model.log_values)  # two tables may have one hash
    return FactorModel(model.cards, model.scopes, store, starts) if is_right else model
