"""Who runs next, and with how much. This module runs nothing and reads no clock.

Each method gets a first try. After that the rule is greedy: the one that expects the least error goes on. The tries
are cut short once two methods confirm each other, and they wait while the leader can reach the user's target sooner.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pgmpy_glc.methods.base import USUAL_BUDGET
from pgmpy_glc.methods.diagnostics import MAX_ERROR
from pgmpy_glc.runtime.job import FAST_SECONDS
from pgmpy_glc.strategy.budget import Budget

_CONFIRMED = 1e-5  # two answers whose errors are below this confirm each other
_OVERTIME = 0.6  # of the extended budget, beyond it: for a method that expects to spare the user a warning
_TRIFLE = 0.1  # of a first try's allowance
_TIME_MARGIN = 0.85  # of the time left, that a level is planned to fill
_TIME_BESIDE_A_RIVAL = 0.3  # of the time left, for one level of loop correction


class Effort(NamedTuple):
    """What a method may spend. Shares are of the approximate budget."""

    first_share: float = 0.0  # for its first level; with 0, that waits until the others have missed its goal
    share: float = 0.0  # that it may always spend
    goal: float = math.inf  # while the best error is above this, it may spend the extended budget
    first_per_variable: float = 0.0  # operations that its first level may spend whatever the budget
    at_once: bool = False  # it has a single level, which a long time limit should therefore enlarge


@dataclass
class Standing:
    """All that is known of one method."""

    effort: Effort
    is_check: bool
    n_variables: int
    outlook: Callable[[float], float]  # the factor by which an allowance may shrink its error
    spent: float = 0.0
    levels: int = 0
    declined: float | None = None  # the last allowance if it had nothing to offer for it, else 0; None until asked
    rate: float = 1 / FAST_SECONDS  # operations a second, in its last level
    claimed: float = math.inf  # the error of its answer, by its own account
    judged: float = math.inf  # and by the judge's
    is_settling: bool = False

    def is_worth_asking(self, allowance: float) -> bool:
        return allowance > (self.declined or 0.0)


class Terms(NamedTuple):
    budget: Budget
    seconds: float = math.inf  # that are left
    negligible: float = 0.0  # an error that ends the contest
    scale: float = 1.0  # an error that matters as much as an error of one in the marginals
    target: float | None = None  # the user's; it also ends the contest, and no goal is higher
    n_states: float = 1.0  # the effective number of a variable's states, less one; at least 1


class Step(NamedTuple):
    number: int
    allowance: float
    time_share: float


def first_allowance(own: Standing, terms: Terms) -> float:
    share, linear = own.effort.first_share * terms.budget.approximate, own.effort.first_per_variable * own.n_variables
    usual = share if own.effort.at_once else min(share, own.effort.first_share * USUAL_BUDGET)
    return max(usual, min(share, linear) if terms.seconds < math.inf else linear)


def _expected(own: Standing, allowance: float) -> float:
    """Its error if it gets `allowance`. More work does not clear what a check holds against BP's side."""
    if not own.is_worth_asking(allowance) or own.judged == math.inf:
        return own.judged
    return max(own.judged * own.outlook(allowance), 0.0 if own.is_check else own.judged - own.claimed)


def _share_left(own: Standing, terms: Terms) -> float:
    return own.effort.share * terms.budget.approximate - own.spent


def _goal(effort: Effort, terms: Terms) -> float:
    may_go_on = effort.share > 0 or effort.goal < math.inf
    return terms.target if terms.target and may_go_on else terms.scale * effort.goal


def _late_goal(effort: Effort, terms: Terms) -> float:
    """Once the usual budget is spent. Among many states, the same work leaves an error that is so many times larger."""
    goal = _goal(effort, terms)
    return goal if terms.target else max(goal, min(terms.n_states * goal, 0.5 * terms.scale * MAX_ERROR))


def _is_confirmed(standings: Sequence[Standing]) -> bool:
    sharp = [each for each in standings if each.judged <= _CONFIRMED]
    return len(sharp) > 1 and any(each.is_check for each in sharp)


def _has_work_left(own: Standing, terms: Terms) -> bool:
    """Whether it would go on without a time limit."""
    return own.judged > _goal(own.effort, terms) or _share_left(own, terms) > own.spent


