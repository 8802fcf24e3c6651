"""Count how often the errors of `result.stopping` cover the truth, on seeded random options.

    python benchmarks/hunt_forward.py [--count N] [--seed N]

The truths are the law of first passage, the normal law, and the integral equations of an American put.
"""

import argparse

import numpy as np
from scipy.stats import norm

import nicolson as nc
from validation.exercise_time import put_exercise_time
from validation.formulas.paths import first_passage, life_until_passage

TRUTH_ERROR = {"American put": 1e-5}  # the others are exact to rounding


def draw(lots):
    """The volatility, the expiry, the market, and a level some deviations away."""
    vol, expiry = lots.uniform(0.1, 0.6), np.exp(lots.uniform(np.log(0.05), np.log(3)))
    away = lots.choice([-1, 1]) * np.exp(lots.uniform(np.log(0.05), np.log(2)))
    return vol, expiry, nc.Market(100, lots.uniform(0.01, 0.08)), 100 * np.exp(away * vol * expiry**0.5)


def knock_out(lots, make_model=nc.BlackScholes):
    vol, expiry, market, level = draw(lots)
    call = nc.Call(100, expiry, barrier=nc.Barrier("up-out" if level > 100 else "down-out", level))
    time = lots.uniform(0.02, 1) * expiry
    chance, by_then = first_passage(level, vol, market, np.array([expiry, time]))
    return (
        (call, make_model(vol), market),
        (chance, life_until_passage(level, vol, market, expiry)),
        (time, by_then),
    )


def two_factor_knock_out(lots):
    return knock_out(lots, lambda vol: nc.Heston(vol**2, 1.0, vol**2, 1e-5, 0.0))


def autocall(lots):
    vol, expiry, market, level = draw(lots)
    time = lots.uniform(0.1, 0.9) * expiry
    rule = nc.Rule([time], when=lambda spot, state, t: spot >= level, pays=100, ends=True)
    chance = norm.sf(np.log(level / 100), (market.rate - vol**2 / 2) * time, vol * time**0.5)
    note = nc.PathOption(lambda spot, state: np.minimum(spot, 100), expiry, [0], 0, [rule])
    return (note, nc.BlackScholes(vol), market), (chance, expiry - chance * (expiry - time)), (time, chance)


def american_put(lots):
    vol, expiry, market, level = draw(lots)
    model = nc.OUNoise(vol, lots.choice([0.0, 0.1 * expiry]))
    truth = put_exercise_time(model.variance, market.rate, expiry, 100 / level, steps=400)
    return (nc.Put(level, expiry, nc.American()), model, market), truth, (expiry, truth[0])


FAMILIES = {
    "Knock-out": knock_out,
    "Knock-out, two factors": two_factor_knock_out,
    "Autocall": autocall,
    "American put": american_put,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    print("Of the probability, the life, and the law at one time:")
    for name, family in FAMILIES.items():
        misses, errors = [], []
        for index in range(given.count):
            option, truths, (time, by_then) = family(np.random.default_rng([given.seed, index]))
            found = nc.price(*option).stopping
            figures = [
                (each.probability, each.expected_life, each.cdf(time)) for each in (found, found.errors)
            ]
            misses.append(np.abs(np.subtract(figures[0], (*truths, by_then))))
            errors.append(np.add(figures[1], TRUTH_ERROR.get(name, 1e-9)))
        covered = np.sum(np.less_equal(misses, errors), axis=0)
        worst, largest = np.max(np.divide(misses, errors)), np.max(misses)
        print(
            f"{name:24} covered {covered} of {given.count}; worst miss {largest:.0e}, {worst:.1f} errors",
            flush=True,
        )


if __name__ == "__main__":
    main()
