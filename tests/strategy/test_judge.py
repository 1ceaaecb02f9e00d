"""The judge, on answers that no method made."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import LogPartition, Marginals
from pgmpy_glc.strategy.judge import Claim, verdicts_on

STATE_PTR = np.array([0, 2, 4])


def claim(p, error, is_check, **diagnostics):
    """Two variables, each with the probability p."""
    errors = None if error is None else np.full(2, error)
    return Claim(
        Marginals(Diagnostics("fake", **diagnostics), log_marginals=np.log([p, 1 - p] * 2), errors=errors), is_check
    )


def errors(*claims):
    verdicts = verdicts_on(dict(enumerate(claims)), STATE_PTR)
    return [verdicts[number].mean() for number in range(len(claims))]


def test_only_a_check_or_an_exact_answer_is_believed_on_its_own():
    assert errors(claim(0.5, 1e-9, False), claim(0.5, 1e-9, False)) == [math.inf] * 2
    assert errors(claim(0.5, 1e-3, True)) == [1e-3]
    assert errors(claim(0.5, None, False, exact=True), claim(0.9, 1e-3, True))[0] == 0


def test_a_distance_within_the_noise_of_the_check_is_not_held_against_an_answer():
    assert errors(claim(0.5, 1e-3, True), claim(0.5015, 1e-7, False)) == [1e-3, 1e-7]


def test_an_answer_in_another_mode_is_refuted():
    assert errors(claim(0.5, 1e-3, True), claim(0.9, 1e-7, False))[1] == pytest.approx(0.4, rel=1e-3)


def test_a_large_distance_counts_even_if_the_check_is_noisy():
    assert errors(claim(0.5, 0.2, True), claim(0.8, 1e-7, False))[1] > 0.25


def test_the_sharpest_check_judges_the_others():
    assert errors(claim(0.6, 1e-3, True), claim(0.5, 1e-8, True), claim(0.5, 1e-6, False)) == pytest.approx(
        [0.1, 1e-8, 1e-6]
    )


def test_an_answer_without_errors_of_its_own_is_no_better_than_the_check_can_show():
    settled, unsettled = errors(
        claim(0.5, 1e-2, True), claim(0.5, None, False), claim(0.5, None, False, reasons=("no",))
    )[1:]
    assert 5e-3 < settled < 1e-2 <= unsettled


def test_log_z_is_doubted_if_its_marginals_are_far_from_those_of_the_check():
    def of_log_z(value, p, error, is_check):
        marginals = np.log([p, 1 - p, np.nan, np.nan])  # the second variable was summed out
        return Claim(
            LogPartition(Diagnostics("fake"), value, log_marginals=marginals, errors=np.array([error])), is_check
        )

    near, far = errors(of_log_z(10, 0.5, 1.0, True), of_log_z(9, 0.5, 1e-3, False), of_log_z(9, 0.9, 1e-3, False))[1:]
    assert near < 0.5 < far


@given(st.lists(st.tuples(st.floats(0.01, 0.99), st.floats(1e-9, 0.5), st.booleans()), min_size=1, max_size=5))
def test_no_answer_is_found_better_than_it_claims(triples):
    found = errors(*(claim(*triple) for triple in triples))
    assert all(error >= claimed for error, (_, claimed, _) in zip(found, triples, strict=True))


def sampler(p, error, *guides):
    return claim(p, error, True)._replace(guides=[each.result for each in guides])


def test_a_sampler_overrules_only_an_answer_that_it_has_started_from():
    other = claim(0.99, 1e-7, False)
    assert errors(sampler(0.01, 1e-18), other) == pytest.approx([0.98, 0.98])
    assert errors(sampler(0.01, 1e-18, claim(0.95, None, False)), other) == pytest.approx([1e-18, 0.98])


def test_a_sampler_need_not_visit_an_answer_that_did_not_settle_or_is_near():
    assert errors(sampler(0.01, 1e-4), claim(0.99, None, False, reasons=("no",)))[0] == 1e-4
    assert errors(sampler(0.5, 1e-4), claim(0.6, 1e-7, False))[0] == 1e-4


def test_a_sharp_sampler_is_doubted_beside_a_blunt_one_that_is_far_away():
    assert errors(frozen := sampler(0.01, 1e-18), sampler(0.9, 1e-3, frozen))[0] == pytest.approx(0.89)


@pytest.mark.parametrize(("noise", "least", "most"), [(1e-3, 0.59, 0.61), (0.3, 0.4, 0.6)])
def test_one_wrong_variable_among_many_is_found(noise, least, most):
    def of(first, errors, is_check):
        logs = np.log([first, 1 - first] + [0.5] * 1998)
        return Claim(Marginals(Diagnostics("fake"), log_marginals=logs, errors=errors), is_check)

    noises = np.where(np.arange(1000) == 0, noise, 1e-3)
    verdict = verdicts_on({0: of(0.1, noises, True), 1: of(0.7, np.full(1000, 1e-6), False)}, np.arange(0, 2001, 2))[1]
    assert least < verdict[0] < most
    assert verdict[1:].max() == 1e-6


def test_agreeing_with_a_noisy_check_in_one_variable_proves_nothing():
    check = claim(0.5, 1e-2, True)
    other = Claim(Marginals(Diagnostics("fake"), log_marginals=np.log([0.5, 0.5, 0.51, 0.49])), False)
    assert verdicts_on({0: check, 1: other}, STATE_PTR)[1].min() > 5e-3


@pytest.mark.parametrize(("claimed", "judged"), [(2e-3, 0.15), (1e-6, 1e-6)])
def test_a_rough_truncation_is_doubted_where_a_stuck_sampler_is_far_from_it(claimed, judged):
    truncated = claim(0.99, claimed, True)._replace(truncates=True)
    assert errors(truncated, sampler(0.69, 0.4))[0] == pytest.approx(judged)


@pytest.mark.parametrize(("p", "judged"), [(0.56, math.sqrt(0.06**2 - 0.015**2)), (0.51, 0.006)])
def test_a_rough_truncation_shares_the_blame_with_a_sampler_that_is_nearly_as_sharp(p, judged):
    truncated = claim(0.5, 0.006, True)._replace(truncates=True)
    assert errors(truncated, sampler(p, 0.0075))[0] == pytest.approx(judged)
