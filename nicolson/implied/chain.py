"""`implied_chain`: a volatility and Greeks for every quote of an option chain."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
import pandas as pd

from grids.support.columns import Ints, Number
from nicolson.books.batches import plan_batches
from nicolson.books.columns import GREEKS
from nicolson.books.pricing import check_fill, one_batch, read_book
from nicolson.books.times import ASK_FOR_TIME, needs_a_time
from nicolson.implied import parity
from nicolson.implied.quotes import Quotes, read_quotes
from nicolson.implied.search import DEFAULT_TOL, solve_vols
from nicolson.implied.smile import plot_smile
from nicolson.implied.start import at_vols
from nicolson.implied.terms import complete
from nicolson.implied.underlyings import holds_forwards, require_steady_forwards, underlyings_of
from nicolson.implied.units import far_from_vendor
from nicolson.implied.volatility import model_with_vol
from nicolson.scheduling import attempt
from nicolson.tables import Reading, read_table
from nicolson.tables.names import CARRIED
from pde.market import Curve, Market, accrued
from pde.models import Model
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TERMS = ("type", "strike", "spot", "valuation_date", "rate", "dividend_yield", "exercise")
COLUMNS = (
    *("symbol", "type", "strike", "expiry_date", "valuation_date", "years", "spot", "forward", "rate"),
    *("dividend_yield", "dividends_value", "exercise", "bid", "ask", "quote", "implied_vol", "vol_spread"),
    *(*GREEKS, "line", "status", "message"),
)
VAGUEST_VOL = 0.05  # a quote fixes no volatility if rounding it to the tick moves that by more
LANES_AT_ONCE = 5000  # bounds the memory that a long chain takes


@dataclass(frozen=True, slots=True, repr=False, eq=False)
class ImpliedChain:
    """`table` has one row a quote. `warnings` are the doubts and choices that concern the whole chain.

    `market` is that of one quote. It has the dividends and curves, which the table only sums up.
    """

    table: pd.DataFrame
    warnings: tuple[str, ...]
    market: Market | None = None
    underlyings: tuple[str, ...] = ()  # those that the file names

    def summary(self) -> str:
        """What was used, and how many quotes have a volatility."""
        table = self.table.round({"rate": 10, "dividend_yield": 10})  # rounding errors are no differences
        terms = []
        for name in ("valuation_date", "spot", "rate", "dividend_yield", "exercise"):
            values = table[name].dropna().unique()
            if len(values):
                terms.append(f"{name.replace('_', ' ')} {values[0] if len(values) == 1 else 'by row'}")
        solved = self.table["implied_vol"].notna().sum()
        return f"{solved:,} of {len(self.table):,} quotes have a volatility, with {', '.join(terms)}."

    def __repr__(self) -> str:
        shown = self.table[["type", "strike", "expiry_date", "quote", "implied_vol", "delta", "status"]]
        return f"{self.summary()}\n{shown!r}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The smile: implied volatility against strike, a line for each expiry."""
        return plot_smile(self.table, ax)


def implied_chain(
    chain: Any,
    *,
    rate: float | str | Curve | None = None,
    dividend_yield: float | str | Curve | None = None,
    dividends: Any = None,
    spot: float | str | None = None,
    valuation_date: Any = None,
    expiry_date: Any = None,
    type: str | None = None,
    exercise: str | None = None,
    ticker: str | None = None,
    valuation_time: Any = None,
    expiry_time: Any = None,
    tau: float | str | None = None,
    betas: Any = None,
    lag: float | str | None = None,
    anchor: str | None = None,
    model: Model | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    rename: Mapping[str, str] | None = None,
) -> ImpliedChain:
    """The implied volatility and the Greeks of each quote of a chain, at the mid of its bid and ask.

    An argument is written as a book's cell is, and replaces what the file says. A quote that fixes no
    volatility gets the reason in its `message`. Doubts about the whole chain are warnings.

    Args:
        chain: A file's path or a DataFrame.
        rate, dividend_yield: A year, continuously compounded (0.05 or "5%"), or a `Curve`. With a curve,
            the table has the zero rate to each expiry.
        dividends: Pairs of a date, or years from today, and an amount, as in "0.25:1.5;0.75:1.5".
        spot: The underlying's price, in the currency of the strikes.
        valuation_date, expiry_date, type: Two dates, and "call" or "put". Of several, each selects one.
        exercise: "european" or "american", which is assumed with a warning.
        ticker: Of several underlyings, the one to keep.
        valuation_time, expiry_time: The times of day of the two dates, as in "16:00" or "16:00-05:00".
        tau, betas, lag, anchor: Those of `OUNoise` or `MovingAverage`, with times in years.
        model: Or such a model, whose own `vol` is not used. By default it is Black-Scholes.
        decimal, date_order, sheet, encoding: How to read a file that leaves them in doubt.
        rename: The columns that have other names in the file, as in `{"PBid": "bid"}`.

    Example:
        >>> import nicolson as nc
        >>> import pandas as pd
        >>> quotes = pd.DataFrame({"type": ["call", "put"], "bid": [10.40, 5.52], "ask": [10.50, 5.62]})
        >>> quotes = quotes.assign(strike=100, expiry="2026-01-02", date="2025-01-02")
        >>> chain = nc.implied_chain(quotes, spot=100, rate=0.05, exercise="european")
        >>> chain.table["implied_vol"].round(3).tolist()
        [0.2, 0.2]
    """
    terms = {"rate": rate, "dividend_yield": dividend_yield, "spot": spot, "valuation_date": valuation_date}
    terms |= {"expiry": expiry_date, "type": type, "exercise": exercise, "ticker": ticker}
    terms |= {"valuation_time": valuation_time, "expiry_time": expiry_time}
    common = {"dividends": dividends, "tau": tau, "betas": betas, "lag": lag, "anchor": anchor}
    if model is not None:
        common["model"] = model_with_vol(model)
    solved = solve_chain(chain, terms, common, Reading(decimal, date_order, sheet, encoding, rename))
    for warning in solved.warnings:
        warn(warning, stacklevel=2)
    return solved


