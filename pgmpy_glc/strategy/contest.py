"""Spending the approximate budget on methods, level by level."""

from __future__ import annotations

from collections.abc import Sequence

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import Method, Offer
from pgmpy_glc.methods.estimate import Estimate
from pgmpy_glc.runtime.job import Job

OUT_OF_TIME = "The time limit ended the search for a better answer."


def improve(start: Estimate, methods: Sequence[Method], budget: float, job: Job) -> Estimate:
    """Run each method's levels in turn. A method's answer replaces those before it."""
    best = start
    try:
        for method in methods:
            while offer := method.offer(budget - sum(each.spent for each in methods), job):
                best = offer.run(job) or best
    except OutOfTime:
        return best.noting(OUT_OF_TIME)
    return best


def forecast(methods: Sequence[Method], budget: float, job: Job) -> list[Offer]:
    """The levels that `improve` would run, as far as the model's structure foretells them."""
    offers: list[Offer] = []
    for method in methods:
        while offer := method.offer(budget - sum(each.spent for each in methods) - sum(o.cost for o in offers), job):
            offers.append(offer)
    return offers
