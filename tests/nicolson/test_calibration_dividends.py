"""A fit keeps the declared dividends, and `price` gives its quotes back. QuantLib makes the quotes."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import nicolson as nc

RATE, TODAY, DIVIDEND_DAY, DIVIDEND = 0.04, ql.Date(2, 1, 2025), 120, 4.0
KINDS = {"call": nc.Call, "put": nc.Put}
EXERCISES = {"european": nc.European(), "american": nc.American()}
HESTON = (0.05, 1.8, 0.07, 0.6, -0.65)


def quantlib(side, strike, days, exercise, borrow=0.0, heston=False):
    """Under a volatility of 25%, or Heston's model, on a spot that drops by the dividend."""
    ql.Settings.instance().evaluationDate = TODAY
    count, spot = ql.Actual365Fixed(), ql.QuoteHandle(ql.SimpleQuote(100))
    rates, yields = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, count)) for r in (RATE, borrow))
    dividends = ql.DividendVector([TODAY + DIVIDEND_DAY], [DIVIDEND])
    if heston:
        model = ql.HestonModel(ql.HestonProcess(rates, yields, spot, *HESTON))
        engine = ql.FdHestonVanillaEngine(model, dividends, 40, 150, 30)
    else:
        vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25, count))
        process = ql.BlackScholesMertonProcess(spot, yields, rates, vol)
        engine = ql.FdBlackScholesVanillaEngine(process, dividends, 400, 400)
    end = TODAY + days
    right = ql.AmericanExercise(TODAY, end) if exercise == "american" else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(getattr(ql.Option, side.title()), strike), right)
    option.setPricingEngine(engine)
    return option.NPV()


def chain_of(exercise, days, strikes=(90, 100, 110), sides=KINDS, **model):
    terms = [(side, strike, day) for day in days for strike in strikes for side in sides]
    quotes = pd.DataFrame(terms, columns=["type", "strike", "dte"])
    prices = np.array([quantlib(*each, exercise, **model) for each in terms])
    return nc.implied_chain(
        quotes.assign(bid=prices - 0.01, ask=prices + 0.01),
        spot=100,
        rate=RATE,
        dividends=[(DIVIDEND_DAY / 365, DIVIDEND)],
        exercise=exercise,
        valuation_date="2025-01-02",
    )


def repriced(fit, side, strike, days, exercise):
    contract = KINDS[side](strike, days / 365, EXERCISES[exercise])
    return nc.price(contract, fit.model, fit.market, tol=1e-3).value


@pytest.mark.parametrize("exercise", EXERCISES)
def test_a_surface_gives_back_europeans_and_americans_around_a_dividend(exercise):
    fit = nc.calibrate(chain_of(exercise, (126, 200)), nc.VolatilitySurface)
    assert fit.market.dividends == ((DIVIDEND_DAY / 365, DIVIDEND),)
    for terms in (
        ("call", 100, 126, "european"),
        ("call", 90, 126, "american"),
        ("put", 110, 200, "american"),
    ):
        assert repriced(fit, *terms) == pytest.approx(quantlib(*terms), abs=0.01)


@pytest.mark.filterwarnings("ignore:Put-call parity")
@pytest.mark.parametrize("exercise", EXERCISES)
def test_parity_gives_only_the_borrow_that_the_dividends_leave(exercise):
    fit = nc.calibrate(chain_of(exercise, (91, 200), borrow=0.02), nc.BlackScholes)
    assert fit.model.vol == pytest.approx(0.25, abs=1e-4)
    assert fit.table["borrow"].to_numpy() == pytest.approx(0.02, abs=2e-4)


def test_without_parity_the_forwards_come_from_the_stated_dividends():
    with pytest.warns(UserWarning, match="No strike has both"):
        fit = nc.calibrate(chain_of("european", (182, 365), sides=["call"]), nc.BlackScholes)
    assert fit.model.vol == pytest.approx(0.25, abs=1e-4)


def test_heston_gives_back_its_quotes_beside_a_dividend():
    chain = chain_of("european", [200], heston=True)
    fit = nc.calibrate(
        chain, nc.Heston(0.1, 1.8, 0.07, 0.3, -0.65), fixed=["kappa", "theta_v", "correlation"]
    )
    assert (fit.model.v0, fit.model.vol_of_vol) == pytest.approx((0.05, 0.6), rel=0.01)


def test_the_rms_is_the_miss_that_price_gives():
    start = nc.JumpDiffusion(nc.BlackScholes(0.2), nc.MertonJumps(0.5, -0.2, 0.1))
    fit = nc.calibrate(chain_of("american", [126]), start, fixed=["jump_intensity", "jump_mean", "jump_vol"])
    misses = []
    for quote in fit.table.itertuples():
        contract = KINDS[quote.type](quote.strike, quote.years, nc.American())
        prices = [nc.price(contract, fit.model, fit.market, tol=1e-3).value, quote.quote]
        misses.append(-np.diff(nc.implied_vol(prices, contract, fit.market))[0])
    assert fit.rms > 0.005
    assert fit.table["miss"].to_numpy() == pytest.approx(misses, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the volatilities are quoted")
@pytest.mark.parametrize(("strike", "expiry"), [(60, 1.0), (95, 0.25), (110, 0.6), (100, 1.3)])
def test_the_pde_gives_back_a_surface_whose_market_has_dividends(strike, expiry):
    dividends = [(0.0, 1.0), (0.25, 3.0), (0.75, 3.0), (1.2, 2.0)]
    market = nc.Market(100, RATE, 0.0, dividends, proportional_dividends=[(0.25, 0.02)])
    surface = nc.VolatilitySurface(market, [1.0], [(1.0, [0.25], [0.12], [0.03])])
    solved = nc.price(nc.Put(strike, expiry), surface, market, tol=1e-3).value

    forward, now = 100.0, 0.0
    for date, cash in [*(each for each in dividends if each[0] <= expiry), (expiry, 0.0)]:
        forward = forward * np.exp(RATE * (date - now)) * (0.98 if now < 0.25 == date else 1) - cash
        now = date
    deviation = float(surface.implied_vol(strike, expiry)) * expiry**0.5
    right = ql.blackFormula(ql.Option.Put, strike, forward, deviation, np.exp(-RATE * expiry))
    assert solved == pytest.approx(right, abs=1e-3)
