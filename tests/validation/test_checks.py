import math

import numpy as np
import pytest

import nicolson as nc
from grids.support.columns import amend
from pde.pricing.prices import price_batch
from validation.checks import accuracy
from validation.checks.check import largest
from validation.papers import calls, printed


def altered(change):
    """The real solver, with its prices passed through `change`."""
    return lambda batch, tol, greeks=False: change(price_batch(batch, tol, greeks))


def test_a_solver_that_understates_its_error_is_caught():
    boastful = altered(lambda prices: amend(prices, error=prices.error / 100))
    samples = list(accuracy.against_exact_answers(boastful))
    assert not accuracy.coverage(samples).passed


def test_a_wrong_greek_is_caught_and_the_others_are_not_blamed():
    checks = accuracy.greeks(altered(lambda prices: amend(prices, vega=1.005 * prices.vega)))
    assert [check.name for check in checks if not check.passed] == ["European vega"]


def test_a_nan_never_passes():
    check = largest("some family", "error", np.array([0.0, math.nan, 1e-9]), 1e-4)
    assert not check.passed and check.worst_case == "row 2"


def test_a_solver_that_ignores_correlation_misses_the_papers():
    def uncorrelated(batch, tol):
        return price_batch(amend(batch, model=nc.BlackScholes(batch.model.vol)), tol)

    for table in (calls.moving_average_calls, calls.position_process_calls, calls.overpricing):
        (claim,) = table(uncorrelated).claims
        assert printed.worst(claim.found, claim.expected) > 100 * claim.limit


LADDER = nc.Ladder((80, 70, 60), (80, 70, 60), window_end=1 / 12)
MARKET = nc.Market(85, 0.05)


@pytest.mark.parametrize(("beta", "in_the_paper"), [(-0.2, 7.0372), (0, 9.7863), (0.4, 15.0047)])
def test_the_published_ladder_is_the_papers_and_is_true_only_without_correlation(beta, in_the_paper):
    inputs = nc.Call(100, 1, reset=LADDER), nc.MovingAverage(0.3, (beta,), 1 / 365), MARKET
    published = nc.ladder_as_published(*inputs)
    assert published == pytest.approx(in_the_paper, abs=1.2e-4)
    assert (abs(published - nc.closed_form(*inputs).value) < 1e-9) == (beta == 0)


def test_the_published_ladder_over_the_whole_life_is_the_black_scholes_ladder():
    inputs = nc.Call(100, 1, reset=nc.Ladder((90, 70), (95, 80))), nc.BlackScholes(0.3), MARKET
    assert nc.ladder_as_published(*inputs) == pytest.approx(nc.closed_form(*inputs).value, abs=1e-9)


@pytest.mark.parametrize(
    ("contract", "model", "market", "cause"),
    [
        (nc.Call(100, 1), nc.BlackScholes(0.3), MARKET, "with a Ladder"),
        (nc.Call(100, 1, reset=LADDER), nc.OUNoise(0.3, 0.1), MARKET, "one beta"),
        (nc.Call(100, 1, reset=LADDER), nc.BlackScholes(0.3), nc.Market(85, 0.05, 0.01), "no dividends"),
        (nc.Call(100, 1, reset=LADDER), nc.MovingAverage(0.3, (-0.9,), 0.001), MARKET, "above 1"),
    ],
)
def test_the_published_ladder_refuses_what_the_paper_does_not_cover(contract, model, market, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.ladder_as_published(contract, model, market)
