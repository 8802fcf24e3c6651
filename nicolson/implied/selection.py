"""The type, the expiry and the date of the quotes. One value never stands for several of these.

Where the file has several, a flag selects rows. Where they cannot be read, the chain is refused.
"""

from typing import Any

import pandas as pd

from grids.support.errors import InputError, require
from nicolson.books.columns import flag_of
from nicolson.implied.quotes import Quotes
from nicolson.tables import MISSING

SELECTING = {  # each field's argument, and how to write a column of it
    "type": ("type", "call or put"),
    "valuation_date": ("valuation_date", "dates such as 2025-01-31"),
    "expiry": ("expiry_date", "dates such as 2025-01-31 or spans such as 30d"),
}


def select(quotes: Quotes, key: str, value: Any) -> bool:
    """Mark the rows that have another value as `left_out`, if the file has several. Says whether it has."""
    rows, source, flag = quotes.rows, quotes.table.source, flag_of(SELECTING[key][0])
    known = _known(rows, key)
    stated = {*known.dropna().astype(str), *_unreadable(rows[known.isna()], key)}
    # A blank may mean another value, unless the only one stands on the first line and so heads all the rest.
    blanks_differ = known.isna().any() and known[rows["line"] > rows["line"].min()].notna().any()
    if len(stated) + blanks_differ < 2:
        differs = (rows[key].notna() & (rows[key] != value)).any()
        message = "{} gives each quote its own {}, which differs from the given one. Leave out {}."
        require(key == "valuation_date" or not differs, message, source, key, flag)
        return False
    if not (known == value).any():
        require_one_unreadable(quotes, key)
        raise InputError(f"{source} has no quotes for that {flag}. It has: {', '.join(sorted(stated)[:10])}.")
    others = known.notna() & (known != value)
    if others.any():
        quotes.warnings.append(f"{flag} leaves out {others.sum()} of the file's {len(rows)} quotes.")
    rows["left_out"] |= others
    return True


def drop_left_out(quotes: Quotes) -> None:
    """This comes last, since a row that one flag leaves out may hold a value that heads other rows."""
    rows, source = quotes.rows, quotes.table.source
    quotes.rows = kept = rows[~rows["left_out"]].reset_index(drop=True)
    require(len(kept) > 0, "{} has no quote that fits all the flags. Leave one out.", source)
    for key in SELECTING:
        message = "{}: the {} is blank in the selected quotes, though not in others. Write it on every row."
        require(_known(kept, key).notna().any() or _known(rows, key).isna().all(), message, source, key)


def _known(rows: pd.DataFrame, key: str) -> pd.Series:
    return rows[key].fillna(expiries_from_days(rows)) if key == "expiry" else rows[key]


def expiries_from_days(rows: pd.DataFrame) -> pd.Series:
    return rows["valuation_date"] + pd.to_timedelta(rows["days"].round(), unit="D").dt.as_unit("us")


def _unreadable(rows: pd.DataFrame, key: str) -> list[str]:
    """The distinct texts of a field, in rows that have no value for it."""
    texts = rows[f"{key}_text"]
    if key == "expiry":
        texts = texts.where(rows["days"].isna(), rows["days"].map("{:g} days".format))
    return [text for text in texts.unique() if text.lower() not in MISSING]


def require_one_unreadable(quotes: Quotes, key: str) -> None:
    texts = [repr(text[:40]) for text in _unreadable(quotes.rows[quotes.rows[key].isna()], key)]
    if len(texts) > 1:
        wanted = "call or put" if key == "type" else "a whole date"
        mend = f"Write that column as {SELECTING[key][1]}, or pass it over with --rename NAME=ignore."
        if key == "expiry" and texts[0].strip("'").replace(".", "").isdecimal():
            name = quotes.table.heading(quotes.sides[0].columns[key])
            mend = f"Give its unit, as in --rename '{name}=expiry_days' or --rename '{name}=expiry_years'."
        raise InputError(
            f"{quotes.table.source}: the {key} {texts[0]} is not {wanted}, and other rows have others, such "
            f"as {texts[1]}, so no flag can stand for them. {mend}{quotes.table.origin.encoding_advice}"
        )
