"""Where the search for each volatility begins, and the quotes that no search could meet."""

import math
from dataclasses import dataclass

import numpy as np

from grids.support.columns import Floats, Ints, Number, amend
from pde.contracts import American, Ladder, StrikeOption, remembers
from pde.models import VarianceModel
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch
from validation.formulas.european import black
from validation.formulas.laws import Law

SCAN_POINTS = 40
SCAN_LOOSENESS = 100  # times the default tolerance: the scan only tells above from below
WIDEST = 7.0  # deviations of the log spot at expiry; beyond it prices hardly move any more

BELOW_INTRINSIC = (
    "the price {quote:.10g} is below intrinsic value: with no volatility at all the option is worth "
    "{value:.6g}. Check the spot, the rate and the dividends."
)
AT_INTRINSIC = "the price {quote:.10g} equals intrinsic value, so it is too insensitive to fix a volatility."
_SEVERAL = (
    "the price {:.10g} fits more than one volatility, because this contract's price does not always rise "
    "with it: one from {:.3g} to {:.3g} and one from {:.3g} to {:.3g}. Choose with between=(low, high)."
)
_AT_THE_EDGE = (
    "the price {:.10g} is too insensitive to fix a volatility: it is at the edge of what those from "
    "{:.3g} to {:.3g} give, about {:.4g} to {:.4g}."
)
_OUT_OF_REACH = (
    "the price {:.10g} is out of reach: volatilities from {:.3g} to {:.3g} give about {:.4g} to {:.4g}."
)


@dataclass(frozen=True, slots=True)
class Start:
    """The answer lies from `low` to `high`, near `guess`. `slope` is a rough vega, and has the true sign."""

    low: Floats
    high: Floats
    guess: Floats
    slope: Floats
    refusals: dict[int, str]


def at_vols(batch: Batch, rows: Ints, vols: Floats) -> Batch:
    """These rows, which may repeat, with these volatilities."""
    part = batch.part(rows)
    return amend(part, model=amend(part.model, vol=vols))


def find_start(batch: Batch, quotes: Floats, low: float, high: float) -> Start:
    contract = batch.contract
    # A convex payoff gains from variance. A barrier, a digital or a user's own rule may lose by it.
    always_rises = (
        isinstance(contract, StrikeOption)
        and contract.payoff == "vanilla"
        and not (contract.barrier or contract.events or isinstance(contract.reset, Ladder))
        and not remembers(contract)  # its least value is not the European's
    )
    has_european = np.isfinite(contract.expiry).all()
    highs = np.minimum(high, np.maximum(WIDEST / _deviation_per_vol(batch), 1.1 * low)) + np.zeros(batch.size)
    start = _from_formula if always_rises and has_european else _from_scan
    return start(batch, quotes, np.full(batch.size, low), highs)


def _deviation_per_vol(batch: Batch) -> Number:
    assert isinstance(batch.model, VarianceModel)
    life = np.nan_to_num(batch.contract.expiry, posinf=1.0)  # a perpetual option is scanned as one of a year
    return np.sqrt(np.maximum(amend(batch.model, vol=1.0).variance(life), 1e-30))


def _from_formula(batch: Batch, quotes: Floats, low: Floats, high: Floats) -> Start:
    """Start from the plain European on the spot less its dividends, and from what a riskless holder gets."""
    contract, market, expiry = batch.contract, batch.market, batch.contract.expiry
    assert isinstance(contract, StrikeOption)
    kept = math.prod(1 - share * (time <= expiry) for time, share in market.proportional_dividends)
    paid = sum(amount * np.exp(-market.carry(time)) * (time <= expiry) for time, amount in market.dividends)
    spot, interest, growth = (
        np.maximum(market.spot * kept - paid, 1e-12),
        market.interest(expiry),
        market.carry(expiry),
    )

    least = np.exp(-interest) * contract.pays(spot * np.exp(growth)) + np.zeros(batch.size)
    if isinstance(contract.exercise, American):
        least = np.maximum(least, contract.pays(market.spot))
    rounding = 1e-13 * (market.spot + contract.strike) * (least > 0)
    below = quotes < least - rounding
    refusals = {
        row: (BELOW_INTRINSIC if below[row] else AT_INTRINSIC).format(quote=quotes[row], value=least[row])
        for row in np.flatnonzero(quotes <= least + rounding).tolist()
    }

    narrow, wide = np.zeros(batch.size), np.full(batch.size, WIDEST)
    for _ in range(30):
        deviation = (narrow + wide) / 2
        formula = black(contract, spot, Law(interest, growth, deviation**2))
        narrow, wide = np.where(formula.value < quotes, (deviation, wide), (narrow, deviation))
    per_vol = _deviation_per_vol(batch)
    vega = np.abs(formula.change(Law(0.0, 0.0, 2 * deviation * per_vol))) + 1e-300
    return Start(low, high, np.clip(deviation / per_vol, low, high), vega, refusals)


def _from_scan(batch: Batch, quotes: Floats, low: Floats, high: Floats) -> Start:
    """Price at many volatilities, and go on only where the price crosses the quote just once."""
    vols = low[:, None] + np.outer(high - low, np.append(0.0, np.geomspace(1e-3, 1.0, SCAN_POINTS - 1)))
    scans = _scanned(batch, np.arange(batch.size), vols)
    start = Start(low, high, np.ones(batch.size), np.ones(batch.size), {})
    for row, quote in enumerate(quotes):
        vols, values, errors = _closer_at_turns(batch, row, quote, scans[:, row])
        excess = values - quote
        (sure,) = np.nonzero(np.abs(excess) > errors + 1e-12 * abs(quote))
        crossings = [sure[flip : flip + 2] for flip in np.flatnonzero(np.diff(excess[sure] > 0))]
        if len(crossings) == 1:
            (left, right), (before, after) = vols[crossings[0]], excess[crossings[0]]
            start.low[row], start.high[row] = left, right
            start.slope[row] = (after - before) / (right - left)
            start.guess[row] = left - before / start.slope[row]
        elif crossings:
            start.refusals[row] = _SEVERAL.format(quote, *vols[np.concatenate(crossings[:2])])
        else:
            message = _AT_THE_EDGE if len(sure) < len(vols) else _OUT_OF_REACH
            start.refusals[row] = message.format(quote, low[row], high[row], values.min(), values.max())
    return start


def _scanned(batch: Batch, rows: Ints, vols: Floats) -> Floats:
    """[volatility, price or error; row; point]."""
    scan = at_vols(batch, np.repeat(rows, vols.shape[1]), vols.ravel())
    prices = price_batch(scan, tol=SCAN_LOOSENESS * scan.default_tol())
    return np.array([vols, prices.value.reshape(vols.shape), prices.error.reshape(vols.shape)])


def _closer_at_turns(batch: Batch, row: int, quote: float, scan: Floats) -> Floats:
    """Where the price turns back just short of the quote, it may cross it twice between two points."""
    vols, excess = scan[0], scan[1] - quote
    before, after = (np.sign(excess[1:-1]) * (side - excess[1:-1]) for side in (excess[:-2], excess[2:]))
    (turns,) = np.nonzero((np.minimum(before, after) > 0) & (np.abs(excess[1:-1]) < before + after))
    if len(turns) == 0:
        return scan
    closer = np.linspace(vols[turns], vols[turns + 2], SCAN_POINTS).reshape(1, -1)
    scan = np.hstack((scan, _scanned(batch, np.array([row]), closer)[:, 0]))
    return scan[:, np.unique(scan[0], return_index=True)[1]]
