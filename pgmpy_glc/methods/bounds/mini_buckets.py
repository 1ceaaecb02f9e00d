"""An upper bound by weighted mini-buckets (Liu and Ihler, 2011).

A variable whose tables are too many for one is eliminated from several apart. With weights w that sum to one,
Hölder's inequality gives Σ Π f ≤ Π (Σ f^(1/w))^w. Moving mass between the tables until their beliefs about the
variable agree tightens this, and keeps it true. A maximum is the limit of small weights, and comes after all sums.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Collection, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job

_FLOOR = -50.0  # of a belief's logarithm; the shifts must be finite in order to cancel
_TABLE_COST = 2e5  # operations that take as long as NumPy's calls for one table
_ENTRY_COST = 60.0
_MAX_SIZE = 2**16  # of a mini-bucket; each doubling tightens the bound a little, and doubles the time


class _Table(NamedTuple):
    scope: tuple[int, ...]  # ascending
    logs: Floats


def _log_sum(logs: Floats, axis: int | tuple[int, ...]) -> Floats:
    peaks = logs.max(axis=axis, keepdims=True)
    peaks[peaks == -np.inf] = 0.0
    return safe_log(np.exp(logs - peaks).sum(axis=axis)) + peaks.squeeze(axis)


def _mini_buckets(bucket: list[_Table], cards: list[int], max_size: float) -> list[_Table]:
    """Multiply tables, largest first, wherever the product stays within `max_size`."""
    groups: list[tuple[set[int], list[_Table]]] = []
    for table in sorted(bucket, key=lambda table: -table.logs.size):
        for scope, members in groups:
            if scope.issuperset(table.scope) or math.prod(cards[v] for v in scope.union(table.scope)) <= max_size:
                scope.update(table.scope)
                members.append(table)
                break
        else:
            groups.append((set(table.scope), [table]))
    products = []
    for variables, members in groups:
        order = tuple(sorted(variables))
        parts = (member.logs.reshape([cards[v] if v in member.scope else 1 for v in order]) for member in members[::-1])
        products.append(_Table(order, reduce(np.add, parts)))
    return products


def _eliminated(parts: list[_Table], variable: int, is_maximised: bool) -> Iterator[_Table]:
    total: Callable[[Floats, int], Floats] = np.max if is_maximised else _log_sum
    n, moved = len(parts), [np.moveaxis(part.logs, part.scope.index(variable), 0) * len(parts) for part in parts]
    if n > 1:
        beliefs = np.array([total(logs.reshape(len(logs), -1), 1) for logs in moved])
        beliefs = (beliefs - beliefs.max(axis=1, keepdims=True).clip(-1e300)).clip(_FLOOR)
        shifts = beliefs.mean(axis=0) - beliefs
        moved = [logs + shift.reshape(-1, *[1] * (logs.ndim - 1)) for logs, shift in zip(moved, shifts, strict=True)]
    for part, logs in zip(parts, moved, strict=True):
        yield _Table(tuple(v for v in part.scope if v != variable), np.asarray(total(logs, 0) / n))


def upper_bound(model: FactorModel, allowance: float, job: Job, maximised: Collection[int] = ()) -> float:
    """On log Z, or on its largest value with the `maximised` variables fixed. Infinite if a pass costs too much."""
    if _TABLE_COST * model.n_factors > allowance:
        return math.inf
    max_size = min(allowance / _ENTRY_COST / model.n_factors, _MAX_SIZE, job.max_table_size)
    cards, bound, live = model.cards.tolist(), 0.0, dict[int, _Table]()
    holders: list[set[int]] = [set() for _ in cards]
    for factor, scope in enumerate(model.scope_lists):
        live[factor] = _Table(tuple(sorted(scope)), model.log_table(factor).transpose(np.argsort(scope)))
        for variable in scope:
            holders[variable].add(factor)

    last = set(maximised)

    def degree(variable: int) -> int:
        return len(set[int]().union(*(live[number].scope for number in holders[variable]))) + len(cards) * (
            variable in last
        )

    queue, numbers = sorted((degree(variable), variable) for variable in range(len(cards))), itertools.count(len(live))
    while queue:
        job.deadline.check()
        variable = heapq.heappop(queue)[1]
        if queue and (present := degree(variable)) > queue[0][0]:  # degrees are brought up to date only when needed
            heapq.heappush(queue, (present, variable))
            continue
        bucket = {number: live.pop(number) for number in sorted(holders[variable])}
        for number, table in bucket.items():
            for other in table.scope:
                holders[other].discard(number)
        for message in _eliminated(_mini_buckets(list(bucket.values()), cards, max_size), variable, variable in last):
            live[number := next(numbers)] = message
            bound += 0.0 if message.scope else float(message.logs)
            for other in message.scope:
                holders[other].add(number)
    return bound
