"""From inputs to prices. A single option is a batch of one row.

1. The contract lowers itself to a `Problem`.
2. Today's date is settled, which needs no mesh.
3. The model gives its `Dynamics`, an engine plans nested grids, and they are refined to the tolerance.
4. The holder takes today's payoff, if that is allowed and worth more.
5. Each Greek is found when it is asked for, with an error of its own.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from boundary.piecewise import Line, Piece
from grids.support.answers import Answers, remember
from grids.support.columns import Bools, Floats, Number, Rows, take, within
from grids.support.errors import InputError, positive, require, single
from pde.grid import Grid
from pde.matrices.stability import instability
from pde.models.model import BEYOND_LAST_EXPIRY, Model
from pde.pricing.batch import Batch
from pde.pricing.differences import Greek
from pde.pricing.far_greeks import wide_enough
from pde.pricing.greeks import GREEKS, Derivative
from pde.pricing.today import Settled, settle_today
from pde.pricing.valuation import Valuation, valuations
from pde.refinement import OUT_OF_REACH, Figure

VALUE, DELTA, GAMMA, _ = map(int, Figure)  # NumPy is quicker to index by a plain number

NO_PAYOFF_SEEN = "the price is 0. If the payoff has a spike too narrow to be found, give its breaks"
MISSING_GREEKS = "the value has a kink or a jump at or next to this spot, so some Greeks are missing"
ROUGH_GREEK = "{} is known only to within {:.2g}"
GREEK_OUT_OF_REACH = ROUGH_GREEK + ": greek_tol {:.2g} is out of reach in bounded work"


class Source(NamedTuple):
    """How some rows were valued, and what today's date makes of that."""

    rows: Rows
    valuation: Valuation
    settled: Settled
    among: Rows  # the same rows, in the settled problem


@dataclass(slots=True)
class Prices:
    """A column for each figure.

    Until `find` has been called for it, delta and gamma are those of the price's own grids, and the other
    Greeks are NaN.
    """

    value: Floats
    error: Floats
    delta: Floats
    gamma: Floats
    theta: Floats
    vega: Floats
    rho: Floats
    reached: Bools  # whether the errors are within the tolerances that the user gave
    greek_tol: float | None = None
    greek_errors: dict[str, Floats] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    answers: Answers = field(default_factory=Answers)  # of users' functions, which later solves check first

    def find(self, name: str) -> Floats:
        """One of the five Greeks, refined as far as it needs. A row in which it stays rough gets a note."""
        if name not in self.greek_errors:
            found = self.derivative(GREEKS[name])
            setattr(self, name, found.value)
            self.greek_errors[name] = found.error
        return getattr(self, name)

    def derivative(self, derivative: Derivative) -> Greek:
        """For every row, as it stands before today's exercise and dividend."""
        if not all(_is_known(derivative, source, self.greek_tol) for source in self.sources):
            self.answers.require_unchanged()
        size = len(self.value)
        found = Greek(np.empty(size), np.empty(size), np.empty(size, bool))
        for source in self.sources:
            for column, part in zip(found, _before_today(derivative, source, self.greek_tol), strict=True):
                column[source.rows] = part
        for row in np.flatnonzero(~found.settled).tolist():
            message = GREEK_OUT_OF_REACH if self.greek_tol else ROUGH_GREEK
            self.add_note(row, message.format(derivative.name, found.error[row], self.greek_tol))
        if self.greek_tol:
            self.reached &= found.settled
        return found

    def add_note(self, row: int, note: str) -> None:
        known = self.notes.get(row)
        self.notes[row] = f"{known}; {note}" if known and note not in known else known or note


def price_batch(
    batch: Batch,
    tol: Number | None = None,
    greeks: bool = False,
    grid: Grid | None = None,
    greek_tol: float | None = None,
) -> Prices:
    """Refine each row to `tol`, or solve once on `grid`."""
    tols, figures = np.empty(batch.size), np.empty((7, batch.size))
    tols[:], figures[:] = batch.default_tol() if tol is None else positive("tol", tol), np.nan
    value, error, delta, gamma, theta, vega, rho = figures
    prices = Prices(value, error, delta, gamma, theta, vega, rho, np.empty(batch.size, bool))
    aims = tols
    if greek_tol is not None:  # the domain, which follows the price's tolerance, must be wide enough for it
        prices.greek_tol = single("greek_tol", greek_tol, positive)
        aims = np.minimum(tols, batch.default_tol() * max(prices.greek_tol / 1e-4, 0.01))
    with Answers() as answers:
        _value_rows(prices, batch, aims, grid)
    _explain(prices, tols)
    if batch.model.last_expiry < np.inf:
        _note_extrapolation(prices, batch)
    if grid is not None and grid.may_be_unstable:
        _note_instability(prices, grid)
    for name in GREEKS if greeks else ():
        prices.find(name)
    prices.answers = answers
    return prices


def _value_rows(prices: Prices, batch: Batch, aims: Floats, grid: Grid | None) -> None:
    if batch.model.runs_users_code:
        remember("a parameter of the model", partial(_numbers_of, batch.model))
    for settled_rows, settled in settle_today(batch.problem()):
        model, market = take((batch.model, batch.market), settled_rows)
        try:
            found = valuations(settled.problem, model, market, aims[settled_rows], grid)
            if prices.greek_tol and grid is None:
                found = wide_enough(found, aims[settled_rows], prices.greek_tol)
            for rows, valuation in found:
                _record(prices, Source(within(settled_rows, rows), valuation, settled, rows))
        except InputError as error:
            raise error.among(settled_rows) from None
        if note := settled.note:
            prices.notes |= dict.fromkeys(np.arange(batch.size)[settled_rows].tolist(), note)
        if (payoff := settled.problem.function_payoff) is not None and payoff.breaks is None:
            for row in np.flatnonzero(prices.value == 0).tolist():
                prices.notes.setdefault(row, NO_PAYOFF_SEEN)