def solve_chain(
    chain: Any,
    terms: Mapping[str, Any],
    common: Mapping[str, Any],
    reading: Reading,
    report: Callable[[float], None] = lambda share: None,
) -> ImpliedChain:
    """`terms` replace the file's own, and `common` are book columns that no chain has, such as `tau`.

    `report` hears what share of the quotes is done.
    """
    given = {name: value for name, value in {**terms, **common}.items() if value is not None}
    quotes = read_quotes(chain, reading, given)
    curves = {key: given[key] for key in ("rate", "dividend_yield") if _is_curve(given.get(key))}
    complete(quotes, given | dict.fromkeys(curves, 0.0))
    rows = quotes.rows
    fill = _common_terms(quotes, {**common, **curves})
    _use_forwards(quotes, given, fill)
    rows[["implied_vol", "vol_error", *GREEKS]] = np.nan
    refusals: dict[int, str] = {}
    market = None
    for places, batch in _jobs(quotes, fill, refusals):
        market = batch.row(0).market
        rows.loc[rows.index[places], "dividends_value"] = _dividends_today(batch)
        for first in range(0, batch.size, LANES_AT_ONCE):
            lanes = np.arange(first, min(first + LANES_AT_ONCE, batch.size))
            _solve(rows, places[lanes], batch.part(lanes), refusals)
            report((rows["implied_vol"].count() + len(refusals)) / len(rows))
    require_steady_forwards(quotes)
    _ask_for_times(quotes, refusals)
    warnings = (*quotes.warnings, *parity.doubts(rows))
    if not given.keys() & {"tau", "betas", "model"}:  # vendors use Black-Scholes
        warnings += tuple(far_from_vendor(rows))
    return ImpliedChain(_finish(quotes, refusals), warnings, market, underlyings_of(rows))


def _common_terms(quotes: Quotes, common: Mapping[str, Any]) -> dict[str, Any]:
    """Checked once, so that a fault in them is one error. The rows get each curve's zero rate."""
    rows, fill = quotes.rows, check_fill(common)
    if "model" not in fill:
        fill["vol"] = 1.0  # the search replaces it
    sample = {"type": "put", "spot": 1.0, "strike": 1.0, "expiry": 1.0, "rate": 0.0}
    sample |= {"valuation_date": rows["valuation_date"].min()}
    market = one_batch(sample | fill, quotes.table.reading, quotes.warnings.append).market
    years = rows["years"].where(rows["years"] > 0, 1.0).to_numpy()
    for key in fill.keys() & {"rate", "dividend_yield"}:
        rows[key] = accrued(getattr(market, key), years) / years
    return fill


def _use_forwards(quotes: Quotes, given: Mapping[str, Any], fill: dict[str, Any]) -> None:
    """Beside a spot, a forward gives the yield. Alone it is the underlying, and grows at no rate."""
    rows = quotes.rows
    flags = given.keys() & {"dividend_yield", "dividends"}
    if "spot" not in given and holds_forwards(quotes, bool(flags or rows["dividend_yield"].any())):
        rows["forward"] = rows["spot"]
        name = quotes.table.heading(quotes.sides[0].columns["spot"])
        quotes.warnings.append(f"Put-call parity shows that {name!r} holds forwards, and it is used so.")
    if (rows["forward"] == rows["spot"])[rows["spot"].notna()].all():
        if flags:
            quotes.warnings.append("The given dividends are not used, since the forwards allow for them.")
        fill.pop("dividends", None)
        fill.pop("dividend_yield", None)
        if "rate" in fill:  # a curve
            fill["dividend_yield"] = fill["rate"]
    elif flags:
        rows["forward"] = np.nan
    rows["forward"] = rows["forward"].where((rows["forward"] > 0) & (rows["spot"] > 0) & (rows["years"] > 0))
    carry = np.log(rows["forward"] / rows["spot"]) / rows["years"]
    rows["dividend_yield"] = (rows["rate"] - carry).fillna(rows["dividend_yield"])


