"""The README's table of what can be priced is true, cell by cell."""

from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import nicolson as nc

MARKET = nc.Market(100, 0.08)
PUT = nc.Put(100, 1.0)
TOL = 0.1
HESTON = nc.Heston(0.04, 1.5, 0.04, 0.3, -0.5)
JUMPS = nc.MertonJumps(0.3, -0.1, 0.1)
HALVING = SimpleNamespace(time=0.5, apply=lambda spots, values: values / 2)
DOUBLING = nc.Rule([0.5], when=lambda spot, state, t: spot < 100, becomes=2)
LADDER = nc.Ladder([110], [110])
DATES = nc.ResetDates([0.5])
RIGHTS = nc.ResetRights(1)
SHOUTS = nc.Shouts(1)
MODELS = {
    "Black-Scholes, OU, MA": nc.OUNoise(0.2, 0.1),
    "Local volatility": nc.LocalVolatility(lambda spot, time: 2 / np.sqrt(spot)),
    "Merton, Kou": nc.JumpDiffusion(nc.BlackScholes(0.2), JUMPS),
    "`OUVelocity`": nc.OUVelocity(0.2, 0.1),
    "Heston": HESTON,
    "Bates": nc.JumpDiffusion(HESTON, JUMPS),
}


def put(*exercise, **features):
    return nc.Put(100, 1.0, *exercise, **features), MARKET


def floating_put(**features):
    return nc.Put("floating", 1.0, **features), MARKET


def on_market(rate=0.08, **dividends):
    return PUT, nc.Market(100, rate, **dividends)


FEATURES = {
    "American and Bermudan exercise": [put(nc.American()), put(nc.Bermudan(count=2))],
    "Digitals and touches": [
        put(payoff="cash-or-nothing"),
        (nc.Put(90, 1.0, nc.American(), payoff="cash-or-nothing"), MARKET),
    ],
    "Barriers, continuous or on dates": [
        put(barrier=nc.Barrier("up-out", 110)),
        put(barrier=nc.Barrier("up-in", 110, monitoring_count=2)),
    ],
    "Cash dividends": [on_market(dividends=[(0.5, 4.0)])],
    "Proportional dividends": [on_market(proportional_dividends=[(0.5, 0.04)])],
    "Rate and yield curves": [
        on_market(nc.Curve([0.5, 1.0], [0.08, 0.03])),
        on_market(dividend_yield=nc.Curve([0.5, 1.0], [0.0, 0.05])),
    ],
    "Your own payoff or event": [
        (nc.Option(lambda spot: abs(spot - 100), 1.0), MARKET),
        put(events=[HALVING]),
    ],
    "Ladders": [put(reset=LADDER)],
    "Resets on dates": [put(reset=DATES)],
    "Reset rights and shouts": [put(reset=RIGHTS), put(reset=SHOUTS)],
    "Asians and lookbacks, on dates": [put(average=nc.Average(count=2)), put(lookback=nc.Lookback(count=2))],
    "Lookbacks, continuous": [put(lookback=nc.Lookback()), floating_put(lookback=nc.Lookback())],
    "Asians, continuous": [put(average=nc.Average()), floating_put(average=nc.Average())],
    "Your own states and rules": [
        (nc.PathOption(lambda spot, n: n * np.maximum(100 - spot, 0), 1.0, [1, 2], 1, [DOUBLING]), MARKET)
    ],
}


# For the second table: the arguments of `Put` or `Market` that give each feature.
ROWS = {
    "Any reset": [{"reset": reset} for reset in (LADDER, DATES, RIGHTS, SHOUTS)],
    "Ladders": [{"reset": LADDER}],
    "Reset rights and shouts": [{"reset": RIGHTS}, {"reset": SHOUTS}],
    "Asians and lookbacks": [{"average": nc.Average(count=4)}, {"lookback": nc.Lookback(count=4)}],
}
PARTNERS = {
    "a barrier": {"barrier": nc.Barrier("up-out", 120)},
    "a digital payoff": {"payoff": "cash-or-nothing"},
    "an event": {"events": [HALVING]},
    "a cash dividend": {"dividends": [(0.25, 4.0)]},
    "early exercise": {"exercise": nc.American()},
    "a reset": {"reset": DATES},
    "a proportional dividend": {"proportional_dividends": [(0.25, 0.04)]},
    "a curve": {"dividend_yield": nc.Curve([0.5, 1.0], [0.0, 0.05])},
}


def read_tables():
    """Each as its header and its rows."""
    section = (Path(__file__).parents[1] / "README.md").read_text().split("## What can be priced")[1]
    for block in section.split("\n## ")[0].strip().split("\n\n"):
        if block.startswith("|"):
            lines = block.splitlines()
            header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
            yield header, rows


((_, *COLUMNS), BY_MODEL), (_, PAIRS) = read_tables()
# The README says that every model takes the features that have no row.
TABLE = {(feature, model): "yes" for feature in FEATURES for model in MODELS}
TABLE |= {(row[0], model): cell for row in BY_MODEL for model, cell in zip(COLUMNS, row[1:], strict=True)}


@cache
def plain_put(model):
    return nc.price(PUT, MODELS[model], MARKET, TOL)


def test_the_table_has_only_known_features_and_every_model():
    assert list(MODELS) == COLUMNS
    assert set(TABLE) == {(feature, model) for feature in FEATURES for model in MODELS}
    assert set(TABLE.values()) == {"yes", "no", "floating strike"}


@pytest.mark.parametrize(("feature", "model"), TABLE)
def test_a_feature_is_priced_or_refused_as_the_table_says(feature, model):
    for contract, market in FEATURES[feature]:
        cell = TABLE[feature, model]
        if cell == "no" or (cell == "floating strike" and contract.strike != "floating"):
            with pytest.raises(nc.InputError, match=r"reset|shout|average|Asian|lookback"):
                nc.price(contract, MODELS[model], market, TOL)
            continue
        result, plain = nc.price(contract, MODELS[model], market, TOL), plain_put(model)
        assert result.error <= TOL
        assert abs(result.value - plain.value) > result.error + plain.error, "the feature was ignored"


def price_with(arguments):
    of_market = {name: value for name, value in arguments.items() if "dividend" in name}
    of_put = {name: value for name, value in arguments.items() if name not in of_market}
    return nc.price(nc.Put(100, 1.0, **of_put), nc.BlackScholes(0.2), nc.Market(100, 0.08, **of_market), TOL)


@pytest.mark.parametrize(
    "feature",
    ROWS["Any reset"] + ROWS["Asians and lookbacks"],
    ids=["ladder", "dates", "rights", "shouts", "asian", "lookback"],
)
def test_just_the_listed_pairs_are_refused(feature):
    refused = {name for row, names in PAIRS if feature in ROWS[row] for name in names.split(", ")}
    assert refused <= set(PARTNERS)
    for name, partner in PARTNERS.items():
        if name in refused:
            with pytest.raises(nc.InputError, match=r"reset|shout|average|Asian|lookback"):
                price_with(feature | partner)
        elif partner.keys() != feature.keys():
            assert price_with(feature | partner).error <= TOL
