"""Chains give back the parameters that made them, and the PDE reproduces a fitted surface."""

import shlex
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from matplotlib.figure import Figure
from scipy.stats import norm, poisson

import nicolson as nc
from nicolson.calibration import search
from nicolson.cli import run

ROOT = Path(__file__).parents[2]
EXAMPLE, REAL = ROOT / "examples" / "chain.csv", ROOT.parent / "shared" / "files" / "chains"
DOWNLOADS = {"cboe_aapl_2019_quotedata.dat": 0.02, "cboe_nvda_quotedata.csv": 0.043}
RATE, YIELD, TODAY = 0.04, 0.015, pd.Timestamp("2025-01-02")
STRIKES, DAYS = np.arange(80.0, 125, 5), (30, 91, 182, 365)


def black_call(forward, strikes, variance, years):
    d1 = np.log(forward / strikes) / variance**0.5 + variance**0.5 / 2
    return np.exp(-RATE * years) * (forward * norm.cdf(d1) - strikes * norm.cdf(d1 - variance**0.5))


def forward_of(years):
    return 100 * np.exp((RATE - YIELD) * years)


def ou_calls(years, vol=0.25, tau=0.05):
    return black_call(forward_of(years), STRIKES, vol**2 * (years - tau * (1 - np.exp(-years / tau))), years)


def flat_calls(years):
    return black_call(forward_of(years), STRIKES, 0.04 * years, years)


def merton_calls(years, vol=0.18, intensity=0.6, mean=-0.12, jump_vol=0.15):
    """Merton's series."""
    jumps, growth = np.arange(30)[:, None], np.exp(mean + jump_vol**2 / 2)
    forwards = forward_of(years) * np.exp(-intensity * (growth - 1) * years) * growth**jumps
    calls = black_call(forwards, STRIKES, vol**2 * years + jumps * jump_vol**2, years)
    return (poisson.pmf(jumps, intensity * years) * calls).sum(axis=0)


def heston_calls(years):
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (RATE, YIELD)
    ]
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100)), 0.05, 1.8, 0.07, 0.6, -0.65)
    exercise = ql.EuropeanExercise(today + round(365 * years))
    calls = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise) for strike in STRIKES]
    for call in calls:
        call.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process)))
    return np.array([call.NPV() for call in calls])


def quotes_of(calls_at, days=DAYS):
    frames = []
    for day in days:
        years = day / 365
        calls = calls_at(years)
        puts = calls - np.exp(-RATE * years) * (forward_of(years) - STRIKES)
        for side, prices in (("call", calls), ("put", puts)):
            terms = {"type": side, "strike": STRIKES, "expiry": TODAY + pd.Timedelta(days=day)}
            frames.append(pd.DataFrame(terms | {"bid": prices - 0.005, "ask": prices + 0.005}))
    return pd.concat(frames, ignore_index=True)


def chain_of(quotes, **given):
    """The yield is not given, so it has to come from parity."""
    terms = {"spot": 100, "rate": RATE, "valuation_date": TODAY, "exercise": "european"}
    with warnings.catch_warnings(action="ignore"):
        return nc.implied_chain(quotes, **terms | given)


@cache
def fitted(path, rate, model, exercise="american"):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return nc.calibrate(nc.implied_chain(path, rate=rate, exercise=exercise), model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("calls", "model", "right"),
    [
        (ou_calls, nc.OUNoise, [0.25, 0.05]),
        (heston_calls, nc.Heston, [0.05, 1.8, 0.07, 0.6, -0.65]),
        (heston_calls, nc.Heston(0.2, 0.5, 0.01, 0.2, 0.3), [0.05, 1.8, 0.07, 0.6, -0.65]),
        (merton_calls, nc.MertonJumps, [0.18, 0.6, -0.12, 0.15]),
        (merton_calls, nc.MertonJumps(1.0, -0.2, 0.1), [0.18, 0.6, -0.12, 0.15]),
    ],
)
def test_a_chain_gives_back_the_parameters_and_the_yield_that_made_it(calls, model, right):
    fit = nc.calibrate(chain_of(quotes_of(calls)), model)
    assert list(fit.model.parameters().values()) == pytest.approx(right, rel=1e-4)
    assert (fit.market.spot, fit.market.rate, fit.market.dividend_yield) == pytest.approx((100, RATE, YIELD))
    assert fit.rms < 1e-6