def _allowance(own: Standing, standings: Sequence[Standing], terms: Terms) -> float:
    """A goal is missed if the best answer is above it; for the others, also after what the leader's share may gain."""
    leader = min(standings, key=lambda each: each.judged)
    hope = leader.judged if own is leader else _expected(leader, _share_left(leader, terms))
    spent = sum(each.spent for each in standings)
    is_missed = hope > (_late_goal if spent > terms.budget.approximate else _goal)(own.effort, terms)
    if own.declined is None and not is_missed:
        return 0.0
    allowance = _share_left(own, terms)
    if is_missed or terms.seconds < math.inf:
        allowance = max(allowance, left := terms.budget.extended - spent)
        overtime, poor = left + _OVERTIME * terms.budget.extended, terms.target or terms.scale * MAX_ERROR
        if leader.judged > poor > _expected(own, overtime):
            allowance = max(allowance, overtime)
    return min(allowance, _TIME_MARGIN * own.rate * terms.seconds, math.inf if own.levels else USUAL_BUDGET)


def _prospect(own: Standing, allowance: float, terms: Terms) -> float:
    """The error to hope for. While the best answer is poor, any check is worth another try: it may clear that one."""
    if own.levels == 0:
        return 0.0
    return min(_expected(own, allowance), terms.scale * MAX_ERROR if own.is_check else math.inf)


def _time_share(own: Standing, standings: Sequence[Standing], terms: Terms) -> float:
    """Loop correction can sweep for long without settling, so it leaves time to a check that would do well."""
    if own.is_check or terms.seconds == math.inf:
        return 1.0
    checks = [each for each in standings if each.is_check and each.claimed < math.inf]
    rival = min((each.claimed * each.outlook(each.rate * max(terms.seconds, 0)) for each in checks), default=math.inf)
    return _TIME_BESIDE_A_RIVAL if rival < min(terms.scale * MAX_ERROR, own.claimed) else 1.0


def _can_wait(own: Standing, allowance: float, standings: Sequence[Standing], terms: Terms) -> bool:
    """A first try waits for the best check, if that expects to reach the target as cheaply or is about to settle."""
    leader = min(standings, key=lambda each: (not each.is_check, each.judged))
    if not leader.is_worth_asking(its_own := _allowance(leader, standings, terms)):
        return False
    is_unsettled = leader.is_settling and leader.judged > terms.scale * MAX_ERROR
    if is_unsettled and not own.is_check and leader.spent < _TRIFLE * allowance:
        return True
    return terms.target is not None and _expected(leader, min(allowance, its_own)) <= terms.target


def _is_on_its_way(own: Standing, expected: float, best: float, terms: Terms) -> bool:
    """Whether it is about to settle, or will be done with many states for the price of a reserve's first try.

    A poor answer is not near its goal, whatever it expects: its chains may be stuck.
    """
    is_fair = own.is_check and terms.n_states > 1 and own.judged <= terms.scale * MAX_ERROR
    is_near = is_fair and _expected(own, USUAL_BUDGET) <= _late_goal(own.effort, terms) < own.judged
    return expected < best and (own.is_settling or is_near)


def next_step(standings: Sequence[Standing], terms: Terms) -> Step | None:
    """None if nothing more is worth its cost."""
    best = min(each.judged for each in standings)
    if best <= (terms.target or terms.negligible):
        return None
    is_confirmed, options = terms.target is None and _is_confirmed(standings), []
    for number, own in enumerate(standings):
        if is_confirmed and not (own.is_check and own.judged == best and _has_work_left(own, terms)):
            continue
        if own.declined is None and own.effort.first_share:
            if not _can_wait(own, allowance := first_allowance(own, terms), standings, terms):
                return Step(number, allowance, _time_share(own, standings, terms))
        elif own.is_worth_asking(allowance := _allowance(own, standings, terms)):
            options.append((_prospect(own, allowance, terms), _expected(own, allowance), number, allowance))
    if any(_is_on_its_way(standings[number], expected, best, terms) for _, expected, number, _ in options):
        options = [each for each in options if standings[each[2]].levels]  # the reserves wait for that one
    prospect, _, number, allowance = min(options, default=(math.inf, 0.0, 0, 0.0))
    return Step(number, allowance, _time_share(standings[number], standings, terms)) if prospect < best else None
