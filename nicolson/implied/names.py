"""The columns that a chain is read for."""

from nicolson.tables import plain_name, words_of
from nicolson.vocabulary import EXERCISES, TYPES, spellings

SYNONYMS = spellings(
    *("type", "strike", "exercise", "ticker"),
    *("expiry", "expiry_time", "valuation_date", "valuation_time", "time"),
    *("bid", "ask", "price", "spot", "spot_bid", "spot_ask", "forward", "rate", "dividend_yield"),
)
SYNONYMS["implied_vol"] = spellings("vol")["vol"]  # a bare `Vol` is the volume
SYNONYMS["price"] += spellings("close")["close"]
SYNONYMS["valuation_date"] += spellings("date")["date"]

_SIDES = {side: (side, *words.split()) for side, words in TYPES.items()}
SIDE_OF = {plain_name(word): side for side, words in _SIDES.items() for word in words}
EXERCISE_OF = {
    plain_name(word): style
    for style in ("american", "european")
    for word in (style, *EXERCISES[style].split())
}

# The reader knows nothing of sides, so to find a header such as `Call Bid` it needs each spelling.
HEADER_SYNONYMS = SYNONYMS | {
    f"{side} {key}": tuple(name for word in words for name in (f"{word} {key}", f"{key} {word}"))
    for side, words in _SIDES.items()
    for key in ("bid", "ask", "bid price", "ask price", "last", "ltp", "price", "mid")
}


def side_named_in(text: str) -> str:
    """`call` or `put` if the text names just one of them in full, or else nothing."""
    sides = {SIDE_OF.get(plain_name(word)) for word in words_of(text) if len(word) > 2 or not word.isascii()}
    sides.discard(None)
    return str(sides.pop()) if len(sides) == 1 else ""
