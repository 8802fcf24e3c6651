"""Random calibrations, each of which must give back its quotes when `price` is called on the fit.

    python3 run.py python benchmarks/hunt_calibration.py [--cases 20] [--seed 0]

A model prices a chain in a market with dividends and a borrow. The fit is told the dividends alone. Every
quote is then priced again, also those in the money, and the misses are read in volatility.
"""

import argparse
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import nicolson as nc

LEAST_VEGA = 2.0  # of a spot of 100; below it the quotes' own errors show
# In volatility. A surface is not the model that made the quotes, and so cannot meet them exactly.
ALLOWED_MISS = {"own": 5e-4, "surface": 4e-3}
ALLOWED_RMS_GAP = 1e-4


def random_model(draw):
    vol = draw.uniform(0.15, 0.5)
    jumps = nc.MertonJumps(draw.uniform(0.3, 1.0), draw.uniform(-0.2, -0.05), draw.uniform(0.08, 0.2))
    heston = nc.Heston(vol**2, draw.uniform(1, 3), vol**2 * draw.uniform(0.7, 1.4), 1.5 * vol, -0.6)
    models = [
        (nc.BlackScholes(vol), "black-scholes"),
        (nc.BlackScholes(vol), "surface"),
        (nc.OUNoise(vol, draw.uniform(0.01, 0.08)), "ou"),
        (nc.OUNoise(vol, draw.uniform(0.01, 0.08)), nc.OUNoise(1.0, 0.0)),
        (nc.JumpDiffusion(nc.BlackScholes(vol), jumps), "merton"),
        (heston, "heston"),
        (heston, "surface"),
        (nc.LocalVolatility(lambda spot, t: vol * (spot / 100) ** -0.5), "surface"),
    ]
    return models[draw.integers(len(models))]


def random_market(draw, days):
    """What the fit is told. A dividend often falls on an expiry, or just before one."""
    dates = np.unique([draw.choice(days) - draw.choice([0, 1, 6, 20]) for _ in range(draw.integers(1, 4))])
    cash = [(date / 365, draw.uniform(0.3, 4.0)) for date in dates]
    shares = [(date / 365, draw.uniform(0.005, 0.03)) for date in dates]
    dividends = [(cash, ()), (cash, ()), ((), shares), (cash[:1], shares[1:]), ((), ())][draw.integers(5)]
    rate = draw.uniform(0, 0.07)
    curve = nc.Curve([0.25, 1.0], [rate, rate + 0.01])
    return nc.Market(100, [rate, curve][draw.integers(2)], 0.0, *dividends)


def value(contract, model, market):
    """Two factors take seconds a quote at the default tolerance, and are truly well within this one."""
    return nc.price(contract, model, market, tol=4e-3 if model.factors == 2 else None).value


def each_side(function, quotes, exercise):
    """`function(contract, rows)` for the calls and for the puts, as one column."""
    column = pd.Series(np.nan, quotes.index)
    for side, rows in quotes.groupby("type"):
        kind = {"call": nc.Call, "put": nc.Put}[side]
        column[rows.index] = function(kind(rows["strike"].values, rows["years"].values, exercise), rows)
    return column


def misses_of(fit, quotes, exercise):
    def miss(contract, rows):
        prices = np.array([value(contract, fit.model, fit.market), rows["quote"]])
        ours, theirs = nc.implied_vol(prices, contract, fit.market, errors="nan")
        return ours - theirs

    return each_side(miss, quotes, exercise)


def try_case(seed):
    """The words that describe a case, and whether it passed."""
    draw = np.random.default_rng(seed)
    model, start = random_model(draw)
    days = np.sort(draw.choice(np.arange(30, 540, 15), 3, replace=False))
    told = random_market(draw, days)
    market = replace(told, dividend_yield=draw.choice([0.0, draw.uniform(0, 0.03)]))
    style = str(draw.choice(["european", "american", "american"]))
    exercise = {"european": nc.European(), "american": nc.American()}[style]

    terms = [(side, day, z) for side in ("call", "put") for day in days for z in np.linspace(-1.2, 1.2, 7)]
    quotes = pd.DataFrame(terms, columns=["type", "dte", "z"]).eval("years = dte / 365")
    quotes["strike"] = (100 * np.exp(0.25 * quotes["z"] * quotes["years"] ** 0.5)).round(1)
    quotes["quote"] = each_side(lambda contract, _: value(contract, model, market), quotes, exercise)
    listed = [f"{date:.17g}:{amount:.17g}" for date, amount in told.dividends]
    listed += [f"{date:.17g}:{100 * share:.17g}%" for date, share in told.proportional_dividends]
    chain = nc.implied_chain(
        quotes[["type", "strike", "dte"]].assign(bid=quotes["quote"] - 0.005, ask=quotes["quote"] + 0.005),
        spot=100,
        rate=told.rate,
        dividends=";".join(listed) or None,
        exercise=style,
        valuation_date="2025-01-02",
    )
    began = time.process_time()
    fit = nc.calibrate(chain, start)
    seconds = time.process_time() - began

    sensitive = quotes[(chain.table["vega"] > LEAST_VEGA).to_numpy()]
    if style == "american" and start == "surface" and model.factors == 2:
        # Models that agree on every European still differ on early exercise, which shows in the money.
        sensitive = sensitive[np.where(sensitive["type"] == "call", sensitive["z"] > 0, sensitive["z"] < 0)]
    quotes["miss"] = misses_of(fit, sensitive, exercise)
    vega = chain.table["vega"].to_numpy()
    # Deep in the money a small miss in price is a large one in volatility, so it counts as if vega were 10.
    worst = (quotes["miss"].abs() * np.minimum(vega / 10, 1)).max()
    rms = np.sqrt((misses_of(fit, fit.table, exercise) ** 2).mean())
    passed = worst <= ALLOWED_MISS["surface" if start == "surface" else "own"]
    passed &= abs(fit.rms - rms) <= ALLOWED_RMS_GAP
    words = (
        f"{seed}: {style} {type(model).__name__} to {type(fit.model).__name__}, "
        f"{len(told.dividends)} cash and {len(told.proportional_dividends)} other dividends, "
        f"in {seconds:.1f} s: worst miss {worst:.1e}, rms {rms:.1e}, reported {fit.rms:.1e}"
    )
    return words, passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    failures = 0
    for seed in range(arguments.seed, arguments.seed + arguments.cases):
        words, passed = try_case(seed)
        failures += not passed
        print(words if passed else f"{words}  FAILED", flush=True)
    print(f"{failures} of {arguments.cases} failed")
    sys.exit(bool(failures))
