import numpy as np
import pytest
from scipy.stats import norm

import nicolson as nc

MARKET = nc.Market(spot=100, rate=0.05)
AMERICAN_PUT = nc.Put(100, 1.0, nc.American())


def black_scholes_call(strike, expiry, vol):
    deviation = vol * np.sqrt(expiry)
    d1 = (np.log(100 / strike) + 0.05 * expiry) / deviation + deviation / 2
    return 100 * norm.cdf(d1) - strike * np.exp(-0.05 * expiry) * norm.cdf(d1 - deviation)


@pytest.mark.parametrize(
    ("price", "model"),
    [
        (6.090371, None),
        (5.824276, nc.OUNoise(vol=0.7, tau=0.1)),
        (5.626225, nc.OUNoise(vol=0.7, tau=0.1, anchor="inception")),
    ],
)
def test_known_american_prices_give_their_volatility(price, model):
    assert nc.implied_vol(price, AMERICAN_PUT, model, MARKET) == pytest.approx(0.2, abs=1e-5)


def test_the_model_may_be_left_out():
    vol = nc.implied_vol(10.450584, nc.Call(100, 1.0), MARKET)
    assert type(vol) is float
    assert vol == pytest.approx(0.2, abs=1e-5)


def test_many_quotes_are_solved_at_once_from_a_day_to_years_and_far_into_the_wings():
    random = np.random.default_rng(0)
    vols, expiries = np.exp(random.uniform(np.log([0.02, 1 / 365]), np.log([2.0, 4.0]), (200, 2))).T
    strikes = 100 * np.exp(
        0.05 * expiries + random.uniform(-3, 3, 200) * np.minimum(vols * expiries**0.5, 0.5)
    )
    prices = black_scholes_call(strikes, expiries, vols)
    assert nc.implied_vol(prices, nc.Call(strikes, expiries), MARKET) == pytest.approx(vols, abs=1e-5)


def test_an_echo_in_returns_lowers_the_volatility_of_the_innovations():
    price = black_scholes_call(100, 1.0, 0.2 * np.sqrt(1.3**2 * 0.9 + 0.1))
    model = nc.MovingAverage(1.0, betas=[0.3], lag=0.1)
    assert nc.implied_vol(price, nc.Call(100, 1.0), model, MARKET) == pytest.approx(0.2, abs=1e-5)


def test_an_american_call_on_cash_dividends_agrees_with_quantlib():
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    days = ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, 95), ql.AmericanExercise(today, today + 365)
    )
    dividends = ql.DividendVector([today + 73, today + 292], [3.0, 3.0])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, 2000, 800))
    market = nc.Market(100, 0.05, dividends=[(0.2, 3.0), (0.8, 3.0)])
    assert nc.implied_vol(option.NPV(), nc.Call(95, 1.0, nc.American()), market) == pytest.approx(
        0.3, abs=5e-5
    )


@pytest.mark.parametrize(
    "contract",
    [
        nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 85)),
        nc.Call(100, 1.0, reset=nc.ResetDates([0.5])),
        nc.Cash(1.0, 1.0, barrier=nc.Barrier("double-out", lower=70, upper=140)),
    ],
)
def test_an_exotic_price_by_formula_gives_its_volatility(contract):
    price = nc.closed_form(contract, nc.BlackScholes(0.25), MARKET).value
    assert nc.implied_vol(price, contract, MARKET) == pytest.approx(0.25, abs=1e-5)


def test_a_price_that_two_volatilities_give_is_refused_until_one_is_chosen():
    call = nc.Call(110, 1.0, barrier=nc.Barrier("up-out", 140))
    price = nc.closed_form(call, nc.BlackScholes(0.3), MARKET).value
    with pytest.raises(nc.InputError, match=r"more than one volatility.*between="):
        nc.implied_vol(price, call, MARKET)
    assert nc.implied_vol(price, call, MARKET, between=(0.2, 1)) == pytest.approx(0.3, abs=1e-5)
    other = nc.implied_vol(price, call, MARKET, between=(0, 0.2))
    assert other < 0.2
    assert nc.closed_form(call, nc.BlackScholes(other), MARKET).value == pytest.approx(price, abs=2e-4)


@pytest.mark.parametrize(
    ("price", "contract", "options", "reason"),
    [
        (19.0, nc.Put(120, 1.0, nc.American()), {}, "below intrinsic value.*worth 20"),
        (20.0, nc.Put(120, 1.0, nc.American()), {}, "too insensitive"),
        (4.0, nc.Call(100, 1.0), {}, "below intrinsic value.*worth 4.877"),
        (16.0, nc.Put(120, 1.0, nc.Bermudan([0.5])), {}, "below intrinsic value.*worth 17.037"),
        (-1.0, nc.Call(150, 1.0), {}, "below intrinsic"),
        (1e-9, nc.Call(150, 1.0), {}, "too insensitive"),
        (101.0, nc.Call(100, 1.0), {}, "out of reach"),
        (10.45, nc.Call(100, 1.0), {"between": (0.3, 1)}, "out of reach: the lowest volatility, 0.3"),
        (2.0, nc.Call(100, 1.0, payoff="cash-or-nothing"), {}, "out of reach"),
        (1.0, nc.Call(100, 0.0), {}, "expiry is 0"),
        (np.nan, nc.Call(100, 1.0), {}, "price is nan"),
        ("5", nc.Call(100, 1.0), {}, "not a number"),
        (
            [5, 6],
            nc.Call(np.array([90.0, 100, 110]), 1.0),
            {},
            r"price has shape \(2,\), strike has shape \(3,\)",
        ),
        (5.0, nc.Call(100, 1.0), {"between": (1, 0)}, "between is"),
        (5.0, "call", {}, "contract is 'call'"),
    ],
)
def test_a_price_that_fixes_no_volatility_gets_the_reason(price, contract, options, reason):
    with pytest.raises(nc.InputError, match=reason):
        nc.implied_vol(price, contract, MARKET, **options)


def test_a_model_with_no_single_volatility_is_refused():
    with pytest.raises(nc.InputError, match="single vol"):
        nc.implied_vol(6.0, AMERICAN_PUT, nc.LocalVolatility(lambda spot, t: 0.2), MARKET)


def test_one_bad_quote_among_many_is_named_or_left_blank():
    prices = [6.090371, 200.0, np.nan]
    with pytest.raises(nc.InputError, match="quote 1: ") as refusal:
        nc.implied_vol(prices, AMERICAN_PUT, MARKET)
    assert sorted(refusal.value.rows) == [1, 2]
    vols = nc.implied_vol(prices, AMERICAN_PUT, MARKET, errors="nan")
    assert vols == pytest.approx([0.2, np.nan, np.nan], abs=1e-5, nan_ok=True)


def test_two_volatilities_on_either_side_of_a_peak_are_told_apart():
    """The formula's price peaks at a volatility of 0.093."""
    call, market = nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 130)), nc.Market(100, 0.05)
    price = nc.closed_form(call, nc.BlackScholes(0.091), market).value
    with pytest.raises(nc.InputError, match="more than one volatility"):
        nc.implied_vol(price, call, market)
