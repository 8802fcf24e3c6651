"""Hunt for wrong numbers among the Asians and lookbacks that a change of variables makes one-dimensional.

python3 run.py python benchmarks/hunt_memory.py [--count N] [--seed N] [FAMILY ...]

Each truth is a formula, Spitzer's identity, the law of the sum, or Gaussian quadrature from date to date.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
from hunt import Verdict
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

import nicolson as nc
from validation.plain import plain_value

SPOT = 100.0


def by_formula(contract, model, market):
    return nc.closed_form(contract, model, market).value, 1e-9


def by_the_law_of_the_sum(contract, model, market):
    """A past share moves the strike. A floating strike is a fixed one in reverse, with r and q swapped."""
    average, side = contract.average, type(contract)
    if contract.is_floating:
        mirrored = (nc.Put if side is nc.Call else nc.Call)(SPOT, contract.expiry, average=nc.Average())
        return plain_value(mirrored, model, nc.Market(SPOT, market.dividend_yield, market.rate), 1e-7)[:2]
    to_come = 1 - average.past_share
    strike = (contract.strike - average.past_share * average.past_mean) / to_come
    new = side(strike, contract.expiry, average=nc.Average(average.count))
    return to_come * np.array(plain_value(new, model, market, 1e-7)[:2])


def by_spitzer(contract, model, market):
    """A new floating put. For returns that are independent and alike,

        n·E[maxₙ] = Σ E[max(Sₖ, S₀)]·E[maxₙ₋ₖ]/S₀.

    A continuous one is the limit, which is approached in powers of 1/√n.
    """

    def on_dates(count):
        times = contract.expiry * np.arange(1, count + 1) / count
        calls = nc.closed_form(nc.Call(SPOT, times), model, market).value * np.exp(market.rate * times)
        highest = [1.0]
        for n in range(1, count + 1):
            highest.append((1 + calls[:n] / SPOT) @ highest[::-1] / n)
        return SPOT * (
            highest[-1] * np.exp(-market.rate * times[-1]) - np.exp(-market.dividend_yield * times[-1])
        )

    if contract.lookback.count:
        return on_dates(contract.lookback.count), 1e-7
    counts = np.array([8, 12, 18, 27, 40, 60])
    values = [on_dates(count) for count in counts]
    fine, coarse = (np.polyfit(counts[n:] ** -0.5, values[n:], 5 - n)[-1] for n in (0, 1))
    return fine, abs(fine - coarse)


def by_quadrature(contract, model, market):
    """A floating strike on dates. American exercise is the limit of ever more dates between the fixings."""
    if contract.exercise != nc.American():
        coarse, fine = (rolled_back(contract, model, market, nodes) for nodes in (20001, 40001))
        return fine, abs(fine - coarse) + 1e-8
    values = np.array([rolled_back(contract, model, market, 16001, steps) for steps in (64, 128, 256, 512)])
    once = 2 * values[1:] - values[:-1]
    twice = once[1:] + np.diff(once) / (2**1.5 - 1)
    return twice[1], abs(twice[1] - twice[0]) + abs(twice[1] - once[2])


def rolled_back(contract, model, market, nodes, exercise_steps=0):
    """The value over the state, as a function of the spot over the state."""
    expiry, average = contract.expiry, contract.average
    fixings = np.round((average or contract.lookback).schedule(expiry)[0], 12).tolist()
    exercises = contract.exercise.dates(expiry) if isinstance(contract.exercise, nc.Bermudan) else ()
    if exercise_steps:  # the same number in each period
        ends = np.union1d([0.0, round(expiry, 12)], fixings)
        steps = exercise_steps // 64 * -(-64 // (len(ends) - 1))
        exercises = np.linspace(ends[:-1], ends[1:], steps + 1).ravel()
    exercises = set(np.round(exercises, 12).tolist())
    share = average.past_share if average else 1.0
    state = (average.past_mean if average else contract.lookback.so_far) or market.spot
    start = np.log(market.spot / state)
    reach = abs(start) + 8 * np.sqrt(model.variance(expiry)) + abs(market.carry(expiry))
    logs, cell = np.linspace(-reach, reach, nodes, retstep=True)
    ratios = np.exp(logs)
    paid = values = np.maximum(contract.sign * (ratios - 1), 0.0)

    times = sorted({0.0, round(expiry, 12), *fixings, *exercises}, reverse=True)
    for later, earlier in zip(times, [*times[1:], None], strict=True):
        if later in exercises and (share > 0 or later >= fixings[0]):
            values = np.maximum(values, paid)
        if later in fixings:
            moved = new_states(contract, ratios, fixings.index(later), len(fixings))
            values = moved * CubicSpline(logs, values)(logs - np.log(moved))
            if exercise_steps and (share > 0 or later > fixings[0]):
                values = np.maximum(values, paid)
        if earlier is None:
            return state * float(CubicSpline(logs, values)(start))
        variance = np.subtract(
            *(model.variance_left(max(expiry - time, 0.0), expiry) for time in (earlier, later))
        )
        mean = market.carry(later) - market.carry(earlier) - variance / 2
        half = int((9 * np.sqrt(variance) + abs(mean)) / cell) + 1
        weights = np.exp(-((cell * np.arange(half, -half - 1, -1) - mean) ** 2) / (2 * variance))
        values = fftconvolve(np.pad(values, half, "edge"), weights / weights.sum(), "valid")
        values *= np.exp(market.interest(earlier) - market.interest(later))


def new_states(contract, ratios, number, count):
    if (average := contract.average) is None:
        return np.minimum(ratios, 1.0) if contract.sign > 0 else np.maximum(ratios, 1.0)
    each = (1 - average.past_share) / count
    share = each / (average.past_share + (number + 1) * each)
    return ratios**share if average.kind == "geometric" else 1 + share * (ratios - 1)


class Draw:
    def __init__(self, rng):
        self.rng = rng
        self.expiry, self.vol = np.exp(rng.uniform(np.log([0.03, 0.08]), np.log([3.0, 0.6]))).tolist()
        self.market = nc.Market(SPOT, rng.uniform(-0.02, 0.1), rng.uniform(0.0, 0.06))
        self.side = self.choice(nc.Call, nc.Put)
        self.flat = nc.BlackScholes(self.vol)

    def choice(self, *options):
        return options[self.rng.integers(len(options))]

    def level(self):
        return SPOT * np.exp(self.rng.uniform(-1.2, 1.2) * self.vol * np.sqrt(self.expiry))

    def strike(self):
        return self.choice("floating", self.level())

    def model(self):
        anchor, span = self.choice("expiry", "inception"), self.expiry * 10 ** self.rng.uniform(-2, -0.3)
        moving = nc.MovingAverage(self.vol, [self.rng.uniform(-0.4, 0.8)], span, anchor)
        return self.choice(self.flat, nc.OUNoise(self.vol, span, anchor), moving)

    def dates(self):
        times = np.sort(self.rng.choice(21, self.rng.integers(1, 9), replace=False)) / 20 * self.expiry
        return self.choice({"count": self.choice(2, 4, 12, 52)}, {"times": times})

    def past(self):
        return {"past_share": self.rng.uniform(0.05, 0.7), "past_mean": self.level()}

    def floating_on_dates(self, exercise):
        average = nc.Average(
            kind=self.choice("arithmetic", "geometric"), **self.dates(), **self.choice({}, self.past())
        )
        lookback = nc.Lookback(so_far=self.choice(None, self.level()), **self.dates())
        memory = self.choice({"average": average}, {"lookback": lookback})
        return self.side("floating", self.expiry, exercise, **memory)


def geometric(draw):
    average = nc.Average(kind="geometric", **draw.choice({}, draw.dates()), **draw.choice({}, draw.past()))
    strike = draw.strike()
    payoff = (
        "vanilla" if strike == "floating" else draw.choice("vanilla", "cash-or-nothing", "asset-or-nothing")
    )
    return draw.side(strike, draw.expiry, average=average, payoff=payoff), draw.model(), draw.market


def begun(draw):
    average = nc.Average(draw.choice(None, 3, 12), **draw.past())
    strike = max(draw.level(), 1.1 * average.past_share * average.past_mean)
    return draw.side(strike, draw.expiry, average=average), draw.model(), draw.market


def floating_mean(draw):
    return draw.side("floating", draw.expiry, average=nc.Average()), draw.flat, draw.market


def lookback(draw):
    contract = draw.side(
        draw.strike(), draw.expiry, lookback=nc.Lookback(so_far=draw.choice(None, draw.level()))
    )
    if (model := draw.model()) is draw.flat:
        return contract, model, draw.market
    return contract, model, replace(draw.market, dividend_yield=draw.market.rate)


def on_dates(draw):
    exercise = draw.choice(nc.European(), nc.Bermudan(count=4), nc.Bermudan(count=20))
    return draw.floating_on_dates(exercise), draw.model(), draw.market


def american(draw):
    return draw.floating_on_dates(nc.American()), draw.flat, draw.market


def with_jumps(draw):
    intensity = draw.rng.uniform(0.1, 2)
    jumps = draw.choice(nc.MertonJumps(intensity, -0.1, 0.15), nc.KouJumps(intensity, 0.35, 9.0, 6.0))
    contract = nc.Put("floating", draw.expiry, lookback=nc.Lookback(draw.choice(None, None, 12)))
    return contract, nc.JumpDiffusion(draw.flat, jumps), draw.market


FAMILIES = {
    "geometric": (geometric, by_formula),
    "begun": (begun, by_the_law_of_the_sum),
    "floating-mean": (floating_mean, by_the_law_of_the_sum),
    "lookback": (lookback, by_formula),
    "on-dates": (on_dates, by_quadrature),
    "american": (american, by_quadrature),
    "jumps": (with_jumps, by_spitzer),
}


def judge(family, seed, index):
    draw, truth = FAMILIES[family]
    rng = np.random.default_rng([seed, index, *family.encode()])
    option, tol = draw(Draw(rng)), float(rng.choice([1e-2, 1e-3, 1e-4]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.InexactWarning)
        result = nc.price(*option, tol=tol)
    figures = result.value, result.error, tol, result.error > tol, *truth(*option)
    return Verdict(f"{family} {seed} {index}", "value", *figures, truth.__name__)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    for family in given.families:
        verdicts = [judge(family, given.seed, index) for index in range(given.count)]
        judged = [each for each in verdicts if each.is_judged]
        covered, inexact = sum(each.is_covered for each in judged), sum(each.warned for each in verdicts)
        print(f"{family:14} {len(judged)} judged, {covered} covered, {inexact} inexact", flush=True)
        for each in verdicts:
            if each.warned or not each.is_covered:
                print("   ", each, flush=True)


if __name__ == "__main__":
    main()
