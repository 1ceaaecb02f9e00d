"""The scheduler, on methods that are only a rule for their error."""

import math

import pytest

from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.strategy.scheduler import Effort, Standing, Terms, next_step

BUDGET = Budget(approximate=100, extended=1000)


def fake(effort, error_after, is_check=True):
    """`error_after` gives its error from all that it has spent."""
    own = Standing(effort, is_check, 10, lambda allowance: error_after(own.spent + allowance) / error_after(own.spent))
    own.error_after = error_after
    return own


def sampler(noise, effort=None):
    return fake(effort or Effort(0.05, 0.05, goal=1e-3), lambda spent: noise / math.sqrt(spent))


def play(standings, **terms):
    """The steps taken. A method spends what it is given, but at most four times what it has spent before."""
    steps = []
    while step := next_step(standings, Terms(BUDGET, **terms)):
        own = standings[step.number]
        step = step._replace(allowance=min(step.allowance, 4 * own.spent or math.inf))
        own.spent, own.levels, own.declined = own.spent + step.allowance, own.levels + 1, 0.0
        own.claimed = own.judged = own.error_after(own.spent)
        steps.append(step)
        assert len(steps) < 100
    return steps


def test_each_gets_a_first_try_in_order_and_the_most_promising_goes_on():
    steps = play([sampler(0.1), fake(Effort(0.2, 1.0), lambda spent: 1e-2 / spent, is_check=False)])
    assert [(step.number, step.allowance) for step in steps] == [(0, 5), (1, 20), (1, 80)]


def test_a_negligible_error_ends_the_contest_before_the_other_tries():
    assert len(play([fake(Effort(0.1), lambda _: 1e-14), sampler(1)], negligible=1e-11)) == 1


@pytest.mark.parametrize(("noise", "least", "most"), [(1e-3, 5, 5), (1e-2, 100, 200), (1.0, 800, 1000)])
def test_the_extended_budget_is_spent_only_while_the_goal_is_missed(noise, least, most):
    assert least <= sum(step.allowance for step in play([sampler(noise)])) <= most


@pytest.mark.parametrize(("error", "is_tried"), [(1e-4, False), (0.1, True)])
def test_a_reserve_waits_until_the_others_have_missed_its_goal(error, is_tried):
    steps = play([fake(Effort(0.1), lambda _: error), fake(Effort(goal=1e-3), lambda _: 1e-5)])
    assert any(step.number == 1 for step in steps) == is_tried


@pytest.mark.parametrize(("noise", "goes_first"), [(5e-3, False), (5e-1, True)])
def test_a_reserve_waits_for_the_leader_but_not_for_the_hopes_of_others(noise, goes_first):
    hopeful, reserve = fake(Effort(0.1, 1.0), lambda spent: 1e9 / spent**9), fake(Effort(goal=1e-3), lambda _: 1e-5)
    steps = play([hopeful, sampler(noise, Effort(0.05, 1.0)), reserve])
    assert (steps[2].number == 2) == goes_first


def test_a_method_that_declines_is_asked_again_only_with_more():
    own = sampler(1.0)
    own.spent, own.levels, own.judged = 5, 1, 0.4
    for declined, is_asked in ((995, False), (990, True), (math.inf, False)):
        own.declined = declined
        assert (next_step([own], Terms(BUDGET)) is not None) == is_asked


def test_a_level_fits_the_time_left():
    own = sampler(1.0)
    own.spent, own.levels, own.declined, own.judged, own.rate = 5, 1, 0.0, 0.4, 10
    assert 10 < next_step([own], Terms(BUDGET, seconds=2)).allowance < 20
    assert next_step([own], Terms(BUDGET, seconds=-1)) is None


def test_loop_correction_leaves_time_to_a_check_that_would_do_well():
    shares = [
        play([sampler(noise), fake(Effort(1.0), lambda _: 1e-9, False)], seconds=1e-8)[1].time_share
        for noise in (1e-3, 10)
    ]
    assert shares[0] < 0.5 < shares[1]


