"""The columns that a chain is read for, and the words that it may have outside its table."""

import re

from nicolson.tables import plain_name, words_of
from nicolson.vocabulary import EXERCISES, TYPES, spellings

SYNONYMS = spellings(
    *("type", "strike", "expiry", "valuation_date", "exercise", "bid", "ask", "price", "vol", "ticker"),
    *("spot", "spot_bid", "spot_ask", "rate", "dividend_yield"),
)
SYNONYMS["days"] = spellings("expiry_days")["expiry_days"]
SYNONYMS["vendor_vol"] = SYNONYMS.pop("vol")
SYNONYMS["price"] += spellings("close")["close"]
SYNONYMS["valuation_date"] += spellings("date")["date"]
_SIDES = {side: (side, *words.split()) for side, words in TYPES.items()}
SIDE_OF = {plain_name(word): side for side, words in _SIDES.items() for word in words}
EXERCISE_OF = {
    word: style for style in ("american", "european") for word in (style, *EXERCISES[style].split())
}

# The reader knows nothing of sides, so to find a header such as `Call Bid` it needs each spelling.
HEADER_SYNONYMS = SYNONYMS | {
    f"{side} {key}": tuple(f"{word} {key}" for word in words) + tuple(f"{key} {word}" for word in words)
    for side, words in _SIDES.items()
    for key in ("bid", "ask", "bid price", "ask price", "last", "ltp", "price", "mid")
}
# An index lists its weekly or afternoon options under a second root. Any other root is another underlying.
SECOND_ROOT = re.compile(r"(SPX|XSP|NDX|RUT|VIX|DJX)(W|Q|P|PM|AM)")

# `Bid (size)` is no price, though `Bid (USD)` is.
NOT_A_PRICE = re.compile(r"[(\[](.*%|.*\b(size|qty|quantity|lots|iv|vol|volume|yield|time|exch\w*)\b)", re.I)
# Columns that would change a volatility, and that a chain is not read for.
DIVIDEND_WORDS = frozenset({"div", "divs", "dvd", "dividend", "dividends", "yield"})
EXOTIC_WORDS = frozenset({"barrier", "knockout", "rebate", "payoff", "reset"})

# Words in titles, footers and file names.
EXPIRY_WORD = re.compile(
    r"(?<![a-z])(exp(?![a-z])|expir|maturity|verfall|fällig|[eé]ch[eé]ance|vencim|scadenza|到期)",
    re.IGNORECASE,
)
STAMP_WORD = re.compile(
    r"\d:\d\d|(?<![a-z])(as o[fn]|date|quote[ds]?|downloaded|stand|datum|fecha|data)(?![a-z])", re.IGNORECASE
)
SPOT_WORD = re.compile(
    r"(?<![a-z])(spot|underlying|last|(stock|share|current|index) (price|level|value)|^price|^close|^kurs"
    r"|basiswert|sous-jacent|subyacente|dernier|[uú]ltimo)( (price|last|value|index|stock))?(?![a-z])",
    re.IGNORECASE,
)


def side_named_in(text: str) -> str:
    """`call` or `put` if the text names just one of them in full, or else nothing."""
    sides = {SIDE_OF.get(plain_name(word)) for word in words_of(text) if len(word) > 2 or not word.isascii()}
    sides.discard(None)
    return str(sides.pop()) if len(sides) == 1 else ""
