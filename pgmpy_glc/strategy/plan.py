"""The printable account of what a query will do."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

from pgmpy_glc.notebook import MOST_ROWS, left_out, view
from pgmpy_glc.stored import Stored


@dataclass(frozen=True)
class Plan(Stored):
    """What an engine would run for some evidence. Print it.

    Attributes
    ----------
    method : str
        The most accurate method that will be tried.
    exact : bool
        Whether the answer is known beforehand to be exact.
    regions : tuple of tuples
        The variables of each region of that method. A component that is solved exactly is one region.
    largest_table : int
        Entries in the largest table that it computes.
    cost : float
        Estimated operations in all. One core does roughly 10⁹ a second.
    steps : tuple of str
        What happens, in order. The wording may change between releases, so it plays no part in comparing plans.

    Examples
    --------
    >>> from pgmpy_glc import GLCInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> plan = GLCInference(ising_grid(4), regions="loop", cavity="full").plan()
    >>> plan.method, len(plan.regions)
    ('GLC+(loop 4, full)', 9)
    """

    method: str
    exact: bool
    regions: tuple[tuple[Hashable, ...], ...] = field(repr=False)
    largest_table: int
    cost: float
    steps: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def _summary(self) -> dict[str, str]:
        largest = max(map(len, self.regions), default=0)
        return {
            "Method:": self.method,
            "Regions:": f"{len(self.regions):,}, the largest of {largest:,} variable{'' if largest == 1 else 's'}",
            "Largest table:": f"{self.largest_table:,} entries",
            "Cost:": f"about {self.cost:.1e} operations",
        }

    def __str__(self) -> str:
        lines = [f"{label:15}{value}" for label, value in self._summary().items()]
        return "\n".join(lines + [f"  {number}. {step}" for number, step in enumerate(self.steps, 1)])

    def _repr_html_(self) -> str:
        steps = [(f"Step {number}:", step) for number, step in enumerate(self.steps[:MOST_ROWS], 1)]
        title = f"Plan for an {'exact' if self.exact else 'approximate'} answer"
        return view(title, (), [*self._summary().items(), *steps], left_out(len(self.steps) - MOST_ROWS, "step"))
