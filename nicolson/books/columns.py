"""The columns of a book: what each holds. Their other names are in `nicolson.vocabulary`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from nicolson.books.models import MODELS
from nicolson.vocabulary import EXERCISES, TYPES, spellings

# An amount takes no percent sign and a ratio may. A rate is a ratio that is suspect above 1.
Kind = Literal[
    "amount", "ratio", "rate", "vol", "variance", "time", "count", "date", "clock", "choice", "dividend"
]


@dataclass(frozen=True, slots=True)
class Column:
    """The other spellings of each of the `choices` are words parted by spaces.

    Books use a `common_word` such as kappa for figures of their own. So a choice by such a name is read only
    if it holds words, and a parameter only if the book names a model that takes it.
    """

    kind: Kind
    help: str
    choices: Mapping[str, str] = field(default_factory=dict)
    is_list: bool = False
    is_common_word: bool = False


def _barrier_spellings(side: str, way: str) -> str:
    short = f"{side[0]}{way[0]} {side[0]}a{way[0]}" if side != "double" else f"dk{way[0]}"
    return f"{side}_and_{way} {side}_knock_{way} {short}"


COLUMNS = {
    "type": Column("choice", "call or put.", TYPES),
    "spot": Column("amount", "The underlying's price today."),
    "strike": Column("amount", "The strike; or floating, for an Asian or a lookback."),
    "expiry": Column("time", "Years, 30d, 6m, or a date beside valuation_date."),
    "rate": Column(
        "rate", "The interest rate, continuously compounded: 0.05, 5%, or a curve as in 6m:2%;1y:3%."
    ),
    "vol": Column("vol", "The volatility a year: 0.2, 20%, or a curve."),
    "dividend_yield": Column("rate", "The continuous dividend yield, or a curve (0)."),
    "dividends": Column(
        "dividend",
        "Dividends as time:amount;time:amount. An amount such as 3% is a share of the spot.",
        is_list=True,
    ),
    "valuation_date": Column("date", "Today, for times given as dates."),
    "valuation_time": Column("clock", "The time of day of a valuation date that has none, as in 09:30."),
    "expiry_time": Column("clock", "The time of day of an expiry date that has none, as in 16:00 ET."),
    "exercise": Column("choice", "european (default), american or bermudan.", EXERCISES),
    "exercise_count": Column("count", "A Bermudan's number of equally spaced dates."),
    "exercise_times": Column("time", "A Bermudan's dates, as a;b;c.", is_list=True),
    "payoff": Column(
        "choice",
        "vanilla (default), cash-or-nothing, asset-or-nothing or cash.",
        {"vanilla": "plain plain_vanilla", "cash-or-nothing": "", "asset-or-nothing": "", "cash": ""},
    ),
    "cash": Column("amount", "What a cash or cash-or-nothing payoff pays (1)."),
    "model": Column(
        "choice",
        f"{', '.join(MODELS)}; by default, what the other columns imply.",
        {name: model.spellings for name, model in MODELS.items()},
    ),
    "tau": Column("time", "The OU correlation time."),
    "daily_correlation": Column("ratio", "The correlation of daily returns, in place of tau."),
    "price_limit": Column("rate", "The daily price limit, in place of tau."),
    "betas": Column("ratio", "The MA weights, as a;b;c.", is_list=True),
    "lag": Column("time", "The time between MA echoes."),
    "anchor": Column("choice", "expiry (default) or inception.", {"expiry": "", "inception": ""}),
    "velocity": Column("ratio", "V today in the two-factor model; by default, averaged over."),
    "drift": Column("choice", "martingale (default) or published.", {"martingale": "", "published": ""}),
    "v0": Column("variance", "Heston's variance today: 0.04 for a volatility of 20%."),
    "kappa": Column("amount", "Heston's rate of mean reversion.", is_common_word=True),
    "theta_v": Column("variance", "Heston's long-run variance."),
    "vol_of_vol": Column("vol", "The volatility of Heston's variance, or of SABR's vol."),
    "sabr_beta": Column("ratio", "SABR's power of the spot, from 0 to 1."),
    "correlation": Column(
        "ratio",
        "The correlation of the spot with Heston's variance, or with SABR's vol.",
        is_common_word=True,
    ),
    "jump_intensity": Column("amount", "The mean number of jumps a year."),
    "jump_mean": Column("ratio", "Merton's mean jump in the log spot."),
    "jump_vol": Column("ratio", "The standard deviation of Merton's jumps."),
    "jump_up_probability": Column("ratio", "The share of Kou's jumps that go up."),
    "jump_up_rate": Column("amount", "One over the mean size of Kou's upward jumps."),
    "jump_down_rate": Column("amount", "One over the mean size of Kou's downward jumps."),
    "average": Column(
        "choice",
        "arithmetic or geometric, for an Asian; or no.",
        {"arithmetic": "arith", "geometric": "geo geom", "no": "n false"},
        is_common_word=True,
    ),
    "average_count": Column("count", "Its number of equally spaced fixings (continuous)."),
    "average_times": Column("time", "Its fixings, as a;b;c.", is_list=True),
    "average_so_far": Column("amount", "The mean of its past fixings."),
    "lookback": Column(
        "choice",
        "yes or no. Its dates are the monitoring's.",
        {"yes": "y true 1 1.0 lookback", "no": "n false 0 0.0"},
        is_common_word=True,
    ),
    "extreme_so_far": Column("amount", "A lookback's highest or lowest spot until today (the spot)."),
    "barrier_type": Column(
        "choice",
        "down-out, down-in, up-out, up-in, double-out or double-in.",
        {
            f"{side}-{way}": _barrier_spellings(side, way)
            for side in ("down", "up", "double")
            for way in ("out", "in")
        },
    ),
    "barrier": Column("amount", "A single barrier's level."),
    "lower": Column("amount", "A double barrier's lower level."),
    "upper": Column("amount", "A double barrier's upper level."),
    "rebate": Column("amount", "Paid at a knock-out, or at expiry if never knocked in (0)."),
    "barrier_hit": Column(
        "choice",
        "yes or no: whether it was hit before today.",
        {"yes": "y true 1 1.0 hit", "no": "n false 0 0.0 not_hit"},
    ),
    "window_start": Column("time", "When a barrier, a ladder or fixings begin (today)."),
    "window_end": Column("time", "When it stops being live (expiry)."),
    "monitoring_count": Column("count", "How many equally spaced dates it is checked on (continuously)."),
    "monitoring_times": Column("time", "The dates it is checked on.", is_list=True),
    "reset_times": Column("time", "Dates on which the strike resets.", is_list=True),
    "reset_levels": Column("amount", "A ladder's levels, as a;b;c.", is_list=True),
    "reset_strikes": Column("amount", "The strike from each level on.", is_list=True),
    "reset_rights": Column("count", "How often the holder may reset the strike."),
    "shouts": Column("count", "How often the holder may lock in the gain."),
    "tol": Column("amount", "The absolute error allowed in the price (a millionth of the strike)."),
}
SYNONYMS = spellings(*COLUMNS, in_a_book=True)
# Their dates may lie before the valuation date. `ageing.py` says what then becomes of a row.
SCHEDULES = ("dividends", "exercise_times", "monitoring_times", "reset_times", "average_times")
WINDOW = ("window_start", "window_end")

FLOATING = "floating strike"  # beside the columns, it marks the rows whose `strike` is that word

GREEKS = ("delta", "gamma", "theta", "vega", "rho")
RESULTS = ("price", "error", *GREEKS)
GREEK_ERRORS = tuple(f"{name}_error" for name in GREEKS)  # added only on request
ADDED = (*RESULTS, "status", "message")


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")
