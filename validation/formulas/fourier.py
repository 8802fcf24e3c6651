"""European calls, puts and digitals from the characteristic function of the log return.

Let X = ln(S_T/F) for the forward F, and ψ(z) = ln E[e^(zX)] its exponent. With k = ln(F/K), and f̂ the
two-sided Laplace transform of the payoff in ln(S/K),

    value = discount/π · ∫₀^∞ Re[f̂(z)·e^(zk + ψ(z))] du,      z = ½ + iu

but for the residues of f̂ at 0 and 1 (Lewis, A simple option formula for general jump-diffusion and other
exponential Lévy processes, 2001). Black's formula has the same residues, so only the difference from it is
integrated, which has no poles. A model needs nothing but its case in `exponent`.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import expm1, log1p

from grids.support.columns import Floats, Number, alike, stack, take
from pde.contracts import Cash, Option, PathOption, StrikeOption
from pde.models import Model, VarianceModel
from pde.models.heston import Heston
from pde.models.jumps import JumpDiffusion
from pde.pricing.batch import Batch
from validation.formulas.european import Black, black
from validation.formulas.laws import Law, paid_out
from validation.formulas.refusal import NoClosedForm

FourierModel: TypeAlias = Heston | JumpDiffusion  # those that `closed_form` prices in this way
Complexes: TypeAlias = NDArray[np.complex128]
Exponent: TypeAlias = Callable[[Complexes], Complexes]

# The integral ends where |e^ψ| is below the first number. On each panel the integrand's exponent changes by
# at most the second, which sixteen Gauss points integrate to 1e-14. Larger values cost accuracy.
NEGLIGIBLE = 1e-14
CHANGE_IN_A_PANEL = 16.0
HARMONICS = 6  # of a jump's size, beyond the mean number of jumps; too few cost accuracy
MAX_PANELS = 200_000
MAX_TABLE = 1_000_000  # entries of e^(iuk) that are held at once
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_OCTAVES = np.append(0.0, 2.0 ** np.arange(-1, 50))


def exponent(model: Model, z: Complexes, expiry: float) -> Complexes:
    """ψ(z) = ln E[(S_T/F)^z], for a model of one row."""
    match model:
        case Heston():
            return heston_exponent(model, z, expiry)
        case JumpDiffusion():
            return exponent(model.diffusion, z, expiry) + expiry * model.jumps.exponent(-1j * z)
        case VarianceModel():
            return model.variance(expiry) * z * (z - 1) / 2
    raise NoClosedForm("a model whose characteristic function is not known")


def envelope(model: Model, z: Complexes, expiry: float) -> Complexes:
    """A stand-in for ψ on rising points: its real part is never less, and it turns at least as fast.

    Jumps of nearly one size make ψ itself swing, so that a few points would miss its peaks.
    """
    if not isinstance(model, JumpDiffusion):
        return exponent(model, z, expiry)
    jumps, smooth = model.jumps, exponent(model.diffusion, z, expiry)
    count, drift = float(jumps.intensity) * expiry, float(jumps.compensator()) * expiry
    swing = count * np.abs(jumps.moment(z))
    speed = abs(drift) + np.sqrt(jumps.log_moments()[1]) * (swing + HARMONICS * (swing > NEGLIGIBLE))
    turns = np.abs(np.diff(smooth.imag)) + speed[:-1] * np.diff(z.imag)
    return smooth.real + swing - count - drift * z.real + 1j * np.append(0.0, np.cumsum(turns))


def heston_exponent(model: Heston, z: Complexes, expiry: float) -> Complexes:
    """The form of Albrecher et al. (The little Heston trap, 2007), whose logarithm stays on one branch.

    It is arranged so that nothing is divided by `vol_of_vol`.
    """
    convexity = z * (z - 1)
    if model.kappa == 0 and model.vol_of_vol == 0:
        return model.v0 * expiry * convexity / 2
    reversion = model.kappa - model.correlation * model.vol_of_vol * z
    root = np.sqrt(reversion**2 - model.vol_of_vol**2 * convexity)
    limit = convexity / (reversion + root)  # of the coefficient of v0, for a long life
    memory = -expm1(-root * expiry) / root
    excess = model.vol_of_vol**2 * limit * memory / 2
    log_ratio = np.divide(log1p(excess), excess, out=np.ones_like(excess), where=np.abs(excess) > 1e-100)
    from_today = model.v0 * convexity * memory / (2 + 2 * excess)
    return from_today + model.kappa * model.theta_v * limit * (expiry - memory * log_ratio)


def fourier_prices(batch: Batch) -> Black:
    """Columns for all the rows. Those that share a model and an expiry share one integration."""
    figures = np.empty((3, batch.size))
    for rows in alike(stack(batch.size, batch.contract.expiry, *batch.model.parameters().values())):
        part = batch.part(rows)
        contract, market = part.contract, part.market
        assert not isinstance(contract, Option | PathOption)
        expiry = float(np.max(contract.expiry))
        psi, bound = (partial(each, take(part.model, 0), expiry=expiry) for each in (exponent, envelope))
        growth = market.carry(expiry) + paid_out(market, expiry)
        prices = invert(psi, contract, market.spot, market.interest(expiry), growth, bound)
        figures[:, rows] = stack(part.size, *prices)
    return Black(*figures)


def invert(
    psi: Exponent,
    contract: StrikeOption | Cash,
    spot: Number,
    interest: Number,
    growth: Number,
    bound: Exponent | None = None,
) -> Black:
    """The value and its derivatives in the log spot. `interest` is ∫r, and `growth` is ln(forward/spot).

    Where ψ swings, `bound` must be its `envelope`.
    """
    on_octaves = (bound or psi)(0.5 + 1j * _OCTAVES)
    variance = max(-8 * float(on_octaves[0].real), 0.0)  # Black's exponent then equals ψ at u = 0
    lognormal = black(contract, spot, Law(interest, growth, variance))
    if isinstance(contract, Cash) or variance == 0:
        return lognormal

    moneyness = np.atleast_1d(np.log(spot / contract.strike) + growth)
    u, weights = _gauss_rule(on_octaves, variance, float(np.abs(moneyness).max()))
    z = 0.5 + 1j * u
    difference = weights * (np.exp(psi(z)) - np.exp(-variance * (u**2 + 0.25) / 2))
    # The payoff is a jump and a bend at the strike, and each derivative in the log spot is a factor z.
    transforms = np.stack([1 / (z * (z - 1)), 1 / (z - 1), z / (z - 1), 1 / z, np.ones_like(z), z], axis=1)
    integrals = _fourier_sums(moneyness, u, difference[:, None] * transforms).T
    constant, shares = contract.line()
    bend = shares * contract.strike
    factor = contract.sign * np.exp(moneyness / 2 - interest) / np.pi
    corrections = [bend * integrals[n] + (constant + bend) * integrals[3 + n] for n in range(3)]
    return Black(*(base + factor * more for base, more in zip(lognormal, corrections, strict=True)))


def _gauss_rule(on_octaves: Complexes, variance: float, farthest: float) -> tuple[Floats, Floats]:
    """Points and weights in u. Each octave is cut into panels over which the integrand turns little."""
    lognormal = -variance * _OCTAVES**2 / 2
    matters = np.maximum(on_octaves.real, lognormal) > np.log(NEGLIGIBLE)
    last = int(np.flatnonzero(matters).max(initial=0)) + 1
    edges = _OCTAVES[: last + 1]
    turns = np.abs(np.diff(on_octaves.imag[: last + 1])) + farthest * np.diff(edges)
    counts = 1 + turns // CHANGE_IN_A_PANEL
    if last == len(_OCTAVES) or not counts.sum() <= MAX_PANELS:
        raise NoClosedForm("a law with so little diffusion that its Fourier integral does not settle")
    edges = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), edges)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()


def _fourier_sums(moneyness: Floats, u: Floats, terms: Complexes) -> Floats:
    """[strike, column]: the real part of Σ e^(iuk)·terms[u, column]."""
    sums = np.zeros((len(moneyness), terms.shape[1]))
    chunk = max(MAX_TABLE // len(moneyness), 1)
    for start in range(0, len(u), chunk):
        phases = np.outer(moneyness, u[start : start + chunk])
        part = terms[start : start + chunk]
        sums += np.cos(phases) @ part.real - np.sin(phases) @ part.imag
    return sums
