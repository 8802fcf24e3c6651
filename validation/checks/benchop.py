"""The six problems of BENCHOP, each of which must meet a relative error of 1e-4 at every spot.

L. von Sydow et al., BENCHOP: the BENCHmarking project in option pricing, International Journal of Computer
Mathematics 92, 2015. The references are theirs, with two exceptions. Their standard American put is low by
up to 5.5e-5, so it comes from QuantLib's fixed-point engine; and the smooth local volatility was recomputed.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from grids.support.columns import Floats, amend
from pde.contracts import American, Barrier, Call, Contract, Put
from pde.engines import plans
from pde.equations import Equation2D
from pde.market import Market
from pde.models import BlackScholes, LocalVolatility, Model
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, MertonJumps
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from pde.refinement import Figure, Tolerance, refine
from validation.checks.check import Check, largest
from validation.checks.evidence import Evidence

LIMIT = 1e-4
STRIKE, RATE, VOL = 100.0, 0.03, 0.15
SPOTS = (90.0, 100.0, 110.0)
CALL, MODEL, MARKET = Call(STRIKE, 1.0), BlackScholes(VOL), Market(STRIKE, RATE)


class Case(NamedTuple):
    """`solve(spot, tol)` should give each of the `references` at its spot."""

    name: str
    solve: Callable[[Any, float], float]
    references: tuple[float, ...]
    spots: tuple[Any, ...] = SPOTS


def run_benchop(progress: Callable[[float], None] = lambda share: None) -> Evidence:
    """`progress` is told the share done, from 0 to 1."""
    listed, checks = list(cases()), []
    for case in listed:
        checks.append(_judged(case))
        progress(len(checks) / len(listed))
    return Evidence({"BENCHOP": checks}, [], [])


def _judged(case: Case) -> Check:
    """The solver is asked for the limit itself, and is timed over all the spots."""
    case.solve(case.spots[0], 1.0)  # so that loading and compiling are not timed
    start = time.process_time()
    found = [case.solve(spot, LIMIT * size) for spot, size in zip(case.spots, case.references, strict=True)]
    measure = f"rel. error {1e3 * (time.process_time() - start):6.1f} ms"
    misses = np.array(found) / case.references - 1
    worst = case.spots[int(np.argmax(np.abs(misses)))]
    return amend(largest(case.name, measure, misses, LIMIT), worst_case=f"a spot of {worst}")


def cases() -> Iterator[Case]:
    yield from _standard()
    yield from _challenging()

    paying = Market(STRIKE, RATE, proportional_dividends=((0.4, 0.03),))
    european, american = Call(STRIKE, 0.5), Call(STRIKE, 0.5, American())
    yield Case("2 Dividend, European", _value(european, MODEL, paying), (0.62381109, 3.42271219, 9.60700911))
    yield Case("2 Dividend, American", _value(american, MODEL, paying), (0.83735876, 4.48403433, 11.8772166))

    smooth = _value(CALL, LocalVolatility(_smooth_volatility), MARKET)
    yield Case("3 Local vol, smooth", smooth, (2.9551679, 7.6421703, 14.7842514))
    yield Case("3 Local vol, implied", _under_the_smile, (2.14329876, 6.87396024, 14.29824597))

    heston = Heston(v0=0.0225, kappa=2.0, theta_v=0.0225, vol_of_vol=0.25, correlation=-0.5)
    yield Case("4 Heston", _value(CALL, heston, MARKET), (2.30253584, 7.37983250, 14.97400528))
    merton = JumpDiffusion(MODEL, MertonJumps(intensity=0.4, mean=-0.5, vol=0.4))
    yield Case("5 Merton", _value(CALL, merton, MARKET), (7.54252601, 14.33625089, 22.35996957))

    pairs = ((100, 90), (100, 100), (100, 110), (90, 100), (110, 100))
    references = (12.02172743, 5.97852881, 2.50024481, 2.02172743, 12.50024481)
    yield Case("6 Spread of two assets", _spread, references, pairs)


def _standard() -> Iterator[Case]:
    references = {
        "call": (2.75844386, 7.48508759, 14.70201967),
        "delta": (0.3345427520, 0.6083418808, 0.8186945171),
        "gamma": (0.0269717551, 0.0256092610, 0.0159752587),
        "vega": (32.77068245, 38.41389153, 28.99509452),
        "American": (10.7265417, 4.8206438, 1.8282251),
        "knock-out": (1.82251226, 3.29408652, 3.22159113),
    }
    for name, solve in _first_problem(1.0, MODEL, MARKET).items():
        yield Case(f"1 Standard, {name}", solve, references[name])


def _challenging() -> Iterator[Case]:
    references = {
        "call": (0.0339131770, 0.5129781892, 1.4692033426),
        "delta": (0.1380016599, 0.8319647838, 0.9986161822),
        "gamma": (0.4544512674, 0.5125942111, 0.0091585434),
        "vega": (10.68982994, 12.30738701, 0.2244072085),
        "American": (3.0, 2.0, 1.0),
        "knock-out": (0.0339131770, 0.5129781892, 1.4692033426),
    }
    for name, solve in _first_problem(0.25, BlackScholes(0.01), Market(STRIKE, 0.1)).items():
        yield Case(f"1 Challenging, {name}", solve, references[name], (97.0, 98.0, 99.0))


def _first_problem(expiry: float, model: Model, market: Market) -> dict[str, Callable[[Any, float], float]]:
    call = Call(STRIKE, expiry)

    def greek(name: str, spot: float, _: float) -> float:
        prices = price_batch(Batch(call, model, amend(market, spot=spot)), greek_tol=LIMIT)
        return float(prices.find(name)[0])

    return {
        "call": _value(call, model, market),
        **{name: partial(greek, name) for name in ("delta", "gamma", "vega")},
        "American": _value(Put(STRIKE, expiry, American()), model, market),
        "knock-out": _value(Call(STRIKE, expiry, barrier=Barrier("up-out", 125.0)), model, market),
    }


def _value(contract: Contract, model: Model, market: Market) -> Callable[[Any, float], float]:
    def solve(spot: float, tol: float) -> float:
        return float(price_batch(Batch(contract, model, amend(market, spot=spot)), tol).value[0])

    return solve


def _smooth_volatility(spots: Floats, t: float) -> Floats:
    return 0.15 + 0.15 * (0.5 + 2 * t) * (spots / 100 - 1.2) ** 2 / ((spots / 100) ** 2 + 1.44)


def _under_the_smile(spot: float, tol: float) -> float:
    model = LocalVolatility(partial(_dupire_volatility, spot))
    return _value(Call(STRIKE, 0.5), model, MARKET)(spot, tol)


def _dupire_volatility(spot: float, strikes: Floats, t: float) -> Floats:
    """The local volatility of the implied variance w(t, x), where x is ln(strike/forward)."""
    x, t = np.log(strikes / spot) - RATE * t, max(t, 1e-100)
    # The imaginary parts of a tiny imaginary step are the derivatives in time, with no cancellation.
    step = 1e-20 * t
    stepped, slope, curvature = _implied_variance(x, t + 1j * step)
    w, w_t, w_x, w_xx = stepped.real, stepped.imag / step, slope.real, curvature.real
    skew = w_x / (2 * w)
    density = (1 - x * skew) ** 2 - skew**2 * ((w * t / 2 + 1) ** 2 - 1) + t * w_xx / 2
    return np.asarray(np.sqrt((w + t * w_t) / density))


def _implied_variance(x: Floats, t: complex) -> tuple[Any, Any, Any]:
    """w, which is a hyperbola in x, and its first two derivatives in x."""
    right, left = 0.06 * (1 - 0.87 * t**0.5), 0.31 * (1 - 0.7 * t**0.5)
    offset = x - (0.03 + 0.01 * t)
    rounding = 0.06 + 0.09 * (t + 0.04) ** 0.5
    root = np.sqrt(offset**2 + rounding**2)
    tilt, opening = (right - left) / 2, (right + left) / 2
    w = 0.01 + 0.03 * (t + 0.04) ** 0.5 + tilt * offset + opening * root
    return w, tilt + opening * offset / root, opening * rounding**2 / root**3


def _spread(spots: tuple[float, float], tol: float) -> float:
    equation = Equation2D(
        diffusion=(lambda x, y, t: (VOL * x) ** 2 / 2, lambda x, y, t: (VOL * y) ** 2 / 2),
        mixed=lambda x, y, t: 0.5 * VOL**2 * x * y,
        convection=(lambda x, y, t: RATE * x, lambda x, y, t: RATE * y),
        decay=RATE,
        terminal=lambda x, y: np.maximum(x - y, 0.0),
        domain=((0, 400), (0, 400)),
        expiry=1.0,
    )
    ((_, plan),) = plans(*equation.lowered(spots))
    ((_, _, estimate),) = refine(plan, Tolerance(np.array([tol])))
    return float(estimate.figures[Figure.VALUE, 0])
