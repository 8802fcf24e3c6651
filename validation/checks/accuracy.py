"""The solvers against exact answers, against each other, and against simulation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats, Number, amend
from pde.contracts import American, Barrier, Bermudan, Call, Ladder, Put, ResetDates
from pde.contracts.average import Average
from pde.contracts.lookback import Lookback
from pde.market import Market
from pde.models import BlackScholes, MovingAverage, OUNoise, OUVelocity, VarianceModel
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion, KouJumps, MertonJumps
from pde.pricing.batch import Batch
from validation.checks import families
from validation.checks.check import Check, describe, largest
from validation.formulas import closed_form
from validation.formulas.symmetries import reflection_value
from validation.monte_carlo import monte_carlo
from validation.papers.printed import Solver
from validation.plain import plain_value
from validation.quadrature import quadrature_value
from validation.transitions import transition_value

TOL, TWO_FACTOR_TOL = 1e-4, 1e-3
REFERENCE_ERROR = 1e-9  # below this, a difference may be the exact answer's own
GREEKS = ("delta", "gamma", "theta", "vega", "rho")


@dataclass(frozen=True, slots=True)
class Sample:
    """A family's true errors, beside the errors that the solver reported."""

    check: Check
    true: Floats
    reported: Floats


def against_exact_answers(solver: Solver) -> Iterator[Sample]:
    for name, family in families.WITH_A_FORMULA.items():
        yield _sample(name, family(), solver, TOL, _by_formula)
    yield _sample("Bermudans and barriers on dates", families.on_dates(), solver, TOL, _by_quadrature)
    yield _sample("Asians on dates", families.asians(), solver, TOL, _by_law_of_the_sum)
    yield _sample("Two-factor Europeans", families.two_factor_europeans(), solver, TOL, _by_formula)
    yield _sample(
        "Heston and Bates Europeans", families.heston_europeans(), solver, TWO_FACTOR_TOL, _by_formula
    )
    reflections = families.heston_reflections()
    yield _sample("Heston barriers, r = q", reflections, solver, TWO_FACTOR_TOL, _by_reflection)


def americans(solver: Solver) -> Check:
    """No formula exists, so the answers come from another program's very fine grids."""
    put, market = Put(100.0, 1.0, American()), Market(100.0, 0.05)
    known = {
        OUNoise(0.2, 0.0): 6.090371,
        OUNoise(0.2, 0.1): 5.824276,
        OUNoise(0.2, 0.1, "inception"): 5.626225,
    }
    batches = [Batch(put, model, market) for model in known]
    misses = [solver(batch, TOL).value - value for batch, value in zip(batches, known.values(), strict=True)]
    return _pooled(
        [
            largest("American puts", "error", miss, TOL, batch)
            for miss, batch in zip(misses, batches, strict=True)
        ]
    )


def heston_americans(solver: Solver) -> Check:
    """Clarke and Parrott's puts (1999), at the values that Ikonen and Toivanen found on a very fine grid."""
    known, spots = np.array([2.0, 0.520030, 0.213677]), np.array([8.0, 10.0, 11.0])
    batch = Batch(Put(10.0, 0.25, American()), Heston(0.0625, 5.0, 0.16, 0.9, 0.1), Market(spots, 0.1), 3)
    return largest("Heston American puts", "error", solver(batch, TOL).value - known, TOL, batch)


def continuous_asians(solver: Solver) -> Check:
    """From Linetsky's spectral series (Operations Research 52, 2004, Table 3), on a strike of 2."""
    spot, rate, vol, expiry, known = np.array(
        [
            (2.0, 0.02, 0.1, 1.0, 0.0559860415),
            (2.0, 0.0125, 0.25, 2.0, 0.1722687410),
            (1.9, 0.05, 0.5, 1.0, 0.1931737903),
        ]
    ).T.copy()
    batch = Batch(Call(2.0, expiry, average=Average()), BlackScholes(vol), Market(spot, rate), len(known))
    return largest("Continuous Asians", "error", solver(batch, 1e-6).value - known, 1e-6, batch)


