"""Which sets of variables become regions."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

from pgmpy_glc.errors import TooLarge
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.runtime.clock import Deadline

Region = tuple[int, ...]  # ascending
RegionKind = str | tuple[Region, ...]  # the name of a rule, or the user's sets

_MAX_OVERLAPS = 2**28


def neighbours(model: FactorModel) -> list[set[int]]:
    """The Markov graph."""
    adjacent: list[set[int]] = [set() for _ in range(model.n_variables)]
    for scope in model.scope_lists:
        if len(scope) > 1:
            for variable in scope:
                adjacent[variable].update(scope)
    for variable, others in enumerate(adjacent):
        others.discard(variable)
    return adjacent


def cycles(adjacent: list[set[int]], max_length: int, deadline: Deadline) -> set[Region]:
    """The variable sets of all cycles of 3 to `max_length` variables.

    networkx's `simple_cycles` splits the graph anew for each start, which is quadratic on a large lattice.
    """
    found: set[Region] = set()
    for start, closing in enumerate(adjacent):
        paths = [(start, second) for second in closing if second > start]
        while paths:
            deadline.check()
            path = paths.pop()
            onward = adjacent[path[-1]]
            found.update(
                tuple(sorted((*path, last))) for last in onward & closing if last > path[1] and last not in path
            )
            if len(path) + 1 < max_length:
                paths.extend((*path, step) for step in onward if step > start and step not in path)  # type: ignore[misc]
    return found


def _distinct(sets: Iterable[Collection[int]]) -> set[Region]:
    return {tuple(sorted(each)) for each in sets if each}


def _largest_first(sets: Iterable[Collection[int]]) -> list[Region]:
    return sorted(sorted(_distinct(sets)), key=len, reverse=True)


def maximal(sets: Iterable[Collection[int]]) -> list[Region]:
    """The sets that no other contains."""
    kept: list[Region] = []
    holding: dict[int, set[int]] = defaultdict(set)
    for region in _largest_first(sets):
        holders = [holding[variable] for variable in region]
        if not set.intersection(*holders):
            for each in holders:
                each.add(len(kept))
            kept.append(region)
    return kept


def disjoint(sets: Iterable[Collection[int]]) -> list[Region]:
    """A greedy choice of sets that do not overlap, large ones first."""
    kept, taken = [], set[int]()
    for region in _largest_first(sets):
        if taken.isdisjoint(region):
            kept.append(region)
            taken.update(region)
    return kept


def completed(regions: Iterable[Collection[int]], n_variables: int) -> list[Region]:
    """Sort the regions, and make a single region of each variable left out."""
    unique = _distinct(regions)
    covered = set[int]().union(*unique)
    return sorted(unique | {(variable,) for variable in range(n_variables) if variable not in covered})


def _refuse_heavy_overlap(regions: Iterable[Collection[int]]) -> None:
    """Regions that share a variable are all compared with each other, which would take hours."""
    counts = Counter(chain.from_iterable(regions))
    if (pairs := sum(count * count for count in counts.values())) > _MAX_OVERLAPS:
        remedy = 'use shorter loops, overlap=False or regions="auto"'
        raise TooLarge("relating the regions that overlap at", [max(counts, key=counts.__getitem__)], pairs, remedy)


def choose_regions(
    model: FactorModel, kind: str | Sequence[Collection[int]], overlap: bool, loop_length: int, deadline: Deadline
) -> list[Region]:
    if not isinstance(kind, str):
        return completed(kind, model.n_variables)
    candidates: list[Collection[int]] = []
    if kind == "factor" or (kind == "loop" and overlap):
        candidates += model.scope_lists
    if kind == "loop":
        candidates += cycles(neighbours(model), loop_length, deadline)
    if kind == "blanket":
        candidates += [others | {variable} for variable, others in enumerate(neighbours(model))]
    if overlap:
        _refuse_heavy_overlap(candidates)
    return completed(maximal(candidates) if overlap else disjoint(candidates), model.n_variables)


def label(kind: RegionKind, loop_length: int) -> str:
    return "given regions" if not isinstance(kind, str) else f"loop {loop_length}" if kind == "loop" else kind


def renumbered(kind: RegionKind, origin: Ints) -> RegionKind:
    """The user's sets, in a model that has only the variables `origin`."""
    if isinstance(kind, str):
        return kind
    number = {variable: k for k, variable in enumerate(origin.tolist())}
    return tuple(tuple(number[variable] for variable in region if variable in number) for region in kind)