def test_american_quotes_give_back_ou_noise():
    quotes = quotes_of(ou_calls)
    terms = {"spot": 100, "rate": RATE, "dividend_yield": YIELD, "vol": 0.25, "tau": 0.05}
    book = quotes[["type", "strike", "expiry"]].assign(exercise="american", valuation_date=TODAY, **terms)
    prices = nc.price_book(book, greeks=False)["price"]
    fit = nc.calibrate(
        chain_of(quotes.assign(bid=prices - 0.005, ask=prices + 0.005), exercise="american"), "ou"
    )
    assert (fit.model.vol, fit.model.tau) == pytest.approx((0.25, 0.05), rel=1e-3)


@pytest.mark.parametrize(
    ("quotes", "model", "cause"),
    [
        (
            quotes_of(flat_calls, [91]).query("95 <= strike <= 105"),
            nc.Heston,
            "3 quotes are too few for the 5",
        ),
        (quotes_of(flat_calls).query("95 <= strike <= 100"), nc.VolatilitySurface, "too few for a surface"),
        (quotes_of(ou_calls, [91]), nc.OUNoise, "one expiry cannot determine tau"),
        (quotes_of(flat_calls, [91]), nc.LocalVolatility, "LocalVolatility, which cannot be calibrated"),
        (quotes_of(flat_calls, [91]), "cev", "cev"),
        (quotes_of(flat_calls, [91]).assign(bid=0.0), nc.Heston, "nothing to fit"),
    ],
)
def test_what_cannot_be_fitted_is_refused(quotes, model, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.calibrate(chain_of(quotes), model)


@pytest.mark.parametrize(
    ("calls", "model", "doubt"),
    [
        (flat_calls, nc.OUNoise, "cannot determine tau"),
        (lambda years: ou_calls(years, vol=4, tau=50), nc.OUNoise, "ends on a bound: tau is 10"),
        (flat_calls, nc.Heston, "cannot determine|ends on a bound"),
    ],
)
def test_a_doubtful_fit_warns(calls, model, doubt):
    with pytest.warns(UserWarning, match=doubt):
        nc.calibrate(chain_of(quotes_of(calls)), model)


def test_a_fit_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(search, "MAX_EVALUATIONS", 2)
    with pytest.warns(UserWarning, match="did not converge|cannot determine"):
        fit = nc.calibrate(chain_of(quotes_of(heston_calls)), nc.Heston)
    assert "did not converge" in fit.warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("calls", "start", "right"),
    [
        (ou_calls, nc.OUNoise(1.0, 0.0), [0.25, 0.05]),  # encoded, this is the origin
        (flat_calls, nc.BlackScholes(1.0), [0.2]),
        (heston_calls, nc.Heston(1e-4, 100, 1e-4, 0.01, 0), [0.05, 1.8, 0.07, 0.6, -0.65]),
        (merton_calls, nc.MertonJumps(0.0, 0.0, 0.0), [0.18, 0.6, -0.12, 0.15]),
    ],
)
def test_a_search_leaves_a_start_at_the_origin_or_on_a_plateau(calls, start, right):
    fit = nc.calibrate(chain_of(quotes_of(calls)), start)
    assert list(fit.model.parameters().values()) == pytest.approx(right, rel=1e-3)


@dataclass(frozen=True)
class Capped(nc.VarianceModel):
    """Only the model itself knows where its parameters end."""

    vol: float
    tau: float
    refused = []  # noqa: RUF012

    def __post_init__(self):
        if not (0 < self.tau <= 0.3 and self.vol > 0):
            self.refused.append(self.tau)
            raise nc.InputError("tau is out of range.")

    def variance(self, span):
        return self.vol**2 * (span - self.tau * (1 - np.exp(-span / self.tau)))


