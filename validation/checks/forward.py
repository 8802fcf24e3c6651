"""The forward equation against laws that are known."""

import numpy as np

from pde.contracts import American, Barrier, Call, Put
from pde.forward.density import Density
from pde.forward.paths import LivingPaths
from pde.forward.stopping import stopping_of
from pde.market import Market
from pde.models import BlackScholes, OUNoise, OUVelocity
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from validation.checks.check import Check, largest
from validation.exercise_time import put_exercise_time
from validation.formulas.paths import first_passage, life_until_passage, velocity_density

MARKET, VOL = Market(100.0, 0.04), 0.25
BARRIERS = (("down-out", 80.0), ("down-out", 97.0), ("up-out", 110.0), ("up-out", 140.0))


def forward_checks() -> list[Check]:
    return [_velocity_density(), *_knock_outs(), _exercise()]


def _paths(batch: Batch) -> LivingPaths:
    return LivingPaths(
        price_batch(batch).sources[-1], float(batch.contract.expiry), float(batch.default_tol())
    )


def _velocity_density() -> Check:
    model = OUVelocity(0.2, 0.1, 0.3, "published")
    paths = _paths(Batch(Call(100.0, 1.0), model, MARKET))
    spots, velocities = (
        each.ravel() for each in np.meshgrid(np.linspace(80, 135, 12), np.linspace(-1, 1, 9))
    )
    misses = []
    for time in (0.2, 1.0):
        exact = velocity_density(model, MARKET, spots, time, velocities)
        misses.append((Density(paths, time, is_joint=True).at(spots, velocities) - exact) / exact.max())
    return largest("Density of S and V", "of its peak", np.concatenate(misses), 2e-3)


def _knock_outs() -> list[Check]:
    chances, lives = [], []
    for kind, level in BARRIERS:
        option = Call(100.0, 1.0, barrier=Barrier(kind, level))
        found = stopping_of(_paths(Batch(option, BlackScholes(VOL), MARKET)))
        chances.append(found.probability - first_passage(level, VOL, MARKET, 1.0))
        lives.append(found.expected_life - life_until_passage(level, VOL, MARKET, 1.0))
    return [
        largest("Chance of a knock-out", "difference", np.array(chances), 1e-4),
        largest("Life of a knock-out", "difference", np.array(lives), 1e-4),
    ]


def _exercise() -> Check:
    model = OUNoise(0.2, 0.1)
    found = stopping_of(_paths(Batch(Put(100.0, 1.0, American()), model, MARKET)))
    right = put_exercise_time(lambda years: np.asarray(model.variance(years)), 0.04, 1.0, 1.0, steps=400)
    misses = np.subtract((found.probability, found.expected_life), right)
    return largest("Chance and time of exercise", "difference", misses, 2e-4)
