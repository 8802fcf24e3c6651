"""What a chain's options are on: one underlying for each spot, or a forward for each expiry."""

import re
from typing import Any

import numpy as np
import pandas as pd

from grids.support.errors import InputError, require
from nicolson.implied.parity import LEAST_GAP, SMILE, STALE, expiries_of, pairs_of
from nicolson.implied.quotes import Quotes
from nicolson.tables import plain_name
from nicolson.tables.names import listed

# An index lists its weekly or afternoon options under a second root. Any other root is another underlying.
_SECOND_ROOT = re.compile(r"^(SPX|XSP|NDX|RUT|VIX|DJX)(W|Q|P|PM|AM)$")
MIXED_SHARE = 0.2  # stale prices make fewer quotes than this contradict others
LARGEST_CARRY = 0.3  # a year


def name_series(rows: pd.DataFrame) -> None:
    """A name with digits or spaces inside is a contract's, and no ticker, unless several strikes share it."""
    is_shared = rows.groupby("ticker")["strike"].transform("nunique") > 1
    is_ticker = is_shared | rows["ticker"].str.fullmatch(r"[A-Z]{1,12}([./][A-Z])?\d?")
    rows["series"] = rows["ticker"].where(is_ticker, "")
    rows["underlying"] = rows["series"].str.replace(_SECOND_ROOT, r"\1", regex=True)


def require_spots_of_their_own(quotes: Quotes) -> None:
    """One spot cannot serve two underlyings, or two days."""
    rows, source = quotes.rows, quotes.table.source
    if rows["spot"].nunique() == 1:
        tickers = sorted(set(rows["underlying"]) - {""})
        message = "{} has options on {}, but one spot. Choose one with --ticker, or add a column spot."
        require(len(tickers) < 2, message, source, " and on ".join(tickers[:2]))
        message = (
            "{} has quotes of several dates, but one spot. Choose a --valuation-date, or add a column spot."
        )
        require(rows["valuation_date"].nunique() < 2, message, source)


def require_consistent_prices(quotes: Quotes) -> None:
    """Prices that contradict each other are of several series. A column is named only if it parts them."""
    table = quotes.table
    rows = quotes.rows[(quotes.rows["strike"] > 0) & (quotes.rows["message"] == "")]
    pairs = pairs_of(rows)
    count, certain = _contradictions(rows, pairs, pd.Series("", rows.index))
    is_mixed = count > max(1, MIXED_SHARE * len(rows))
    trouble = f"{table.source} mixes several series: {count} of its quotes contradict others of their expiry."
    for position in range(len(table.names)) if is_mixed or certain > 2 else ():
        labels = table.text(position).iloc[rows["row"]].set_axis(rows.index)
        is_label = position not in quotes.shown and labels.nunique() <= 1 + np.sqrt(len(rows))
        if is_label and _contradictions(rows, pairs, labels)[0] <= count / 10:
            name = table.heading(position)
            raise InputError(
                f"{trouble} The column {name!r} tells them apart, with {listed(labels.unique()[:5])}. "
                f"Say what it holds, as in --rename '{name}=ticker', and choose one with --ticker."
            )
    if is_mixed and count > 2:
        advice = table.renaming_advice("type", quotes.read_columns)
        raise InputError(f"{trouble} Check that they have one underlying, date, expiry and type.{advice}")
    if count > len(rows) / 10:
        quotes.warnings.append(
            "Some prices contradict others. Check that none is stale, or of another series."
        )


def _contradictions(rows: pd.DataFrame, pairs: pd.DataFrame, labels: pd.Series) -> tuple[int, int]:
    """How many quotes contradict others with their label, and how many do so as no stale price could.

    An option has one price, a call's falls with the strike, and all pairs give one forward.
    """
    rank = np.where(rows["type"] == "call", 1, -1) * rows["strike"]
    rows = rows.assign(label=labels, rank=rank).sort_values(["rank", "quote"])
    before = rows.groupby([*SMILE, "spot", "type", "label"], dropna=False)[["rank", "quote", "ask"]].shift()
    allowed = (1 + STALE * (rows["rank"] != before["rank"])) ** 2
    rises = rows["bid"].fillna(rows["quote"]) > before["ask"].fillna(allowed * before["quote"])
    repeats = rises & (rows["rank"] == before["rank"])

    ratios = pairs["parity"] / pairs["spot"]
    keys: list[Any] = [*(pairs[key] for key in SMILE), labels[pairs.index]]
    usual = ratios.groupby(keys, dropna=False).transform("quantile", interpolation="lower")
    # Far from the money, early exercise and an unknown yield move parity too.
    leeway = (0.02 + (0.05 + pairs["rate"].abs()) * pairs["years"]) * np.fmax(
        pairs["strike"], pairs["parity"]
    )
    strays = 2 * int(((ratios - usual).abs() * pairs["spot"] > pairs["spread"] + leeway).sum())
    return max(int(rises.sum()), strays), max(int(repeats.sum()), strays)


def holds_forwards(quotes: Quotes, has_dividends: bool) -> bool:
    """Whether the column of spots holds each expiry's forward, as in chains on futures and on coins."""
    rows, table = quotes.rows, quotes.table
    position = quotes.sides[0].columns.get("spot")
    if position is None or rows["forward"].notna().any():
        return False
    if position in table.old_names and plain_name(table.names[position]) == "spot":
        return False
    smiles = rows[rows["spot"] > 0].groupby(SMILE)
    spots = smiles["spot"].agg(["min", "max"]).apply(np.log).assign(years=smiles["years"].median())
    across = spots.groupby(SMILE[:2]).agg(np.ptp).max()
    least = 3 * max(LEAST_GAP, (spots["max"] - spots["min"]).max())
    follows_expiry = least < across["max"] < LARGEST_CARRY * across["years"]
    expiries = expiries_of(rows)
    if expiries.empty:
        require(
            not follows_expiry or plain_name(table.names[position]) == "spot",
            "{0}: the column {1!r} differs from one expiry to the next, as forwards do, and no strike has "
            "a call and a put to tell by. Give --rename '{1}=forward' or --rename '{1}=spot'.",
            *(table.source, table.heading(position)),
        )
        return False
    as_forward = expiries["over_spot"].abs()
    as_spot = expiries["over_stated"].abs()
    if follows_expiry:
        return bool(as_forward.mean() <= as_spot.mean() + 1e-12)
    return bool(not has_dividends and as_spot.max() > LEAST_GAP and 3 * as_forward.mean() < as_spot.mean())