@pytest.mark.filterwarnings("error")
def test_a_search_steps_back_from_parameters_that_the_model_refuses():
    fit = nc.calibrate(chain_of(quotes_of(ou_calls)), Capped(0.2, 0.3))
    assert Capped.refused
    assert (fit.model.vol, fit.model.tau) == pytest.approx((0.25, 0.05), rel=1e-4)


def test_a_search_that_cannot_move_has_not_converged():
    @dataclass(frozen=True)
    class Stepped(nc.VarianceModel):
        vol: float

        def variance(self, span):
            return round(self.vol, 2) ** 2 * span

    with pytest.warns(UserWarning, match="did not converge|cannot determine"):
        fit = nc.calibrate(chain_of(quotes_of(flat_calls, [91])), Stepped(0.22))
    assert "did not converge" in fit.warnings[0]


def test_a_model_with_no_formula_is_fitted_by_the_solver():
    @dataclass(frozen=True)
    class Rising(nc.Diffusion):
        vol: float
        tau: float

        def spot_vol(self, spot, t):
            return self.vol * np.sqrt(-np.expm1(-t / self.tau))

    quotes = quotes_of(ou_calls, [91, 365]).query("strike == 100")
    fit = nc.calibrate(chain_of(quotes), Rising(0.3, 0.05), fixed=["tau"])
    assert fit.model.vol == pytest.approx(0.25, abs=1e-4)


