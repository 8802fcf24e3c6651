import numpy as np
import pytest

import nicolson as nc
from nicolson.studies.resets import best_reset_date, ladder_gaps

LEVELS = (70, 60, 50, 40, 30)
LADDER_CALL = nc.Call(80, 1, reset=nc.Ladder(LEVELS, LEVELS, window_end=1 / 12))
MARKET = nc.Market(100, 0.05)
PLAIN = nc.BlackScholes(0.3)


@pytest.mark.parametrize(
    ("beta", "anchor", "time"), [(0, "expiry", 1.128), (0.75, "expiry", 1.046), (0.5, "inception", 1.109)]
)
def test_best_date_of_the_reset_put_of_liu_et_al(beta, anchor, time):
    model, market = nc.MovingAverage(0.4, [beta], 1 / 12, anchor), nc.Market(40, 0.05)
    best = best_reset_date(nc.Put(40, 2), model, market)
    formula = nc.closed_form(nc.Put(40, 2, reset=nc.ResetDates([best.time])), model, market)
    assert best.time == pytest.approx(time, abs=6e-4)
    assert best.value == pytest.approx(formula.value, abs=4e-5)


def test_an_option_far_out_of_the_money_is_best_reset_at_once():
    best = best_reset_date(nc.Put(30, 1), PLAIN, MARKET)
    assert best.time < 1e-3
    assert best.value == pytest.approx(nc.closed_form(nc.Put(100, 1), PLAIN, MARKET).value, abs=1e-4)


def test_delta_gaps_are_those_of_the_barrier_formulas():
    gaps = ladder_gaps(LADDER_CALL, PLAIN, MARKET)
    assert gaps.delta_gaps == pytest.approx([0.7057, 0.8019, 0.9269, 1.0943, 1.3245], abs=1e-4)


@pytest.mark.parametrize("contract", [LADDER_CALL, nc.Put(100, 1, reset=nc.Ladder([110, 120], [110, 120]))])
def test_the_equation_ties_the_gamma_jump_to_the_delta_gap(contract):
    # Value and theta are the same on both sides of a level, so ½σ²S²·Γ + r·S·Δ is too.
    gaps = ladder_gaps(contract, PLAIN, MARKET)
    assert np.all(gaps.delta_gaps > 0)
    assert gaps.gamma_jumps == pytest.approx(-0.1 * gaps.delta_gaps / (0.09 * gaps.levels), rel=2e-3)


def test_the_delta_gap_falls_as_returns_grow_more_correlated():
    weak, strong = (ladder_gaps(LADDER_CALL, nc.MovingAverage(0.3, [b], 1 / 365), MARKET) for b in (0.1, 0.4))
    assert np.all(strong.delta_gaps < weak.delta_gaps)


@pytest.mark.parametrize(
    ("study", "contract", "model", "cause"),
    [
        (best_reset_date, LADDER_CALL, PLAIN, "one fixed date"),
        (best_reset_date, nc.Put(100, 0), PLAIN, "expiry is 0"),
        (best_reset_date, nc.Cash(1, 1), PLAIN, "a Call or a Put"),
        (best_reset_date, nc.Put(np.array([90.0, 100]), 1), PLAIN, "strike is an array"),
        (ladder_gaps, nc.Call(100, 1), PLAIN, "Ladder"),
        (
            ladder_gaps,
            nc.Call(100, 1, reset=nc.Ladder([90], [90], monitoring_count=4)),
            PLAIN,
            "continuously from now",
        ),
        (ladder_gaps, LADDER_CALL, nc.BlackScholes(0), "too little variance"),
        (ladder_gaps, LADDER_CALL, nc.OUNoise(0.3, 0.1, "inception"), "does not settle"),
    ],
)
def test_a_question_with_no_answer_is_refused(study, contract, model, cause):
    with pytest.raises(nc.InputError, match=cause):
        study(contract, model, MARKET)
