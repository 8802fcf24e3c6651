"""Defaults that must be the usual reading, or else be stated."""

from dataclasses import dataclass

import numpy as np
import pytest

import nicolson as nc
from boundary import Order

MARKET = nc.Market(100, 0.05)


def inverted(span):
    return np.interp(span, [0, 0.25, 1], [0, 0.4**2 * 0.25, 0.25**2])


@dataclass(frozen=True)
class Inverted(nc.VarianceModel):
    def variance(self, span):
        return inverted(span)


@pytest.mark.parametrize("model", [nc.TotalVariance(inverted), Inverted()])
def test_a_users_term_structure_runs_from_today(model):
    # A trinomial tree in variance time, extrapolated. Run backwards, the structure gives 7.62.
    assert nc.price(nc.Put(100, 1.0, nc.American()), model, MARKET).value == pytest.approx(8.52994, abs=3e-4)


def test_the_papers_models_keep_the_papers_equation():
    assert nc.OUNoise(0.2, 0.1).anchor == nc.MovingAverage(0.2, [0.3], 0.1).anchor == "expiry"


class Autocall:
    def __init__(self, time, **stated):
        self.time = time
        vars(self).update(stated)

    def apply(self, spots, values):
        return np.where(spots >= 105, 0, values)


class Nothing(nc.StepCondition):
    times, order = (0.5,), Order.EVENT

    def apply(self, value, at):
        return value


KNOCK_IN = nc.Barrier("down-in", 75, monitoring_count=12)


@pytest.mark.parametrize("event", [Autocall(0.5), Nothing(), Autocall(0.5, before_knock_in="no")])
@pytest.mark.parametrize("barrier", [KNOCK_IN, nc.Barrier("double-in", lower=75, upper=130)])
@pytest.mark.parametrize(("kind", "first"), [(nc.Put, 100), (nc.Cash, 1), (nc.Option, np.sqrt)])
def test_beside_a_knock_in_an_event_must_say_when_it_acts(kind, first, barrier, event):
    with pytest.raises(nc.InputError, match="before_knock_in"):
        kind(first, 1.0, barrier=barrier, events=[Autocall(0.25, before_knock_in=True), event])


def test_an_autocall_ends_a_put_that_has_not_knocked_in():
    events = [Autocall(time, before_knock_in=True) for time in (0.25, 0.5, 0.75)]
    put = nc.Put(100, 1.0, barrier=KNOCK_IN, events=events)
    # A million simulated paths, to three standard errors. If the events waited it would be 5.14.
    assert nc.price(put, nc.BlackScholes(0.25), nc.Market(100, 0.03)).value == pytest.approx(4.686, abs=0.035)


def test_a_spot_that_is_no_martingale_keeps_put_call_parity():
    # QuantLib's AnalyticCEVEngine gives the put. Its call is the expected payoff, 15.397.
    model, market = nc.LocalVolatility(lambda spot, t: 0.005 * spot), nc.Market(100, 0.0)
    for kind in (nc.Put, nc.Call):
        assert nc.price(kind(100, 1.0), model, market).value == pytest.approx(19.946757, abs=1e-4)
