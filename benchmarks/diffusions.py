"""A user's Heston over the built-in one, and SABR over QuantLib's grid engine.

python benchmarks/diffusions.py [heston] [sabr]
"""

import sys
import time
from dataclasses import astuple

import numpy as np
import QuantLib as ql
from random_diffusions import OwnHeston

import nicolson as nc

MARKET = nc.Market(100, 0.05, 0.01)
AMERICAN = nc.American()
KINDS = {
    "European": (nc.Call(105, 1.0), MARKET),
    "digital": (nc.Put(95, 1.0, payoff="cash-or-nothing", cash=10), MARKET),
    "American": (nc.Put(100, 1.0, AMERICAN), MARKET),
    "Bermudan": (nc.Put(100, 1.0, nc.Bermudan(count=6)), MARKET),
    "knock-out": (nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 130)), MARKET),
    "knock-in": (nc.Put(100, 1.0, barrier=nc.Barrier("down-in", 85)), MARKET),
    "monthly barrier": (nc.Call(100, 1.0, barrier=nc.Barrier("down-out", 90, monitoring_count=12)), MARKET),
    "touch": (nc.Put(85, 1.0, AMERICAN, payoff="cash-or-nothing", cash=10), MARKET),
    "reset": (nc.Put(100, 1.0, reset=nc.ResetDates([0.5])), MARKET),
    "own payoff": (nc.Option(lambda spot: np.clip(spot - 95, 0, 20), 1.0), MARKET),
    "dividend": (nc.Call(100, 1.0, AMERICAN), nc.Market(100, 0.05, dividends=[(0.6, 3.0)])),
    "curve": (nc.Put(100, 1.0, AMERICAN), nc.Market(100, nc.Curve([0.5, 1.0], [0.03, 0.05]))),
}

# BENCHOP-SLV's first set (von Sydow et al., 2019): strikes, and the prices of Antonov, Konikov and Spector.
SABR, FORWARD, LIFE = nc.SABR(0.5, 0.5, 0.4, 0.0), 0.5, 2.0
SABR_CALLS = {0.43406172269729243: 0.2213831968, 0.5759549550844545: 0.1662408147}


def least_time(run, repeats=3):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        answer = run()
        seconds.append(time.process_time() - start)
    return min(seconds), answer


def heston():
    own = OwnHeston(0.04, 1.5, 0.05, 0.5, -0.6)
    totals = np.zeros(2)
    for name, (contract, market) in KINDS.items():
        timed = [least_time(lambda: nc.price(contract, each, market)) for each in (own, own.built_in())]  # noqa: B023
        seconds, (mine, theirs) = zip(*timed, strict=True)
        totals += seconds
        gap = abs(mine.value - theirs.value) / (mine.error + theirs.error)
        print(f"{name:16} {seconds[0] / seconds[1]:5.2f}× {1e3 * seconds[1]:5.0f} ms; gap/errors {gap:.2f}")
    print(f"overall          {totals[0] / totals[1]:5.2f}×")


def quantlib_sabr(strike, fineness):
    today = ql.Settings.instance().evaluationDate
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(365 * LIFE)))
    sizes = (round(fineness * size) for size in (50, 400, 50))  # its own proportions: steps, forwards, vols
    option.setPricingEngine(ql.FdSabrVanillaEngine(FORWARD, *astuple(SABR), rates, *sizes))
    return option.NPV()


def sabr():
    """QuantLib gets the coarsest grid that misses by no more than we do, or else its finest here."""
    for tol in (1e-4, 1e-5):
        for strike, right in SABR_CALLS.items():
            inputs = nc.Call(strike, LIFE), SABR, nc.Market(FORWARD, 0.0)
            ours, result = least_time(lambda: nc.price(*inputs, tol=tol))  # noqa: B023
            miss = abs(result.value - right)
            for fineness in 2 ** np.arange(-2, 2.1, 0.5):
                theirs, value = least_time(lambda: quantlib_sabr(strike, fineness), 1)  # noqa: B023
                if abs(value - right) <= miss:
                    break
            print(
                f"SABR at tol {tol:g}: miss {miss:.1e} in {1e3 * ours:.0f} ms;",
                f"QuantLib's {abs(value - right):.1e} takes {theirs / ours:.0f}× as long",
            )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("heston", "sabr"):
        {"heston": heston, "sabr": sabr}[name]()
