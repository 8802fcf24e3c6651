"""Vanna, volga, calendar theta and `sensitivity`, against formulas and QuantLib."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import nicolson as nc

MODEL, MARKET = nc.BlackScholes(0.2), nc.Market(100, 0.05, 0.02)
CALL = nc.Call(105, 1.0)
INVERTED = nc.VolatilityCurve([0.05, 0.5, 1.0], [0.6, 0.3, 0.25])


def black(variance, interest, spot=100.0, strike=105.0):
    """A call, given the total variance and the interest over its life."""
    d1 = (np.log(spot / strike) + interest) / np.sqrt(variance) + np.sqrt(variance) / 2
    return spot * norm.cdf(d1) - strike * np.exp(-interest) * norm.cdf(d1 - np.sqrt(variance))


def slope(function, step=1e-4):
    return (function(step) - function(-step)) / (2 * step)


def by_differences(value, vol_step=1e-3, spot_step=0.05):
    """`value(spot, vol, years)` is given the changes in each."""
    return {
        "vanna": slope(lambda vol: slope(lambda spot: value(spot, vol, 0), spot_step), vol_step),
        "volga": (value(0, vol_step, 0) - 2 * value(0, 0, 0) + value(0, -vol_step, 0)) / vol_step**2,
        "calendar_theta": slope(lambda years: value(0, 0, years), 1 / 365),
    }


def assert_covered(result, expected, doubt=1e-4):
    """Each is within its error, which is under 2%. `doubt` is the reference's own relative error."""
    for name, truth in expected.items():
        found, error = getattr(result, name), getattr(result.errors, name)
        assert np.all(np.abs(found - truth) <= error + doubt * np.abs(truth)), (name, found, truth, error)
        assert np.all(error <= 0.02 * np.abs(truth)), (name, error, truth)


def test_black_scholes_has_the_textbooks_vanna_and_volga():
    strikes = np.array([70.0, 90.0, 120.0])
    d1 = (np.log(100 / strikes) + 0.05) / 0.2
    density = np.exp(-0.02) * norm.pdf(d1)
    expected = {"vanna": -density * (d1 - 0.2) / 0.2, "volga": 100 * density * d1 * (d1 - 0.2) / 0.2}
    assert_covered(nc.price(nc.Call(strikes, 1.0), MODEL, MARKET), expected, doubt=0)


WITH_FORMULAS = {
    "barrier": (replace(CALL, barrier=nc.Barrier("up-out", 140)), lambda vol: nc.BlackScholes(vol)),
    "digital": (nc.Call(120, 1.0, payoff="cash-or-nothing"), lambda vol: nc.BlackScholes(vol)),
    "ou": (nc.Call(120, 1.0), lambda vol: nc.OUNoise(vol, 0.3)),
    "velocity": (nc.Call(120, 1.0), lambda vol: nc.OUVelocity(vol, 0.3, 0.1)),
    "heston": (nc.Call(120, 1.0), lambda vol: nc.Heston(vol**2, 1.5, 0.05, 0.4, -0.6)),
    "merton": (
        nc.Call(120, 1.0),
        lambda vol: nc.JumpDiffusion(nc.BlackScholes(vol), nc.MertonJumps(0.5, -0.1, 0.15)),
    ),
}


@pytest.mark.parametrize("name", WITH_FORMULAS)
def test_each_model_meets_differences_of_its_formula(name):
    contract, model = WITH_FORMULAS[name]

    def value(spot=0, vol=0, years=0, dividend_yield=0):
        market = nc.Market(100 + spot, 0.05, 0.02 + dividend_yield)
        aged = model(0.2 + vol)
        if name == "velocity":  # the martingale drift has fallen meanwhile, and decays on as a velocity does
            aged = replace(aged, velocity=aged.velocity + aged.vol**2 / 2 * np.expm1(-years / aged.tau))
        return nc.closed_form(replace(contract, expiry=1 - years), aged, market).value

    result = nc.price(contract, model(0.2), MARKET, tol=1e-3)
    assert_covered(result, by_differences(value), doubt=3e-4)
    assert result.sensitivity("dividend_yield") == pytest.approx(
        slope(lambda step: value(dividend_yield=step)), abs=result.errors.sensitivity("dividend_yield") + 1e-5
    )


def test_an_american_meets_quantlibs_integral_equation():
    ql = pytest.importorskip("QuantLib")
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()

    def value(spot, vol, years):
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(115.0 + spot)),
            *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.02, 0.05)),
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2 + vol, days)),
        )
        exercise = ql.AmericanExercise(today, today + round(365 * (1 - years)))
        put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
        put.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        return put.NPV()

    result = nc.price(nc.Put(100, 1.0, nc.American()), MODEL, nc.Market(115, 0.05, 0.02))
    assert_covered(result, by_differences(value))