def published_lookbacks(solver: Solver) -> Check:
    """Floating puts, from Broadie, Glasserman and Kou (Finance and Stochastics 3, 1999), to five decimals."""
    model, market, checks = BlackScholes(0.3), Market(100.0, 0.1), []
    for count, known in ((5, 10.06425), (160, 14.26104), (None, 15.35256)):
        batch = Batch(Put("floating", 0.5, lookback=Lookback(count)), model, market)
        checks.append(largest("Published lookbacks", "error", solver(batch, TOL).value - known, TOL, batch))
    return _pooled(checks)


def jump_exercise_and_barriers(solver: Solver) -> Check:
    """Against the plain solver, which shares no code with the engine."""
    market, checks = Market(100.0, 0.05), []
    for jumps in (MertonJumps(1.0, -0.1, 0.15), KouJumps(1.5, 0.35, 9.0, 6.0)):
        model = JumpDiffusion(OUNoise(0.25, 0.1), jumps)
        for contract in (Put(100.0, 0.5, American()), Put(100.0, 0.5, barrier=Barrier("down-out", 85.0))):
            batch, truth = Batch(contract, model, market), plain_value(contract, model, market, TOL, 4)
            prices = solver(batch, TOL)
            share = (prices.value - truth.value) / (prices.error + truth.uncertainty)
            checks.append(largest("Jumps with exercise or barriers", "gap/errors", share, 1.0, batch))
    return _pooled(checks)


def two_factor_exercise(solver: Solver) -> Check:
    """Against exact Gaussian transitions, which share no code with the engine."""
    market = Market(100.0, 0.05, 0.01)
    cases = (
        (Put(100.0, 1.0, American()), OUVelocity(0.2, 0.25)),
        (Call(95.0, 1.0, American()), OUVelocity(0.25, 0.5, 0.2, "published")),
        (Call(100.0, 1.0, Bermudan(count=12)), OUVelocity(0.2, 0.02)),
    )
    checks = []
    for contract, model in cases:
        batch, truth = Batch(contract, model, market), transition_value(contract, model, market)
        prices = solver(batch, TWO_FACTOR_TOL)
        share = (prices.value - truth.value) / (prices.error + truth.uncertainty)
        checks.append(largest("Two-factor early exercise", "gap/errors", share, 1.0, batch))
    return _pooled(checks)


def coverage(samples: list[Sample]) -> Check:
    covered = np.concatenate([sample.true <= sample.reported + REFERENCE_ERROR for sample in samples])
    return Check("Reported error covers true error", len(covered), "share", float(covered.mean()), least=0.99)


def greeks(solver: Solver) -> Iterator[Check]:
    batches = list(families.europeans())
    pairs = [
        (solver(batch, TOL, greeks=True), closed_form(batch.contract, batch.model, batch.market))
        for batch in batches
    ]
    for name in GREEKS:
        checks = []
        for batch, (ours, exact) in zip(batches, pairs, strict=True):
            found, expected = getattr(ours, name), getattr(exact, name)
            relative = (found - expected) / (np.abs(expected) + 0.05)  # so the limit is 0.2% plus 1e-4
            checks.append(largest(f"European {name}", "rel. error", relative, 2e-3, batch))
        yield _pooled(checks)


def between_solvers(solver: Solver) -> Check:
    """Averaged over V, the two-factor European is the one-factor OU price."""
    draw = families.Draw(6, 80, longest=2.0, highest_vol=0.4)
    put, taus = Put(draw.strike, draw.expiry), draw.expiry / np.geomspace(0.2, 10_000, draw.size)
    batch = draw.batch(put, OUVelocity(draw.vol, taus))
    two, one = solver(batch, TWO_FACTOR_TOL), solver(amend(batch, model=OUNoise(draw.vol, taus)), TOL)
    share = (two.value - one.value) / (two.error + one.error)
    return largest("Two factors against one", "gap/errors", share, 1.0, batch)


