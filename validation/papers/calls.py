"""The tables of European calls under MA and OU noise, recomputed by the solver."""

import numpy as np

from grids.support.columns import Floats, Number
from pde.contracts import Call
from pde.market import Market
from pde.models import MovingAverage, OUNoise
from pde.pricing.batch import Batch
from validation.hedging import formula_delta, risk_over_life
from validation.papers.printed import CHEN, LIAO, MASOLIVER, Claim, Columns, Solver, Table, read, worst

DAYS = 250  # in a year, for Masoliver and Perelló and for Chen et al.
# Masoliver and Perelló state σ = 30% and r = 5%, but their tables come from these daily values.
DAILY_VOL, DAILY_RATE = 0.019, 1.9e-5


def moving_average_calls(solver: Solver) -> Table:
    inputs, printed = read("liao_chen_calls")
    model = MovingAverage(0.0175 * np.sqrt(364), (inputs["beta"],), lag=1 / 364)
    batch = Batch(
        Call(inputs["strike"], inputs["days"] / 364), model, Market(40.0, np.log(1.025)), len(printed)
    )
    ours = solver(batch, 1e-6).value
    claim = Claim("Liao: MA(1) calls", ours, printed, 5e-4)
    remarks = "S = 40, σ = 1.75% a day, a lag of one day, and 2.5% interest over 364 days."
    return Table(
        "Calls under MA(1) (Tables I and II)", LIAO, inputs, printed, {"PDE": ours}, (claim,), remarks
    )


def position_process_calls(solver: Solver) -> Table:
    inputs, printed = read("chen_ou_calls")
    model = OUNoise.from_correlation(np.sqrt(0.5), 0.2, day=1 / DAYS)
    ours = solver(Batch(Call(50.0, 10 / DAYS), model, Market(inputs["spot"], 0.02), len(printed)), 1e-6).value
    claim = Claim("Chen: OU calls", ours, printed, 5e-5)
    remarks = "K = 50, r = 2%, σ² = 0.5, ten days of 250, and a daily correlation of 0.2."
    return Table(
        "Calls under the OU position process (Table 1)",
        CHEN,
        inputs,
        printed,
        {"PDE": ours},
        (claim,),
        remarks,
    )


def overpricing(solver: Solver) -> Table:
    inputs, printed = read("masoliver_overpricing")

    def percent(vol: float, rate: float) -> Floats:
        correlated, plain = (
            solver(_calls(inputs, tau, vol, rate), 1e-6).value for tau in (inputs["tau_days"], 0.0)
        )
        return 100 * (1 - correlated / plain)

    ours, as_stated = percent(DAILY_VOL * np.sqrt(DAYS), DAILY_RATE * DAYS), percent(0.3, 0.05)
    return Table(
        "Overpricing by Black-Scholes, in percent (Table 1)",
        MASOLIVER,
        inputs,
        printed,
        {"PDE": ours, "PDE, stated inputs": as_stated},
        (Claim("Masoliver: overpricing", ours, printed, 0.06),),
        f"The stated σ = 30% and r = 5% miss the table by up to {worst(as_stated, printed):.2f}. It is met "
        f"with σ = {DAILY_VOL} and r = {DAILY_RATE} a day, which is a tenth of the stated rate.",
    )


def risk(solver: Solver) -> Table:
    inputs, printed = read("masoliver_cumulative_risk")
    batch = _calls(inputs, inputs["tau_days"], DAILY_VOL * np.sqrt(DAYS), DAILY_RATE * DAYS)
    formula = risk_over_life(batch, formula_delta, panels=8) / inputs["moneyness"]
    ours = risk_over_life(batch, lambda later: solver(later, 1e-5).delta, panels=4) / inputs["moneyness"]
    slow = inputs["tau_days"] == 5
    far = np.abs(ours - printed).argmax()
    return Table(
        "Cumulative risk, 100·H/S (Table 2)",
        MASOLIVER,
        inputs,
        printed,
        {"PDE": ours, "formula": formula},
        (Claim("Masoliver: cumulative risk, τ=5", ours[slow], printed[slow], 0.06),),
        f"The same daily values meet the entries for τ = 5. Of the {np.sum(~slow)} for τ = 0 and τ = 1, "
        f"{np.sum(np.abs(ours - printed)[~slow] > 0.06)} are not reproduced: they differ from the paper's "
        f"own integral, by as much as {printed[far]:.1f} against {ours[far]:.1f}.",
    )


def _calls(inputs: Columns, tau_days: Number, vol: float, rate: float) -> Batch:
    market = Market(100 * inputs["moneyness"], rate)
    return Batch(
        Call(100.0, inputs["days"] / DAYS), OUNoise(vol, tau_days / DAYS), market, len(inputs["days"])
    )