@pytest.mark.parametrize(
    "model",
    [
        INVERTED,
        nc.TotalVariance(INVERTED.variance, anchor="inception", breaks=[0.05, 0.5]),
        nc.LocalVolatility(
            lambda spot, t: np.where(t < 0.05, 0.6, (0.0445 / 0.95) ** 0.5) + 0 * spot, breaks=[0.05]
        ),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_real_day_uses_up_the_front_of_each_curve(model):
    result = nc.price(CALL, model, nc.Market(100, nc.Curve([0.25, 1.0], [0.01, 0.05])))
    decay = slope(lambda years: black(0.25**2 - 0.6**2 * years, 0.05 - 0.01 * years))
    assert_covered(result, {"calendar_theta": decay}, doubt=1e-6)
    assert result.calendar_theta < 4 * result.theta < 0


@pytest.mark.parametrize(("anchor", "rate"), [("inception", 0.05), ("expiry", 0.08)])
@pytest.mark.parametrize("kinks", [(0.1, 0.17, 0.2), (0.51, 0.62, 0.79)])
def test_the_kinks_of_a_variance_function_need_no_declaring(kinks, anchor, rate):
    spans = np.array([0, *kinks, 1])
    totals = np.cumsum([0, *(np.diff(spans) * [0.05, 0.2, 0.02, 0.08])])
    result = nc.price(
        CALL, nc.TotalVariance(lambda u: np.interp(u, spans, totals), anchor), nc.Market(100, 0.05)
    )
    decays = [slope(lambda t, v=v: black(totals[-1] - v * t, 0.05 * (1 - t))) for v in (rate, 0.08)]
    assert_covered(result, dict(zip(("calendar_theta", "theta"), decays, strict=True)), doubt=1e-6)


def test_a_sum_that_is_due_today_has_no_rough_greeks():
    result = nc.price(
        nc.Call(100, 1, barrier=nc.Barrier("up-out", 95, rebate=1)), MODEL, nc.Market(100, 0.05)
    )
    assert result.vega == result.rho == result.sensitivity("dividend_yield") == 0
    assert "known only" not in result.message


def test_a_dividend_on_the_day_of_expiry_is_left_to_delta():
    with pytest.raises(nc.InputError, match="paid today"):
        nc.price(nc.Put(110, 0), MODEL, nc.Market(100, 0.05, dividends=[(0, 2)])).sensitivity("dividends")


def test_each_point_of_a_curve_has_its_own_sensitivity():
    market = nc.Market(100, nc.Curve([0.5, 1.0, 2.0], [0.01, 0.05, 0.06]))
    result = nc.price(CALL, INVERTED, market)
    vega = slope(lambda step: black((0.25 + step) ** 2, 0.05))
    rho = slope(lambda step: black(0.25**2, 0.05 + step))
    assert result.sensitivity("vols") == pytest.approx([0, 0, vega], abs=1e-2)
    assert [result.sensitivity(f"rate[{at}]") for at in range(3)] == pytest.approx([0, rho, 0], abs=1e-2)
    assert result.sensitivity("rate") == result.rho
    assert result.sensitivity("spot") == result.delta


def test_each_dividend_has_its_own_sensitivity():
    def value(cash=0.0, share=0.0):
        def later(z):
            spot = 100 * np.exp(0.015 + 0.2 * 0.5**0.5 * z) - 2 - cash
            return norm.pdf(z) * black(0.02, 0.025, spot * (0.97 - share))

        return np.exp(-0.025) * quad(later, -8, 8)[0]

    market = nc.Market(100, 0.05, dividends=[(0.5, 2), (1.5, 2)], proportional_dividends=[(0.75, 0.03)])
    result = nc.price(CALL, MODEL, market)
    assert result.sensitivity("dividends") == pytest.approx([slope(value), 0], abs=1e-4)
    by_share = slope(lambda step: value(share=step))
    assert result.sensitivity("proportional_dividends[0]") == pytest.approx(by_share, rel=1e-4)


def test_an_option_that_is_exercised_or_dead_has_no_risk():
    exercised = nc.price(nc.Put(100, 1.0, nc.American()), MODEL, nc.Market(50, 0.05))
    dead = nc.price(replace(CALL, barrier=nc.Barrier("up-out", 90)), MODEL, MARKET)
    for result in (exercised, dead):
        figures = [result.vanna, result.volga, result.calendar_theta, result.sensitivity("dividend_yield")]
        assert figures == pytest.approx([0, 0, 0, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sigma", "'sigma'.*vol, spot, rate, dividend_yield"),
        ("rate[0]", r"'rate\[0\]'"),
        ("dividends[1]", r"dividends\[0\]"),
        ("dividends[0]", "paid today"),
        (None, "name is None"),
    ],
)
def test_a_name_that_is_no_number_here_is_refused(name, words):
    with pytest.raises(nc.InputError, match=words):
        nc.price(CALL, MODEL, nc.Market(100, 0.05, dividends=[(0, 1)])).sensitivity(name)
