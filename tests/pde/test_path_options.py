"""Contracts that remember, against quadrature between dates, formulas, and contracts that need no state."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import nicolson as nc
from validation.plain.rules import value_by_quadrature

pytestmark = pytest.mark.filterwarnings("error")
MARKET = nc.Market(100, 0.04, 0.01)
VOL = 0.25
MODEL = nc.BlackScholes(VOL)
QUARTERS = [0.25, 0.5, 0.75, 1.0]
JUMPS = nc.MertonJumps(0.4, -0.15, 0.1)
HESTON = nc.Heston(0.05, 1.5, 0.06, 0.4, -0.6)


def put(spot, state):
    return np.maximum(100 - spot, 0)


def assert_agrees(result, value, doubt=1e-6, tol=1e-3):
    assert abs(result.value - value) <= result.error + doubt
    assert result.error <= tol


def assert_same(contract, twin, model, market=MARKET, tol=1e-3, twin_model=None):
    other = nc.price(twin, twin_model or model, market, tol=tol)
    assert_agrees(nc.price(contract, model, market, tol=tol), other.value, other.error + 1e-9, tol)


def rising_trigger(times=QUARTERS, **features):
    """Each state has a jump at a spot of its own, which also moves with the date."""
    rules = [
        nc.Rule(
            times, lambda s, n, t: s > 99 + 3.3 * n + t, lambda s, n, t: 2 + n, lambda s, n, t: (n + 1) % 3
        ),
        nc.Rule(times, lambda s, n, t: n == 2, pays=6, ends=True, choice="issuer"),
    ]
    return nc.PathOption(lambda s, n: np.maximum(105 - n - s, 0), 1.0, [0, 1, 2], 0, rules, **features)


def target_forward(target=15.0):
    """The second rule reads the state that the first has just moved."""
    gains = nc.Rule(
        QUARTERS,
        pays=lambda s, gain, t: s - 98,
        becomes=lambda s, gain, t: np.minimum(gain + np.maximum(s - 98, 0), target),
    )
    return nc.PathOption(
        0,
        1.0,
        nc.Interval(0, target),
        2.0,
        [gains, nc.Rule(QUARTERS, lambda s, gain, t: gain >= target, ends=True)],
    )


DIVIDENDS = replace(MARKET, dividends=[(0.5, 2.0), (0.6, 1.0)])
JUDGED = {
    "jumps that move with the state": (rising_trigger(), MARKET),
    "a rule dated today": (rising_trigger([0, 0.5, 1]), MARKET),
    "today's rule, with the spot on its jump": (rising_trigger([0, 0.5, 1]), replace(MARKET, spot=99.0)),
    "a dividend on a rule's date": (rising_trigger(), DIVIDENDS),
    "exercise": (rising_trigger(exercise=nc.Bermudan(count=8)), DIVIDENDS),
    "a knock-out": (rising_trigger(barrier=nc.Barrier("down-out", 88, rebate=2, monitoring_count=4)), MARKET),
    "a knock-in": (rising_trigger(barrier=nc.Barrier("down-in", 92, monitoring_count=8)), MARKET),
    "an interval": (target_forward(), MARKET),
}


@pytest.mark.parametrize("case", JUDGED)
def test_rules_meet_quadrature_between_dates(case):
    option, market = JUDGED[case]
    assert_agrees(nc.price(option, MODEL, market, tol=1e-3), value_by_quadrature(option, VOL, market, 0.8))


@pytest.mark.parametrize("option", [rising_trigger(), target_forward()], ids=["listed", "interval"])
def test_jumps_whose_place_depends_on_the_state_keep_second_order(option):
    grids = [nc.Grid(96 * n + 1, 48 * n) for n in (1, 2, 4)]
    changes = np.diff([nc.price(option, MODEL, MARKET, grid=grid).value for grid in grids])
    assert changes[0] / changes[1] == pytest.approx(4, abs=0.4)


def test_the_greeks_meet_differences_of_the_quadrature():
    option = rising_trigger([0, 0.5, 1])

    def value(spot=100.0, vol=VOL, rate=0.04):
        return value_by_quadrature(option, vol, nc.Market(spot, rate, 0.01))

    result = nc.price(option, MODEL, MARKET)
    assert result.delta == pytest.approx((value(100.1) - value(99.9)) / 0.2, rel=1e-3)
    assert result.gamma == pytest.approx((value(100.5) - 2 * value() + value(99.5)) / 0.25, rel=1e-2)
    assert result.vega == pytest.approx((value(vol=0.251) - value(vol=0.249)) / 0.002, rel=1e-3)
    assert result.rho == pytest.approx((value(rate=0.041) - value(rate=0.039)) / 0.002, rel=1e-3)


def test_a_days_passing_leaves_each_coupon_as_it_was_agreed():
    bond = nc.PathOption(0, 1.0, [0], 0, [nc.Rule([0.5], pays=lambda s, n, t: 100 * t)])
    assert nc.price(bond, MODEL, MARKET).theta == pytest.approx(0.04 * 50 * np.exp(-0.02), rel=1e-4)


def knock_in_by_rule(**features):
    hit = nc.Rule(QUARTERS, when=lambda s, n, t: s <= 90, becomes=1)
    return nc.PathOption(lambda s, n: n * put(s, n), 1.0, [0, 1], 0, [hit], **features)


@pytest.mark.parametrize(
    "model",
    [
        nc.OUNoise(0.25, 0.1),
        nc.LocalVolatility(lambda spot, t: 2.5 / np.sqrt(spot)),
        nc.JumpDiffusion(MODEL, JUMPS),
        HESTON,
        nc.OUVelocity(0.25, 0.1),
        nc.BlackScholes(0.0),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_state_does_what_a_knock_in_does(model):
    twin = nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 90, monitoring_count=4))
    assert_same(knock_in_by_rule(), twin, model, replace(MARKET, dividends=[(0.3, 13.0)]), tol=2e-2)


@pytest.mark.parametrize("model", [MODEL, nc.BlackScholes(0.0)], ids=["noise", "none"])
def test_each_state_has_its_own_obstacle(model):
    twin = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 90, monitoring_count=4))
    market = replace(MARKET, dividends=[(0.3, 13.0)])
    assert_same(knock_in_by_rule(exercise=nc.American()), twin, model, market, tol=1e-2)


@pytest.mark.parametrize("kind", ["up-out", "up-in"])
def test_a_continuous_barrier_acts_in_every_state(kind):
    barrier = nc.Barrier(kind, 115, rebate=1.0)
    doubling = nc.Rule([0.5], becomes=2)
    option = nc.PathOption(lambda s, n: n / 2 * put(s, n), 1.0, [1, 2], 1, [doubling], barrier=barrier)
    exact = nc.closed_form(nc.Put(100, 1.0, barrier=barrier), MODEL, MARKET)
    assert_agrees(nc.price(option, MODEL, MARKET, tol=1e-3), exact.value)


def test_an_interval_that_counts_is_as_good_as_a_list():
    """The payoff jumps in the state, and each date copies that jump to the count before."""
    counts = nc.Rule(QUARTERS[:3], lambda s, n, t: s > 100, becomes=lambda s, n, t: np.minimum(n + 1, 3))
    listed = nc.PathOption(lambda s, n: 10.0 * (n >= 2), 1.0, range(4), 0, [counts])
    result = nc.price(replace(listed, states=nc.Interval(0, 3)), MODEL, MARKET, tol=1e-3)
    assert_agrees(result, value_by_quadrature(listed, VOL, MARKET))


def test_rounding_at_an_end_of_the_interval_is_no_break():
    full = 12.565216125305367
    fills = nc.Rule([0.3, 0.6], becomes=lambda s, pot, t: pot + (full - pot) * np.clip(s / 10 - 10, 0, 1))
    option = nc.PathOption(lambda s, pot: pot * s / 100, 1.0, nc.Interval(0, full), 0, [fills])
    assert_agrees(nc.price(option, MODEL, MARKET, tol=1e-3), value_by_quadrature(option, VOL, MARKET))


def test_a_users_own_lookback_in_a_wide_interval_meets_the_built_in_one():
    highest = nc.Rule(QUARTERS, becomes=lambda s, most, t: np.clip(s, most, 2000))
    option = nc.PathOption(lambda s, most: most - s, 1.0, nc.Interval(0, 2000), 100, [highest])
    assert_same(option, nc.Put("floating", 1.0, lookback=nc.Lookback(count=4)), MODEL, tol=1e-2)


def test_on_the_day_of_expiry_the_rules_act_and_then_the_payoff():
    option = nc.PathOption(lambda s, n: n * s, 0.0, [1, 2], 1, [nc.Rule([0], pays=5, becomes=2)])
    result = nc.price(option, MODEL, MARKET)
    assert (result.value, result.delta) == pytest.approx((205, 2))


def test_without_noise_the_holder_takes_the_best_dates():
    use = nc.Rule(
        QUARTERS, lambda s, n, t: n > 0, lambda s, n, t: 110 - s, lambda s, n, t: n - 1, choice="holder"
    )
    gains = [110 * np.exp(-0.04 * t) - 100 * np.exp(-0.01 * t) for t in QUARTERS]
    result = nc.price(nc.PathOption(0, 1.0, range(3), 2, [use]), nc.BlackScholes(0.0), MARKET)
    assert result.value == pytest.approx(sum(sorted(gains)[-2:]), abs=1e-10)


def test_rows_of_an_array_are_priced_as_they_are_alone():
    values = nc.price(rising_trigger(), MODEL, replace(MARKET, spot=np.array([90.0, 110.0])), tol=1e-2).value
    assert values[1] == nc.price(rising_trigger(), MODEL, replace(MARKET, spot=110.0), tol=1e-2).value


def test_the_surface_and_the_boundary_are_those_of_todays_state():
    exercise = nc.Bermudan(count=4)
    option = nc.PathOption(lambda s, n: n * put(s, n), 1.0, [0, 1], 1, [nc.Rule([0.6], becomes=1)], exercise)
    result, twin = (nc.price(each, MODEL, MARKET) for each in (option, nc.Put(100, 1.0, exercise)))
    assert result.surface([90, 110], t=0.4) == pytest.approx(twin.surface([90, 110], t=0.4), abs=2e-3)
    assert result.exercise_boundary.at(0.5).spots == pytest.approx(
        twin.exercise_boundary.at(0.5).spots, abs=0.1
    )


def test_a_rule_that_ignores_the_date_is_asked_no_more_often_for_more_dates():
    def calls(count):
        asked = []
        evenly = np.linspace(0, 1, count + 2)[1:-1]
        rule = nc.Rule(evenly, lambda s, n, t: asked.append(1) or s < 90, becomes=1)
        nc.price(replace(knock_in_by_rule(), rules=[rule]), MODEL, MARKET, grid=nc.Grid(101, 200))
        return len(asked)

    assert calls(50) == calls(5)


def test_a_rule_that_has_changed_since_the_price_is_noticed():
    level = [90]
    rule = nc.Rule(QUARTERS, lambda s, n, t: s < level[0], becomes=1)
    result = nc.price(replace(knock_in_by_rule(), rules=[rule]), MODEL, MARKET, tol=1e-2)
    level[0] = 80
    with pytest.raises(nc.InputError, match=r"rules\[0\].when has changed"):
        _ = result.vega


@pytest.mark.parametrize("tol", [1e-2, 10.0])
def test_a_loose_tolerance_still_has_enough_nodes(tol):
    option = nc.PathOption(lambda s, n: n * s, 1.0, [1, 2], 1, [nc.Rule([0.5], becomes=2)])
    assert_agrees(nc.price(option, MODEL, MARKET, tol=tol), 200 * np.exp(-0.01), tol=tol)


def test_a_grid_of_ones_own_may_choose_the_exercise_method():
    twin = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("down-in", 90, monitoring_count=4))
    grids = [nc.Grid(60 * n + 1, 24 * n, exercise_method="penalty") for n in (1, 3)]
    values = [nc.price(knock_in_by_rule(exercise=nc.American()), MODEL, MARKET, grid=g).value for g in grids]
    coarse, fine = np.abs(np.array(values) - nc.price(twin, MODEL, MARKET).value)
    assert fine < min(coarse / 4, 5e-3)


def test_many_dates_add_no_diffusion_to_an_american_on_a_coarse_grid():
    knock_out = nc.Rule(np.arange(1, 501) / 500, when=lambda spot, state, t: spot >= 110, ends=True)
    option = nc.PathOption(put, 1.0, [0], 0, [knock_out], exercise=nc.American())
    # A continuous barrier, moved out by Broadie, Glasserman and Kou's correction for the dates
    moved = nc.Barrier("up-out", 110 * np.exp(0.5826 * VOL / np.sqrt(500)))
    twin = nc.price(nc.Put(100, 1.0, nc.American(), barrier=moved), MODEL, MARKET)
    assert nc.price(option, MODEL, MARKET, grid=nc.Grid(81, 1000)).value == pytest.approx(
        twin.value, rel=0.01
    )


def priced(states, *rules, **given):
    return nc.price(nc.PathOption(put, 1.0, states, 0, rules), MODEL, MARKET, **given)


MISTAKES = {
    "start is 2, which is not among": lambda: nc.PathOption(put, 1.0, [0, 1], 2, []),
    "start is -1, which is not among": lambda: nc.PathOption(put, 1.0, nc.Interval(0, 1), -1, []),
    r"rules\[0\].becomes is 3, which is not among": lambda: priced([0, 1], nc.Rule([0.5], becomes=3)),
    r"becomes is 2 at spot = .*, state = 1, t = 0.5": lambda: priced(
        [0, 1], nc.Rule([0.5], becomes=lambda s, n, t: n + 1)
    ),
    r"becomes is .* at spot = .* from 0 to 120": lambda: priced(
        nc.Interval(0, 120), nc.Rule([0.5], becomes=lambda s, n, t: s)
    ),
    r"pays is inf at spot = ": lambda: priced(
        [0], nc.Rule([0.5], pays=lambda s, n, t: np.where(s > 150, np.inf, 0))
    ),
    "has 0.2 after 0.5": lambda: nc.Rule([0.5, 0.2]),
    "has 1.5, which is after the expiry": lambda: priced([0], nc.Rule([0.5, 1.5])),
    "states has 1000000000 entries": lambda: priced(range(10**9)),
    "9000 states on a grid of 9001 nodes need": lambda: priced(range(9000), grid=nc.Grid(9001, 10)),
    "states has 1 twice": lambda: priced([0, 1, 1]),
    "Give the lower first": lambda: nc.Interval(1, 0),
    r"a function of \(spot, state, t\)": lambda: nc.Rule([0.5], when=lambda spot: spot > 1),
    "both ends the contract and has becomes": lambda: nc.Rule([0.5], becomes=1, ends=True),
    "Choose one of: holder, issuer": lambda: nc.Rule([0.5], choice="buyer"),
    "Give a list of Rules": lambda: nc.PathOption(put, 1.0, [0], 0, nc.Rule([0.5])),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_refused_by_name(words):
    with pytest.raises(nc.InputError, match=words):
        MISTAKES[words]()


def test_no_formula_passes_over_the_rules():
    with pytest.raises(nc.NoClosedForm):
        nc.closed_form(rising_trigger(), MODEL, MARKET)


OFTEN = np.arange(1, 601) / 600
KNOCKED_OUT = nc.PathOption(1, 1.0, [0], 0, [nc.Rule(OFTEN, lambda s, n, t: s >= 110, ends=True)])


def no_touch(level, vol, drift):
    """The chance of staying below it on the dates, by the shift of Broadie, Glasserman and Kou (1997)."""
    distance = np.log(level / 100) + 0.5826 * vol / np.sqrt(len(OFTEN))
    reflected = np.exp(2 * drift * distance / vol**2) * ndtr((-distance - drift) / vol)
    return ndtr((distance - drift) / vol) - reflected


@pytest.mark.parametrize("nodes", [20, 33])
def test_overshoot_does_not_compound_on_a_coarse_grid(nodes):
    result = nc.price(KNOCKED_OUT, nc.BlackScholes(0.2), nc.Market(100, 0), grid=nc.Grid(nodes, 600))
    assert result.value == pytest.approx(no_touch(110, 0.2, -0.02), abs=0.04)


@pytest.mark.parametrize(
    "contract", [KNOCKED_OUT, nc.Cash(1, 1.0, barrier=nc.Barrier("up-out", 110, monitoring_count=600))]
)
def test_overshoot_does_not_compound_at_a_level_where_it_is_quiet(contract):
    """The spot is a martingale. So the chance of reaching 110 is at most 100/110."""
    model = nc.LocalVolatility.from_table([0], [100, 108], [[0.3, 0.02]])
    assert 1 - 100 / 110 < nc.price(contract, model, nc.Market(100, 0), grid=nc.Grid(40, 600)).value < 1
