"""What a chain's options are on: one underlying for each spot, or a forward for each expiry."""

import re
from collections.abc import Callable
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
LARGEST_DIVIDEND = 0.2  # in the log of the forward


def name_series(rows: pd.DataFrame) -> None:
    """A name with digits or spaces inside is a contract's, and no ticker, unless several strikes share it."""
    is_shared = rows.groupby("ticker")["strike"].transform("nunique") > 1
    is_ticker = is_shared | rows["ticker"].str.fullmatch(r"[A-Z]{1,12}([./][A-Z])?\d?")
    rows["series"] = rows["ticker"].where(is_ticker, "")
    rows["underlying"] = rows["series"].str.replace(_SECOND_ROOT, r"\1", regex=True)


def underlyings_of(rows: pd.DataFrame) -> tuple[str, ...]:
    return tuple(sorted(set(rows["underlying"]) - {""}))


def require_spots_of_their_own(quotes: Quotes) -> None:
    """One spot cannot serve two underlyings, or two days."""
    rows, source = quotes.rows, quotes.table.source
    if rows["spot"].nunique() == 1:
        tickers = underlyings_of(rows)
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
    if is_mixed or certain > 2:
        _refuse_if_parted(quotes, rows, trouble, lambda by: _contradictions(rows, pairs, by)[0] <= count / 10)
    if is_mixed and count > 2:
        advice = table.renaming_advice("type", quotes.read_columns)
        raise InputError(f"{trouble} Check that they have one underlying, date, expiry and type.{advice}")
    if count > len(rows) / 10:
        quotes.warnings.append(
            "Some prices contradict others. Check that none is stale, or of another series."
        )


def require_steady_forwards(quotes: Quotes) -> None:
    """Series with no expiry in common show as a forward that jumps from one expiry to the next.

    A dividend or a dear borrow may take it down, so a modest fall counts only if a column explains it.
    """
    rows = quotes.rows
    jumps = _jumps(rows)
    if jumps.empty:
        return

    def explains(labels: pd.Series) -> bool:
        in_each_expiry = labels.groupby(rows["expiry"]).nunique()
        groups_expiries = in_each_expiry.max() == 1 and labels.nunique() < len(in_each_expiry)
        return groups_expiries and _jumps(rows.assign(series=labels)).empty

    trouble = (
        f"{quotes.table.source} mixes several series: put-call parity moves the forward by "
        f"{np.expm1(jumps['step'].iloc[0]):+.1%} from one expiry to the next."
    )
    _refuse_if_parted(quotes, rows, trouble, explains)
    are_modest_falls = jumps["step"].between(-LARGEST_DIVIDEND - jumps["years"], 0).all()
    mend = "Add a column spot or forward, or take one --expiry-date at a time with its own --spot."
    require(bool(are_modest_falls), "{} {}", trouble, mend)


def _jumps(rows: pd.DataFrame) -> pd.DataFrame:
    """Each `step` in the log of parity's forward that the stated market, spreads and carry leave open."""
    expiries = expiries_of(rows).query("over_stated > -1")
    markets = expiries.assign(step=np.log1p(expiries["over_stated"])).groupby(SMILE[:2], dropna=False)
    changes = markets[["step", "years"]].diff()
    leeway = 10 * LEAST_GAP + expiries["slack"] + markets["slack"].shift() + LARGEST_CARRY * changes["years"]
    return changes[changes["step"].abs() > leeway]


def _refuse_if_parted(
    quotes: Quotes, rows: pd.DataFrame, trouble: str, explains: Callable[[pd.Series], bool]
) -> None:
    """Name the first column of a few labels that `explains` the trouble."""
    table = quotes.table
    for position in sorted(set(range(len(table.names))) - quotes.shown):
        labels = table.text(position).iloc[rows["row"]].set_axis(rows.index)
        if labels.nunique() <= 1 + np.sqrt(len(rows)) and explains(labels):
            name = table.heading(position)
            raise InputError(
                f"{trouble} The column {name!r} tells them apart, with {listed(labels.unique()[:5])}. "
                f"Say what it holds, as in --rename '{name}=ticker', and choose one with --ticker."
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