def _ask_for_times(quotes: Quotes, refusals: dict[int, str]) -> None:
    rows = quotes.rows
    vague = rows.index[needs_a_time(*rows[["implied_vol", "years", "doubt"]].to_numpy().T)]
    # A title's stamp is the moment of the download, which may be long after that of the quotes.
    if len(vague) and "valuation_date_clock_title" in rows and not (rows["expiry_stamp"] % 1 > 0).any():
        quotes.warnings.append(f"Whole days are counted, though in {len(vague):,} quotes {ASK_FOR_TIME}")
    else:
        refusals |= dict.fromkeys(vague, ASK_FOR_TIME)
        rows.loc[vague, ["implied_vol", "vol_error", *GREEKS]] = np.nan


def _is_curve(value: Any) -> bool:
    return isinstance(value, Curve) or ":" in str(value)


def _dividends_today(batch: Batch) -> Number:
    """The present value of the discrete dividends until expiry."""
    market, expiry = batch.market, batch.contract.expiry
    cash = sum(
        amount * np.exp(-market.interest(time)) * (time <= expiry) for time, amount in market.dividends
    )
    kept = math.prod(1 - share * (time <= expiry) for time, share in market.proportional_dividends)
    return cash + (1 - kept) * (market.spot * np.exp(-accrued(market.dividend_yield, expiry)) - cash)


def _jobs(quotes: Quotes, fill: Mapping[str, Any], refusals: dict[int, str]) -> Iterator[tuple[Ints, Batch]]:
    """The usable quotes as a book, so that they meet its checks and are grouped as its rows are."""
    rows = quotes.rows[quotes.rows["message"] == ""]
    usable = rows.index.to_numpy()
    if len(usable):
        frame = rows[[key for key in TERMS if key not in fill]].assign(expiry=rows["years"])
        from_forward = np.flatnonzero(rows["forward"].notna() & ("dividend_yield" in frame))
        if len(from_forward):
            frame.loc[usable[from_forward], "dividend_yield"] = 0.0
        book = read_book(read_table(frame.reset_index(drop=True), reading=quotes.table.reading), fill)
        # Over a few days a forward may imply a yield that, if typed, would be taken for a slip.
        book.assign("dividend_yield", from_forward, rows["dividend_yield"].to_numpy()[from_forward])
        for places, batch in plan_batches(book):
            yield usable[places], batch
        refusals |= {int(usable[place]): reason for place, reason in book.refusals.items()}


def _solve(rows: pd.DataFrame, places: Ints, batch: Batch, refusals: dict[int, str]) -> None:
    mids, least_vega = rows["quote"].to_numpy()[places], _tick(rows) / 2 / VAGUEST_VOL
    faults: dict[int, str] = {}

    def search(lanes: Ints) -> Any:
        return solve_vols(batch.part(lanes), mids[lanes], least_vega=least_vega)

    if done := attempt(search, np.arange(batch.size), faults):
        lanes, found = done
        faults |= {int(lanes[at]): reason for at, reason in found.refusals.items()}
        solved = ~np.isnan(found.vol)
        if solved.any():
            prices = price_batch(at_vols(batch, lanes[solved], found.vol[solved]), greeks=True)
            results = [found.vol[solved], found.error[solved], *(getattr(prices, name) for name in GREEKS)]
            rows.loc[places[lanes[solved]], ["implied_vol", "vol_error", *GREEKS]] = np.transpose(results)
    refusals |= {int(places[lane]): reason for lane, reason in faults.items()}


def _tick(rows: pd.DataFrame) -> float:
    """The last decimal place that the prices use, and a cent at most."""
    prices = rows[["bid", "ask", "price"]].to_numpy().ravel()
    prices = prices[prices > 0]
    places = (n for n in range(2, 9) if np.allclose(prices, prices.round(n), rtol=2e-7, atol=0))
    return 10.0 ** -next(places, 9)


def _finish(quotes: Quotes, refusals: dict[int, str]) -> pd.DataFrame:
    rows = quotes.rows
    rows.loc[list(refusals), "message"] = list(refusals.values())
    inexact = rows["vol_error"] > DEFAULT_TOL
    rows.loc[inexact, "message"] = rows["vol_error"][inexact].map("the volatility is known to {:.1g}.".format)
    table = rows.assign(
        symbol=rows["symbol_text"].where(rows["symbol"] != "", ""),
        expiry_date=rows["expiry"].dt.date,
        valuation_date=rows["valuation_date"].dt.date,
        vol_spread=(rows["ask"] - rows["bid"]) / rows["vega"],
        status=np.where(rows["implied_vol"].isna(), "refused", np.where(inexact, "inexact", "ok")),
    )
    blank = [name for name in ("symbol", "forward", "dividends_value") if not table[name].any()]
    columns = {name: table[name] for name in COLUMNS if name not in blank}
    for name, cells in quotes.carried():
        while name in columns or name in ("forward", "dividends_value"):
            name += CARRIED
        columns[name] = cells
    return pd.DataFrame(columns)