def test_fixed_parameters_keep_their_values():
    chain = chain_of(quotes_of(heston_calls))
    fit = nc.calibrate(chain, nc.Heston(0.1, 1.8, 0.1, 0.3, -0.65), fixed=["kappa", "correlation"])
    assert list(fit.model.parameters().values()) == pytest.approx([0.05, 1.8, 0.07, 0.6, -0.65], rel=1e-4)
    held = nc.calibrate(chain, nc.Heston(0.1, 3.0, 0.1, 0.3, 0.0), fixed=["kappa"])
    assert held.model.kappa == 3.0
    assert 1e-4 < held.rms < 1e-2


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (nc.OUNoise(0.2, 0.1), "'kappa'. Choose one of: vol, tau"),
        (nc.Heston, "in place of its name or class"),
        (nc.VolatilitySurface, "no parameters to hold"),
    ],
)
def test_what_cannot_be_fixed_is_refused(model, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.calibrate(chain_of(quotes_of(flat_calls, [91])), model, fixed=["kappa"])


def test_a_surface_remarks_beyond_its_last_expiry():
    market = nc.Market(100, 0.0)
    surface = nc.VolatilitySurface(market, [1.0], [(1.0, [0.2], [0.12], [0.03])])
    at_last, beyond = nc.price(nc.Call(100, [1.0, 1.5]), surface, market, tol=1e-2).message
    assert not at_last
    assert "quoted until 1 years" in beyond
    with pytest.warns(UserWarning, match="extrapolated"):
        surface.implied_vol(100, 1.5)


def assert_the_pde_gives_back_the_surface(fit, expiries):
    surface, market = fit.model, fit.market
    for expiry, share in zip(expiries, (1.0, 0.9, 1.15), strict=True):
        call = nc.Call(share * market.spot, expiry)
        with warnings.catch_warnings(action="error"):
            solved = nc.price(call, surface, market)
        with warnings.catch_warnings(action="ignore"):
            vol = float(surface.implied_vol(call.strike, expiry))
        right = nc.closed_form(call, nc.BlackScholes(vol), market)
        assert abs(solved.value - right.value) <= solved.error <= 1e-6 * call.strike


def test_the_shipped_chain_gives_a_surface_that_the_pde_reproduces():
    fit = fitted(EXAMPLE, 0.05, nc.VolatilitySurface)
    assert not fit.warnings
    assert fit.table["model_vol"].between(fit.table["bid_vol"], fit.table["ask_vol"]).all()
    assert_the_pde_gives_back_the_surface(fit, (0.05, 169 / 365 + 1e-12, 1.5))


@pytest.mark.filterwarnings("ignore:the volatilities are quoted")
@pytest.mark.skipif(not REAL.exists(), reason="the real downloads are not part of the project")
@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_real_chain_gives_a_surface_without_arbitrage(name):
    fit = fitted(REAL / name, DOWNLOADS[name], nc.VolatilitySurface, "european")  # which is quicker
    assert fit.table["model_vol"].between(fit.table["bid_vol"], fit.table["ask_vol"]).mean() > 0.75
    assert_the_pde_gives_back_the_surface(fit, np.array(fit.model.times)[[1, 3, -1]])

    years, shares = np.geomspace(1e-3, 4, 150)[:, None], np.linspace(0.2, 3, 600)
    vols = fit.model.implied_vol(shares * fit.market.spot * np.exp(fit.market.carry(years)), years)
    calls = black_call(1.0, shares, vols**2 * years, 0.0)
    assert np.diff(calls, 2, axis=1).min() > -1e-12  # butterflies
    assert np.diff(calls, axis=0).min() > -1e-12  # calendar spreads


def test_flat_smiles_give_a_flat_surface_without_a_doubt():
    fit = nc.calibrate(chain_of(quotes_of(flat_calls, [91, 365])), nc.VolatilitySurface)
    assert not fit.warnings
    assert fit.model.implied_vol([85, 100, 120], 0.5) == pytest.approx(0.2, abs=1e-4)


def test_gamma_on_a_surface_is_that_of_a_move_of_one_percent():
    fit = fitted(EXAMPLE, 0.05, nc.VolatilitySurface)
    book = pd.DataFrame({"type": "put", "strike": 100, "expiry": 0.75, "spot": [99, 100, 101]})
    priced = nc.price_book(book, model=fit.model, rate=0.05, dividend_yield=fit.market.dividend_yield)
    assert priced["gamma"][1] == pytest.approx(np.diff(priced["price"], 2)[0], rel=0.01)


def test_a_surface_that_may_allow_arbitrage_is_refused():
    with pytest.raises(nc.InputError, match="may allow arbitrage"):
        nc.VolatilitySurface(nc.Market(100, 0), [0.5, 1], [(1, [0.3, 0.2], [0.1, 0.1], [0.02, 0.02])])


def test_the_plot_draws_the_model_over_each_spread():
    fit, ax = fitted(EXAMPLE, 0.05, nc.VolatilitySurface), Figure().add_subplot()
    assert fit.plot(ax) is ax
    bars = np.concatenate([bars.get_segments() for bars in ax.collections])
    assert bars[:, :, 1] == pytest.approx(fit.table[["bid_vol", "ask_vol"]].to_numpy())


def command(capfd, *arguments):
    with pytest.raises(SystemExit) as stop:
        run([*map(str, arguments)])
    return stop.value.code, *capfd.readouterr()


def test_the_commands_flags_price_a_quote_of_the_chain(capfd, tmp_path):
    quotes_of(merton_calls).to_csv(tmp_path / "chain.csv", index=False)
    terms = shlex.split(f"--spot 100 --rate {RATE} --valuation-date 2025-01-02 --exercise european")
    files = ["--out", tmp_path / "misses.csv", "--plot", tmp_path / "fit.png"]
    status, flags, _ = command(
        capfd, "calibrate", tmp_path / "chain.csv", "--model", "merton", *terms, *files
    )
    assert status == 0
    assert pd.read_csv(tmp_path / "misses.csv")["miss"].abs().max() < 1e-5
    assert (tmp_path / "fit.png").exists()
    option = shlex.split("--type call --strike 100 --expiry 1 --no-greeks --out")
    command(capfd, "price", *shlex.split(flags), *option, tmp_path / "price.csv")
    assert pd.read_csv(tmp_path / "price.csv")["price"][0] == pytest.approx(merton_calls(1.0)[4], abs=2e-4)