def against_simulation(solver: Solver) -> Iterator[Check]:
    market, paying = Market(100.0, 0.05), Market(100.0, 0.05, dividends=((0.25, 2.0), (0.75, 2.0)))
    ou, ma, two = OUNoise(0.2, 0.1), MovingAverage(0.2, (0.4,), 0.1, "inception"), OUVelocity(0.2, 0.25)
    up, down = Barrier("up-out", 125.0), Barrier("down-out", 90.0, rebate=1.0)
    ladder = Ladder((90.0, 80.0), (95.0, 85.0), window_end=0.5)
    cases = {
        "OU and MA barriers and ladders": [
            Batch(Call(100.0, 1.0, barrier=up), ou, market),
            Batch(Put(100.0, 1.0, barrier=down), ma, market),
            Batch(Call(100.0, 1.0, reset=ladder), ou, market),
        ],
        "Cash dividends": [
            Batch(Put(100.0, 1.0), ou, paying),
            Batch(Put(100.0, 1.0, barrier=down), ou, paying),
            Batch(Call(100.0, 1.0, barrier=Barrier("up-in", 115.0, monitoring_count=6)), ma, paying),
        ],
        "Two-factor barriers and resets": [
            Batch(Call(100.0, 1.0, barrier=up), two, market),
            Batch(Put(100.0, 1.0, barrier=Barrier("down-in", 90.0, monitoring_count=6)), two, market),
            Batch(Put(100.0, 1.0, reset=ResetDates((0.5,))), amend(two, velocity=0.2), market),
        ],
    }
    for name, batches in cases.items():
        yield _pooled([_simulated(name, batch, solver) for batch in batches])


def _simulated(name: str, batch: Batch, solver: Solver) -> Check:
    continuous = getattr(batch.contract.barrier or batch.contract.reset, "is_continuous", False)
    paths, steps = (100_000, 32) if continuous else (1_000_000, None)
    run = monte_carlo(batch.contract, batch.model, batch.market, paths=paths, steps=steps)
    gap = abs(float(solver(batch, TWO_FACTOR_TOL).value[0]) - run.value)
    return Check(name, 1, "gap/s.e.", gap / run.standard_error, most=3.5, worst_case=describe(batch))


def _sample(
    name: str, batches: Iterable[Batch], solver: Solver, tol: float, exact: Callable[[Batch], Number]
) -> Sample:
    checks, true, reported = [], [], []
    for batch in batches:
        prices = solver(batch, tol)
        true.append(np.abs(prices.value - exact(batch)))
        reported.append(prices.error)
        checks.append(largest(name, "error", true[-1], tol, batch))
    return Sample(_pooled(checks), np.concatenate(true), np.concatenate(reported))


def _pooled(checks: list[Check]) -> Check:
    worst = checks[int(np.argmax([check.found for check in checks]))]
    return amend(worst, cases=sum(check.cases for check in checks))


def _by_formula(batch: Batch) -> Number:
    return closed_form(batch.contract, batch.model, batch.market).value


def _by_reflection(batch: Batch) -> Floats:
    rows = map(batch.row, range(batch.size))
    return np.array([reflection_value(row.contract, row.model, row.market) for row in rows])  # type: ignore[arg-type]


def _by_law_of_the_sum(batch: Batch) -> Floats:
    rows = map(batch.row, range(batch.size))
    return np.array([plain_value(row.contract, row.model, row.market, REFERENCE_ERROR).value for row in rows])


def _by_quadrature(batch: Batch) -> Floats:
    values = []
    for row in map(batch.row, range(batch.size)):
        assert isinstance(row.model, VarianceModel)
        values.append(quadrature_value(row.contract, row.model, row.market))
    return np.array(values)
