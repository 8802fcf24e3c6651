"""Time the implied volatilities of an American chain beside QuantLib's `impliedVolatility`.

    python benchmarks/implied.py [CHAIN] [--rate 0.05] [--dividend-yield 0]

Both run on one thread. The errors are against root-finding on QuantLib's high-precision
`QdFpAmericanEngine`, for a sample of the quotes.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

import nicolson as nc

SAMPLE = 100


def timed(work, repeats):
    """The result and the least time. With repeats, the first run's compiling and loading do not count."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def quantlib_option(quote):
    today = ql.Date.from_date(quote.valuation_date)
    if ql.Settings.instance().evaluationDate != today:
        ql.Settings.instance().evaluationDate = today
    vol, days = ql.SimpleQuote(0.3), ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(quote.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, quote.dividend_yield, days)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, quote.rate, days)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), ql.QuoteHandle(vol), days)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if quote.type == "call" else ql.Option.Put, quote.strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, ql.Date.from_date(quote.expiry_date)))
    return option, process, vol


def quantlib_vol(quote):
    option, process, _ = quantlib_option(quote)
    try:
        return option.impliedVolatility(quote.quote, process)
    except RuntimeError:
        return np.nan


def reference_vol(quote):
    option, process, vol = quantlib_option(quote)
    option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))

    def excess(trial):
        vol.setValue(trial)
        return option.NPV() - quote.quote

    return brentq(excess, quote.implied_vol / 1.2, quote.implied_vol * 1.2, xtol=1e-8)


def our_vols(quotes):
    vols = np.empty(len(quotes))
    for side, kind in (("call", nc.Call), ("put", nc.Put)):
        chosen = (quotes["type"] == side).to_numpy()
        price, strike, years, *market = (
            quotes.loc[chosen, ["quote", "strike", "years", "spot", "rate", "dividend_yield"]].to_numpy().T
        )
        vols[chosen] = nc.implied_vol(price, kind(strike, years, nc.American()), nc.Market(*market))
    return vols


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("chain", nargs="?", default=Path(__file__).parents[1] / "examples" / "chain.csv")
    parser.add_argument("--rate", default="0.05")
    for flag in ("--dividend-yield", "--spot", "--valuation-date"):
        parser.add_argument(flag)
    arguments = vars(parser.parse_args())
    warnings.simplefilter("ignore", UserWarning)

    table, whole = timed(lambda: nc.implied_chain(exercise="american", **arguments).table, repeats=3)
    quotes = table[table["implied_vol"].notna()]
    ours, our_time = timed(lambda: our_vols(quotes), repeats=3)
    theirs, their_time = timed(lambda: np.array([quantlib_vol(q) for q in quotes.itertuples()]), repeats=1)
    sample = np.unique(np.linspace(0, len(quotes) - 1, SAMPLE).astype(int))
    reference = np.array([reference_vol(quote) for quote in quotes.iloc[sample].itertuples()])

    print(f"{len(table):,} quotes, {len(quotes):,} with a volatility; errors from {len(sample)} of these\n")
    print("| Call | Seconds | Median error | Worst error | Unsolved |\n|---|---|---|---|---|")
    for name, seconds, vols in (
        ("`nc.implied_chain`: reading, volatilities and Greeks", whole, quotes["implied_vol"].to_numpy()),
        ("`nc.implied_vol`: volatilities", our_time, ours),
        (f"QuantLib {ql.__version__} `impliedVolatility`: volatilities", their_time, theirs),
    ):
        errors = np.abs(vols[sample] - reference)
        figures = (
            f"{seconds:.3g} | {np.nanmedian(errors):.1e} | {np.nanmax(errors):.1e} | {np.isnan(vols).sum()}"
        )
        print(f"| {name} | {figures} |")


if __name__ == "__main__":
    main()
