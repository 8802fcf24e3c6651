"""The tables of Liu et al. on ladders and reset dates, recomputed by the solver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pde.contracts import Call, Ladder, Put
from pde.market import Market
from pde.models import MovingAverage
from pde.pricing.batch import Batch
from validation.formulas import closed_form
from validation.papers.printed import LIU, Claim, Solver, Table, read, worst
from validation.papers.published_ladder import ladder_as_published

RATE, DAY = 0.05, 1 / 365
LADDER_TOL = 5e-6


class ResetStudies(NamedTuple):
    """Like the solver, they are handed in to be judged."""

    ladder_gaps: Callable[..., Any]
    best_reset_date: Callable[..., Any]


def ladders(solver: Solver) -> Table:
    inputs, printed = read("liu_ladder_calls")
    strikes = np.array([cell.split(";") for cell in inputs["reset_strikes"]], dtype=float).T
    ladder = Ladder((80.0, 70.0, 60.0), tuple(strikes), window_end=inputs["window_months"] / 12)
    model = MovingAverage(inputs["vol"], (inputs["beta"],), DAY)
    batch = Batch(Call(100.0, 1.0, reset=ladder), model, Market(inputs["spot"], RATE), len(printed))
    ours, plain = solver(batch, LADDER_TOL).value, inputs["beta"] == 0
    rows = map(batch.row, range(batch.size))
    published = np.array([ladder_as_published(row.contract, row.model, row.market) for row in rows])  # type: ignore[arg-type]
    # The window ends before the variance rate changes, so the true price has a formula too.
    exact = np.asarray(closed_form(batch.contract, model, batch.market).value)
    return Table(
        "Ladder calls under MA(1) (Tables 1 and 2)",
        LIU,
        inputs,
        printed,
        {"as published": published, "PDE": ours, "exact": exact},
        (
            Claim("Liu: ladders, printed formula", published, printed, 1.2e-4),
            Claim("Liu: ladders with β = 0", ours[plain], printed[plain], 1.2e-4),
            Claim("Liu: ladders, exact prices", ours, exact, LADDER_TOL),
        ),
        "First strike 100 (the captions give 40), levels 80, 70 and 60, r = 5%, one year, a lag of a day. "
        "The printed formula gives every entry, but for β ≠ 0 it is not the price under any diffusion, since "
        "its correlation and its reflection weight leave β out. The PDE agrees with the exact price, and "
        f"differs from the table by up to {worst(ours, printed):.2f}.",
    )


def delta_gaps(studies: ResetStudies) -> Table:
    inputs, printed = read("liu_delta_gaps")
    levels = np.array([70.0, 60.0, 50.0, 40.0, 30.0])
    call = Call(80.0, 1.0, reset=Ladder(tuple(levels), tuple(levels), window_end=1 / 12))
    ours, exact = np.empty((2, len(printed)))
    for beta in np.unique(inputs["beta"]):
        model, rows = MovingAverage(0.3, (beta,), DAY), inputs["beta"] == beta
        below, above = (
            closed_form(call, model, Market(x, RATE)).delta for x in (levels, levels * (1 + 1e-10))
        )
        gaps = studies.ladder_gaps(call, model, Market(80.0, RATE), tol=1e-3).delta_gaps
        ours[rows] = gaps[::-1]  # the table's levels rise
        exact[rows] = np.asarray(below - above)[::-1]
    by_beta = ours[np.lexsort((inputs["beta"], inputs["level"]))].reshape(len(levels), -1)
    rises = np.maximum(np.diff(by_beta), 0.0).ravel()
    return Table(
        "Delta gaps of a ladder call (Tables 3 and 4)",
        LIU,
        inputs,
        printed,
        {"PDE": ours, "exact": exact},
        (
            Claim("Liu: delta gaps, exact", ours, exact, 1e-3),
            Claim("Liu: no gap rises with β", rises, 0 * rises, 0.0),
        ),
        "First strike 80, σ = 30%, r = 5%, one year, a window of a month and a lag of a day. The numbers are "
        f"not reproduced: the true one-sided limits differ by up to {worst(ours, printed):.2f}, and differ "
        "even for β = 0, so the printed ones look like coarse differences. The paper's claim holds: the gap "
        "falls as β rises.",
    )


def best_reset_dates(studies: ResetStudies) -> Table:
    betas, printed = np.array([0.0, 0.75, 0.5, -0.04]), np.array([1.13, 1.06, 1.07, 1.14])
    # The maxima of the bivariate normal formula, under each anchor.
    exact_dates = np.array([[1.128, 1.046, 1.062, 1.138], [1.128, 1.103, 1.109, 1.130]])
    exact_values = np.array([8.9755, 16.9403, 14.2632, 8.5609])
    put, market = Put(40.0, 2.0), Market(40.0, RATE)
    best = [
        [studies.best_reset_date(put, MovingAverage(0.4, (beta,), 1 / 12, anchor), market) for beta in betas]
        for anchor in ("expiry", "inception")
    ]
    dates = np.array([[found.time for found in line] for line in best])
    values = np.array([found.value for found in best[0]])
    return Table(
        "Best reset date of a put, in years",
        LIU,
        {"beta": betas},
        printed,
        {"PDE": dates[0], "PDE, inception anchor": dates[1], "value": values},
        (
            Claim(
                "Liu: best reset dates, exact",
                dates.ravel(),
                exact_dates.ravel(),
                1e-3,
            ),
            Claim("Liu: values on those dates", values, exact_values, 1e-4),
        ),
        "S = K = 40, r = 5%, σ = 40%, two years, a lag of a month. Under the papers' own anchor the best "
        f"dates are within {worst(dates[0], printed):.3f} of the printed ones. The paper's formula for a "
        "reset has slips, so the exact dates come from one derived from the variance function.",
    )
