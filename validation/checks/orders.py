"""The observed order of each scheme, and of each family of contracts under OU noise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pde.contracts import American, Barrier, Call, Contract, Ladder, Put, ResetDates
from pde.market import Market
from pde.models import OUNoise, OUVelocity
from pde.pricing.batch import Batch
from pde.schemes import STABLE_SCHEMES
from validation.checks.check import Check, describe
from validation.convergence import Convergence, Recipe, option_subject, run_study

MARKET, OU = Market(100.0, 0.05), OUNoise(0.2, 0.1)
SPOTS = (95.0, 100.0, 105.0)

# Each family, and the least order it must show.
FAMILIES: dict[str, tuple[Contract, float]] = {
    "digital call": (Call(100.0, 1.0, payoff="cash-or-nothing"), 1.9),
    "down-and-out call": (Call(100.0, 1.0, barrier=Barrier("down-out", 90.0)), 1.8),
    # Its payoff jumps at the barrier just when the diffusion vanishes.
    "up-and-out call": (Call(100.0, 1.0, barrier=Barrier("up-out", 120.0)), 1.6),
    "barrier on 12 dates": (Call(100.0, 1.0, barrier=Barrier("up-out", 120.0, monitoring_count=12)), 1.8),
    "put with 3 resets": (Put(100.0, 1.0, reset=ResetDates((0.25, 0.5, 0.75))), 1.8),
    "ladder call": (Call(100.0, 1.0, reset=Ladder((90.0, 80.0), (95.0, 85.0), window_end=0.5)), 1.8),
    "American put": (Put(100.0, 1.0, American()), 1.7),
}


class Study(NamedTuple):
    """Studies of one `group` belong in one picture."""

    group: str
    label: str
    convergence: Convergence
    check: Check


def studies() -> Iterator[Study]:
    european = Batch(Put(100.0, 1.0), OU, MARKET)
    for scheme in STABLE_SCHEMES:
        least, most = (0.9, 1.1) if scheme.order == 1 else (1.9, np.inf)
        yield _study("One factor", scheme.name, european, Recipe(scheme=scheme), least, most)
    for name, (contract, least) in FAMILIES.items():
        # At one spot the leading error may cancel, leaving no order to see. So follow the largest error.
        batches = [Batch(contract, OU, Market(spot, MARKET.rate)) for spot in SPOTS]
        at_spots = [_study("Contracts", name, batch, Recipe(), least) for batch in batches]
        yield at_spots[np.argmax([study.convergence.value.errors[-1] for study in at_spots])]
    two_factor = Batch(Put(100.0, 1.0), OUVelocity(0.2, 0.1), MARKET)
    for name in ("crank-nicolson", "tr-bdf2"):
        yield _study("Two factors", name, two_factor, Recipe(scheme=name), 1.9)


def _study(group: str, label: str, batch: Batch, recipe: Recipe, least: float, most: float = np.inf) -> Study:
    found = run_study(option_subject(batch), recipe)
    name = (
        label[0].upper() + label[1:] if group == "Contracts" else label + " (2-D)" * (group == "Two factors")
    )
    return Study(group, label, found, Check(name, 1, "order", found.order, least, most, describe(batch)))
