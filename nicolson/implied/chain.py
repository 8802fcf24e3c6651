"""`implied_chain`: a volatility and Greeks for every quote of an option chain."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from warnings import warn

import numpy as np
import pandas as pd

from grids.support.columns import Floats, Ints, Number
from nicolson.books.batches import plan_batches
from nicolson.books.book import attempt
from nicolson.books.columns import flag_of
from nicolson.books.pricing import check_fill, one_batch, read_book
from nicolson.books.unread import lower_words, mend_for_input, says_something
from nicolson.implied.names import DIVIDEND_WORDS, EXOTIC_WORDS
from nicolson.implied.parity import parity_spots
from nicolson.implied.quotes import Quotes, read_quotes
from nicolson.implied.search import DEFAULT_TOL, solve_vols
from nicolson.implied.smile import plot_smile
from nicolson.implied.start import at_vols
from nicolson.implied.terms import complete
from nicolson.implied.units import far_from_vendor
from nicolson.implied.volatility import model_with_vol
from nicolson.tables import Reading, read_table
from nicolson.tables.cells import texts_of
from pde.market import Curve, Market, accrued
from pde.models import Model
from pde.pricing.batch import Batch
from pde.pricing.prices import price_batch

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
TERMS = ("type", "strike", "spot", "valuation_date", "rate", "dividend_yield", "exercise")
COLUMNS = (
    *("symbol", "type", "strike", "expiry_date", "valuation_date", "years", "spot", "rate", "dividend_yield"),
    *("exercise", "bid", "ask", "quote", "implied_vol", "vol_spread", *GREEKS, "line", "status", "message"),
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

    def summary(self) -> str:
        """What was used, and how many quotes have a volatility."""
        terms = []
        for name in ("valuation_date", "spot", "rate", "dividend_yield", "exercise"):
            values = self.table[name].dropna().unique()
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
    terms |= {"expiry": expiry_date, "type": type, "exercise": exercise}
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
    given = {name for name, value in {**terms, **common}.items() if value is not None}
    quotes = read_quotes(chain, reading, given)
    curves = {key: terms[key] for key in ("rate", "dividend_yield") if _is_curve(terms.get(key))}
    complete(quotes, {**terms, **dict.fromkeys(curves, 0.0)})
    rows = quotes.rows
    rows[["implied_vol", "vol_error", *GREEKS, *curves]] = np.nan  # the book fills blanks with the curves
    dividends = np.zeros(len(rows))
    refusals: dict[int, str] = {}
    market = None
    for places, batch in _jobs(quotes, {**common, **curves}, refusals):
        market = batch.row(0).market
        dividends[places] = _dividends_today(batch)
        for key in curves:
            expiry = batch.contract.expiry
            rows.loc[rows.index[places], key] = accrued(getattr(batch.market, key), expiry) / expiry
        for first in range(0, batch.size, LANES_AT_ONCE):
            lanes = np.arange(first, min(first + LANES_AT_ONCE, batch.size))
            _solve(rows, places[lanes], batch.part(lanes), refusals)
            report((rows["implied_vol"].count() + len(refusals)) / len(rows))
    warnings = (*quotes.warnings, *_unread_columns(quotes, given), *_doubts(rows, dividends, refusals))
    if not given & {"tau", "betas", "model"}:  # vendors use Black-Scholes
        warnings += tuple(far_from_vendor(rows))
    table = _finish(rows, refusals)
    if dividends.any():
        table.insert(list(table).index("exercise"), "dividends_value", dividends)
    return ImpliedChain(table, warnings, market)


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


def _jobs(
    quotes: Quotes, common: Mapping[str, Any], refusals: dict[int, str]
) -> Iterator[tuple[Ints, Batch]]:
    """The usable quotes as a book, so that they meet its checks and are grouped as its rows are."""
    rows, reading = quotes.rows, quotes.table.reading
    fill = check_fill(common)
    if "model" not in fill:
        fill["vol"] = 1.0  # the search replaces it
    sample = {"type": "put", "spot": 1.0, "strike": 1.0, "expiry": 1.0, "rate": 0.0}
    # A fault in what was given is one error, and not a message on every row.
    one_batch(
        sample | {"valuation_date": rows["valuation_date"].min()} | fill, reading, quotes.warnings.append
    )
    usable = np.flatnonzero(rows["message"] == "")
    if len(usable):
        frame = rows.loc[usable, list(TERMS)].assign(expiry=rows["years"]).reset_index(drop=True)
        book = read_book(read_table(frame, reading=reading), fill)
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


def _unread_columns(quotes: Quotes, given: set[str]) -> Iterator[str]:
    """Those that would change the volatilities, unless a flag stands for them."""
    table = quotes.table
    has_dividends = bool(given & {"dividend_yield", "dividends"}) or quotes.rows["dividend_yield"].any()
    for position, name in enumerate(table.names):
        words = lower_words(name)
        if words & DIVIDEND_WORDS and not has_dividends:
            mend = "Give --dividend-yield or --dividends."
        elif name.lower() in {"tau", "betas"} - given:
            mend = f"If it belongs to the model, give {flag_of(name.lower())}."
        elif words & EXOTIC_WORDS:
            mend = "Each quote is solved as a plain call or put."
        elif position not in quotes.read_columns and (for_input := mend_for_input(name)):
            mend = for_input
        else:
            continue
        if says_something(texts_of(table.column(position))).any():
            yield f"The column {name!r} is not used. {mend}"


def _doubts(rows: pd.DataFrame, dividends: Floats, refusals: dict[int, str]) -> Iterator[str]:
    # Parity uses the quotes that fix no volatility too, since a wrong spot makes many of those.
    parities = parity_spots(rows, dividends)
    wrong = [parity for parity in parities if parity.disagrees]
    if wrong:
        stated, implied, _ = wrong[0]
        mend = f"Give --spot {implied:.6g}" if len(parities) == 1 else "Check the spots"
        yield (
            f"Put-call parity implies a spot of {implied:.6g}, not the stated {stated:.10g}, "
            f"so calls and puts disagree on volatility. {mend}, or check the rate and the dividends."
        )
    below = sum("below intrinsic" in reason for reason in refusals.values())
    if below > 0.2 * (rows["message"] == "").sum():
        yield f"{below} quotes are below intrinsic value. Check the spot, and that prices are in its units."


def _finish(rows: pd.DataFrame, refusals: dict[int, str]) -> pd.DataFrame:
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
    return table[[name for name in COLUMNS if name != "symbol" or (rows["symbol"] != "").any()]]