@pytest.mark.parametrize(("error", "is_tried"), [(1e-3, False), (0.1, True), (math.inf, True)])
def test_a_check_that_has_failed_is_tried_again_only_beside_a_poor_answer(error, is_tried):
    check, other = sampler(1.0, Effort(0.05, 0.5)), fake(Effort(1.0), lambda _: 1.0, is_check=False)
    check.spent, check.levels, check.declined = 5, 1, 0.0
    other.spent, other.levels, other.declined, other.judged = 100, 1, 0.0, error
    assert (next_step([check, other], Terms(BUDGET)) is not None) == is_tried


@pytest.mark.parametrize(("noise", "is_tried"), [(1e-6, False), (1e-3, True)])
def test_two_answers_that_confirm_each_other_end_the_contest(noise, is_tried):
    first, dear = fake(Effort(0.1), lambda _: 1e-6, False), fake(Effort(1.0), lambda _: 1e-9, False)
    assert any(step.number == 2 for step in play([first, sampler(noise), dear], seconds=1e-6)) == is_tried


@pytest.mark.parametrize(("target", "numbers"), [(0.5, [0]), (0.15, [0, 0, 0]), (1e-3, [0, 1])])
def test_a_first_try_waits_if_the_leader_will_reach_the_target_sooner(target, numbers):
    steps = play([sampler(1.0), fake(Effort(1.0), lambda _: 1e-4, False)], target=target)
    assert [step.number for step in steps] == numbers


def test_a_target_below_the_goal_opens_the_extended_budget():
    assert sum(step.allowance for step in play([sampler(1e-3)], target=5e-5)) > 400


@pytest.mark.parametrize(("noise", "spent"), [(0.35, 1600), (0.5, 1000)])
def test_the_budget_is_overrun_only_to_spare_a_warning(noise, spent):
    own = sampler(noise)
    own.spent, own.levels, own.declined, own.judged = 500, 1, 0.0, own.error_after(500)
    assert next_step([own], Terms(BUDGET)).allowance == spent - 500


@pytest.mark.parametrize("is_settling", [True, False])
def test_the_reserves_wait_for_a_sampler_that_is_settling(is_settling):
    own = sampler(1.0)
    own.spent, own.levels, own.declined, own.judged, own.is_settling = 5, 1, 0.0, 0.4, is_settling
    assert next_step([own, fake(Effort(goal=1e-3), lambda _: 1e-5)], Terms(BUDGET)).number == (not is_settling)


def test_more_work_does_not_clear_what_a_check_holds_against_an_answer():
    own = fake(Effort(1.0, 1.0), lambda spent: 1 / spent, is_check=False)
    own.spent, own.levels, own.declined, own.claimed, own.judged = 5, 1, 0.0, 1e-9, 5e-3
    check = sampler(0.05, Effort(0.05, 1.0))
    check.spent, check.levels, check.declined, check.judged = 5, 1, 0.0, 2e-2
    assert next_step([own, check], Terms(BUDGET)).number == 1


@pytest.mark.parametrize(("noise", "n_states", "spent"), [(0.04, 1, 1000), (0.04, 30, 125), (0.1, 30, 625)])
def test_many_states_end_with_the_usual_budget_unless_the_error_is_near_a_warning(noise, n_states, spent):
    assert sum(step.allowance for step in play([sampler(noise)], n_states=n_states)) == spent


@pytest.mark.parametrize(("noise", "n_states", "number"), [(0.055, 1, 1), (0.055, 30, 0), (0.2, 30, 1)])
def test_a_reserve_waits_for_a_sampler_of_many_states_that_is_nearly_done(noise, n_states, number):
    standings = [sampler(noise), sampler(1.0, Effort(goal=1e-3))]
    standings[0].spent = standings[0].levels = 101
    standings[0].declined, standings[0].judged = 0.0, standings[0].error_after(101)
    assert play(standings, n_states=n_states)[0].number == number