def _numbers_of(model: Model) -> Floats:
    return np.hstack([0.0, *model.parameters().values()])


def _is_known(derivative: Derivative, source: Source, tol: float | None) -> bool:
    """Whether the price's own grids give this Greek, with no further call of a user's function."""
    reads_payoff = source.settled.exercise is not None and source.settled.problem.function_payoff is not None
    return not reads_payoff and derivative.needs_no_solve(source.valuation, tol)


def _record(prices: Prices, source: Source) -> None:
    rows, valuation, settled, among = source
    figures, errors = valuation.estimate
    value, delta, gamma = figures[VALUE], figures[DELTA], figures[GAMMA]
    spot, exercise, spot_slope = take((settled.spot, settled.exercise, settled.spot_slope), among)
    if valuation.problem.spot is not spot:
        delta, gamma = delta * spot_slope, gamma * spot_slope**2
    if valuation.own_grid is None and not valuation.problem.may_be_negative:
        value = np.maximum(value, 0.0)  # extrapolation can take a worthless option a little below
    if exercise is not None and np.count_nonzero(exercised := (payoff := exercise.at(spot)) > value):
        value = np.maximum(value, payoff)
        delta = np.where(exercised, _slope(exercise, spot), delta)
        gamma = np.where(exercised, 0.0, gamma)
    prices.value[rows] = value
    prices.error[rows] = errors[VALUE]
    prices.delta[rows] = delta
    prices.gamma[rows] = gamma
    prices.sources.append(source)


def _before_today(derivative: Derivative, source: Source, tol: float | None) -> Greek:
    """A Greek of the settled problem, or of the payoff where the holder takes that today."""
    _, valuation, settled, among = source
    size = valuation.problem.size
    spot, exercise, spot_slope = take((settled.spot, settled.exercise, settled.spot_slope), among)
    result = Greek(np.zeros(size), np.zeros(size), np.ones(size, bool))
    gain, doubt = np.full(size, -np.inf), np.nan_to_num(valuation.estimate.errors[Figure.VALUE])
    taken = np.zeros(size, bool)
    if exercise is not None:
        gain = exercise.at(spot) - valuation.estimate.figures[Figure.VALUE]
        taken = (gain > doubt) | (valuation.is_stopped() & (gain >= -doubt))
        if derivative.figure is Figure.DELTA:
            result.value[:] = _slope(exercise, spot)
        elif derivative.figure is Figure.GAMMA and not isinstance(exercise, Line):
            result.value[:] = (_slope(exercise, spot * 1.0001) - _slope(exercise, spot * 0.9999)) / (
                2e-4 * spot
            )
            result.error[:] = 1e-5 * np.abs(exercise.at(spot)) / spot**2
    if len(rows := np.flatnonzero(~taken)):
        value, error, is_settled = derivative.find(valuation.part(rows), tol)
        # Today's dividend moves the spot, so each derivative in it gains the factor dS′/dS.
        factor = take(spot_slope, rows) ** derivative.order_in_spot
        value, error = value * factor, error * factor
        if valuation.problem.continuous_exercise is None:  # the value has a kink where the choice is close
            close = np.abs(gain[rows]) <= doubt[rows]
            apart = np.where(close, np.abs(value - result.value[rows]), 0.0)
            is_settled = is_settled & ~(apart > error + 1e-12)
            error = error + apart
        result.value[rows], result.error[rows], result.settled[rows] = value, error, is_settled
    if valuation.own_grid is not None:
        result.error[:] = np.nan
    return result


def _note_extrapolation(prices: Prices, batch: Batch) -> None:
    is_beyond = np.broadcast_to(batch.model.is_beyond_last_expiry(batch.contract.expiry), batch.size)
    for row in np.flatnonzero(is_beyond).tolist():
        prices.add_note(row, BEYOND_LAST_EXPIRY.format(max(batch.model.last_expiry, 0)))


def _note_instability(prices: Prices, grid: Grid) -> None:
    for rows, valuation, *_ in prices.sources:
        for place, row in enumerate(np.arange(len(prices.value))[rows].tolist()):
            if note := instability(valuation.part(np.array([place])).plan, grid):
                prices.add_note(row, note)
                prices.reached[row] = False


def _slope(payoff: Piece, spot: Number) -> Number:
    if isinstance(payoff, Line):
        return payoff.slope
    return (payoff.at(spot * (1 + 1e-6)) - payoff.at(spot * (1 - 1e-6))) / (2e-6 * spot)


def _explain(prices: Prices, tols: Floats) -> None:
    """Refuse an overflow, and note the rows with a missing Greek or a missed tolerance."""
    if np.count_nonzero(np.isfinite(prices.value + prices.delta + prices.gamma)) < len(tols):
        require(
            np.isfinite(prices.value) & ~np.isinf(prices.delta) & ~np.isinf(prices.gamma),
            "the solution overflowed. Check the size of the inputs, and any grid or scheme of your own.",
        )
        for row in np.flatnonzero(np.isnan(prices.delta + prices.gamma)).tolist():
            prices.notes[row] = MISSING_GREEKS
    prices.reached = ~(prices.error > tols)
    if np.count_nonzero(prices.reached) < len(tols):
        for row in np.flatnonzero(~prices.reached).tolist():
            prices.notes[row] = OUT_OF_REACH.format(prices.error[row], tols[row])
