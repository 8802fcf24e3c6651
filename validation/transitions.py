"""Reference prices under `OUVelocity`, by exact Gaussian transitions between dates: no stencil, no time step.

Let x and V be the log spot and the velocity, each less its mean. Over a span Δ, with a = e^(−Δ/τ) and
b = τ·tanh(Δ/2τ), their exact law (Gillespie 1996) can be written with two independent normal numbers:

    V′ = a V + √(σ²(1 − a²)/2τ) · Z₁,        x′ = x + b (V + V′) + √(σ²(Δ − 2b)) · Z₂

The mean over V′ is taken by the trapezoidal rule, and that over x′ by a Fourier transform, in which a shift
and a Gaussian blur are both products. An American is the limit of Bermudans with ever more dates.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.special import ndtr

from grids.support.columns import Floats, columns_in
from grids.support.errors import require
from pde.contracts import American, Bermudan, StrikeOption
from pde.market import Market
from pde.models import OUNoise, OUVelocity
from validation.plain import Reference

DEVIATIONS = 6.0  # how far the meshes reach
DATE_DIGITS = 11  # dates that agree to this many digits of the life are one date
MAX_VELOCITIES = 4000
MAX_TAUS = 200  # T/τ of an American; the work grows faster than this does

# A poor choice of these shows as a larger uncertainty, or costs time.
NODES = 768  # and up to four times as many, where the dates and τ are both short
VELOCITIES = 240  # but from 1.5 to 3 for each standard deviation of the shortest transition
DATES_A_TAU = 4.0  # in the Bermudan with the fewest dates
MIN_DATES = 48


def transition_value(contract: StrikeOption, model: OUVelocity, market: Market) -> Reference:
    """The value of one call or put under the two-factor model, with its uncertainty.

    It takes European or Bermudan exercise, with or without a barrier that is monitored on dates, and
    American exercise without a barrier. An American needs many dates within τ, so its cost grows with T/τ
    from a second or two at 10, and beyond 200 it is refused.

    Example:
        >>> import nicolson as nc
        >>> put = nc.Put(100, 1.0, nc.Bermudan(count=4))
        >>> round(transition_value(put, nc.OUVelocity(0.2, tau=0.1), nc.Market(100, 0.05)).value, 3)
        5.739
    """
    _refuse_unsupported(contract, model, market)
    expiry = contract.expiry
    if isinstance(contract.exercise, American):
        return _american(contract, model, market)
    dates = [*contract.exercise.dates(expiry), expiry] if isinstance(contract.exercise, Bermudan) else []
    coarse, fine = (_roll_back(contract, model, market, np.array(dates), fineness) for fineness in (1.5, 3))
    return Reference(fine, abs(fine - coarse) + 1e-8 * contract.strike)


def _american(contract: StrikeOption, model: OUVelocity, market: Market) -> Reference:
    """A Bermudan with n dates falls short by c₁/n and a remainder, which is seen to fall about as 1/n²."""
    taus = contract.expiry / model.tau
    require(taus <= MAX_TAUS, "expiry is {:g} times tau, too many for transitions. Use price.", taus)
    fewest = max(int(DATES_A_TAU * taus), MIN_DATES)
    schedules = [np.linspace(0, contract.expiry, fewest * factor + 1) for factor in (1, 2, 4)]

    def limits(fineness: float) -> tuple[float, float]:
        """The limit with one term of the shortfall removed, and with two."""
        values = np.array([_roll_back(contract, model, market, dates, fineness) for dates in schedules])
        once = values[1:] + np.diff(values)
        return once[1], once[1] + (once[1] - once[0]) / 3

    once, twice = limits(1.0)
    mesh_error = max(abs(np.array(limits(0.75)) - (once, twice)))
    return Reference(float(twice), float(2 * abs(twice - once) + mesh_error + 1e-6 * contract.strike))


class _Transitions:
    """The mesh in (V, x), and the mean over one transition on it."""

    def __init__(self, model: OUVelocity, dates: Floats, fineness: float) -> None:
        self.vol = float(model.vol)
        self.tau = float(model.tau)
        expiry = dates[-1]
        if model.velocity is None:
            self.spread = self._velocity_deviation(np.inf)
            variance = OUNoise(self.vol, self.tau).variance(expiry)
        else:
            self.spread = self._velocity_deviation(expiry)
            variance = (self._lever(expiry) * self.spread) ** 2 + self._blur(expiry)

        shortest = self._velocity_deviation(np.diff(dates).min())
        reach = DEVIATIONS * self.spread / shortest
        count = int(fineness * max(np.clip(VELOCITIES / 2, 1.5 * reach, 3 * reach), 24))
        require(2 * count < MAX_VELOCITIES, "two dates are too close together for transitions. Use price.")
        self.velocities = DEVIATIONS * self.spread * np.linspace(-1, 1, 2 * count + 1)

        # The transform is periodic, so values are faded to zero in the outer fifth, where no path goes.
        nodes = fineness * NODES * np.clip(np.sqrt(min(expiry / self.tau, len(dates) / 16) / 12), 1, 4)
        shares = np.linspace(-1, 1, 2 * next_fast_len(int(nodes / 2), real=True), endpoint=False)
        self.places = shares * (DEVIATIONS * np.sqrt(variance) + variance) / 0.8
        self.cell = self.places[1] - self.places[0]
        self._fade = ndtr((0.9 - np.abs(shares)) / 0.015)
        self._waves = 2 * np.pi * rfftfreq(len(shares), self.cell)
        self._span = np.inf

    def mean(self, values: Floats, span: float) -> Floats:
        """The mean of values[V′, x′] a `span` later, from each (V, x)."""
        if abs(span - self._span) > 1e-9 * span:
            self._span = span
            centres = np.exp(-span / self.tau) * self.velocities[:, None]
            self._weights = self.normal_weights(centres, self._velocity_deviation(span))
            # The shift b (V + V′) is made in two halves, each with half of the blur.
            shifts = self._lever(span) * self.velocities[:, None]
            self._half = np.exp(1j * self._waves * shifts - self._waves**2 * self._blur(span) / 4)
        spectrum = rfft(values * self._fade) * self._half
        # The weights are real, so the product can treat each complex number as two real ones.
        spectrum = (self._weights @ spectrum.view(float)).view(complex)
        return irfft(spectrum * self._half)

    def normal_weights(self, centres: Floats | float, deviation: float) -> Floats:
        scores = (self.velocities - centres) / deviation
        weights = np.exp(-(scores**2) / 2) * (np.abs(scores) < 10)
        return weights / weights.sum(axis=-1, keepdims=True)

    def above(self, place: Floats | float) -> Floats:
        """A step from 0 to 1 at `place`, smoothed so that sums over the nodes are of fourth order."""
        cells = (self.places - place) / self.cell
        return ndtr(cells) + cells * np.exp(-(cells**2) / 2) / np.sqrt(8 * np.pi)

    def _velocity_deviation(self, span: float) -> float:
        return self.vol * np.sqrt(-np.expm1(-2 * span / self.tau) / (2 * self.tau))

    def _lever(self, span: float) -> float:
        return self.tau * np.tanh(span / (2 * self.tau))

    def _blur(self, span: float) -> float:
        return self.vol**2 * max(span - 2 * self._lever(span), 0.0)


def _roll_back(
    contract: StrikeOption, model: OUVelocity, market: Market, exercise_dates: Floats, fineness: float
) -> float:
    """On one date, exercise comes before the barrier. A European is paid after the last check."""
    expiry = float(contract.expiry)
    barrier = contract.barrier
    exercisable = set(np.round(exercise_dates / expiry, DATE_DIGITS))
    monitored = set(np.round(np.array(barrier.dates(expiry) if barrier else []) / expiry, DATE_DIGITS))
    shares = sorted({0.0, 1.0} | exercisable | monitored, reverse=True)
    mesh = _Transitions(model, expiry * np.array(shares[::-1]), fineness)

    def median(share: float) -> float:
        return market.spot * np.exp(_mean_return(model, market, share * expiry))

    def gain(share: float) -> Floats:
        return contract.sign * (median(share) * np.exp(mesh.places) - contract.strike)

    def exercised(values: Floats, share: float) -> Floats:
        return values + _positive_part(gain(share) - values) if share in exercisable else values

    held = np.tile(_positive_part(gain(1.0)[:, None]).T, (len(mesh.velocities), 1))
    rebate = np.full_like(held, barrier.rebate if barrier else 0.0)
    waiting = rebate if barrier and barrier.knocks_in else None  # the value until a knock-in
    for share, earlier in pairwise([*shares, 0.0]):
        alive = np.ones_like(mesh.places)
        if barrier and share in monitored:
            if barrier.floor:
                alive = mesh.above(np.log(barrier.floor / median(share)))
            if barrier.ceiling:
                alive -= mesh.above(np.log(barrier.ceiling / median(share)))
        if waiting is not None:
            waiting = alive * waiting + (1 - alive) * held
        if share < 1:
            held = exercised(held, share)
        if waiting is None and share in monitored:
            knocked_out = np.maximum(rebate, gain(share)) if share in exercisable else rebate
            held = alive * held + (1 - alive) * knocked_out
        if share > 0:
            discount = np.exp(market.interest(earlier * expiry) - market.interest(share * expiry))
            held = discount * mesh.mean(held, (share - earlier) * expiry)
            if waiting is not None:
                waiting = discount * mesh.mean(waiting, (share - earlier) * expiry)
        if earlier == 0 and share > 0 and model.velocity is not None:
            break

    at_the_spot = (held if waiting is None else waiting)[:, len(mesh.places) // 2]
    if model.velocity is None:
        return float(mesh.normal_weights(0.0, mesh.spread) @ at_the_spot)
    value = float(at_the_spot[len(mesh.velocities) // 2])
    if 0.0 in exercisable and waiting is None:
        return max(value, float(contract.pays(market.spot)))
    return value


def _positive_part(gains: Floats) -> Floats:
    """max(gains, 0), corrected beside each change of sign down a column, so that sums are of third order.

    With a kink at a share θ of its cell, the trapezoidal rule is too large by θ(1 − θ)/2 − 1/12 of the
    change across that cell (Euler-Maclaurin).
    """
    part = np.maximum(gains, 0.0)
    rows, columns = np.nonzero(np.diff(gains > 0, axis=0))
    before = gains[rows, columns]
    change = gains[rows + 1, columns] - before
    share = -before / change
    excess = np.abs(change) * (share * (1 - share) / 2 - 1 / 12)
    part[rows, columns] -= (1 - share) * excess
    part[rows + 1, columns] -= share * excess
    return part


def _mean_return(model: OUVelocity, market: Market, time: float) -> float:
    """The mean of the log return from today to `time`."""
    coasting = -model.tau * np.expm1(-time / model.tau) * (model.velocity or 0.0)
    if model.drift == "martingale":
        return float(coasting + market.carry(time) - OUNoise(model.vol, model.tau).variance(time) / 2)
    if isinstance(model.drift, str):
        return float(coasting + market.carry(time))
    return float(coasting + model.drift * time)


def _refuse_unsupported(contract: StrikeOption, model: OUVelocity, market: Market) -> None:
    require(not any(columns_in((contract, model, market))), "transitions take one option, and no arrays.")
    require(isinstance(model, OUVelocity), "model is {!r}. Transitions take OUVelocity.", model)
    barrier = contract.barrier
    lacks = {
        "this payoff": not isinstance(contract, StrikeOption) or contract.payoff != "vanilla",
        "resets, events or averages": contract.reset or contract.events or contract.average,
        "a lookback": contract.lookback,
        "dividends on dates": market.dividends or market.proportional_dividends,
        "continuous monitoring": barrier and barrier.is_continuous,
        "monitoring today": barrier and 0 in barrier.monitoring_times,
        "an American with a barrier": barrier and isinstance(contract.exercise, American),
        "an option without variance": model.vol == 0 or contract.expiry == 0,
    }
    for subject, present in lacks.items():
        require(not present, "transitions do not cover {}. Use price.", subject)
