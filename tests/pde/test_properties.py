import math
from dataclasses import replace
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

import nicolson as nc

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
vols, taus = st.floats(0.03, 0.8), st.floats(0.001, 2)
anchors = st.sampled_from(["expiry", "inception"])
models = st.one_of(
    st.builds(nc.BlackScholes, vols),
    st.builds(nc.OUNoise, vols, taus, anchors),
    st.builds(
        nc.MovingAverage, vols, st.lists(st.floats(-0.4, 0.4), max_size=2), st.floats(0.004, 0.1), anchors
    ),
)
markets = st.builds(nc.Market, st.floats(70, 130), st.floats(-0.02, 0.1), st.floats(0, 0.08))
options = st.builds(
    lambda kind, expiry: kind(100, expiry), st.sampled_from([nc.Call, nc.Put]), st.floats(0.01, 3)
)


def in_order(*results):
    return all(a.value <= b.value + a.error + b.error for a, b in pairwise(results))


@quick
@given(options, models, markets)
def test_put_call_parity(option, model, market):
    call, put = (nc.price(kind(100, option.expiry), model, market) for kind in (nc.Call, nc.Put))
    forward = market.spot * math.exp(-market.dividend_yield * option.expiry) - 100 * math.exp(
        -market.rate * option.expiry
    )
    assert abs(call.value - put.value - forward) <= call.error + put.error


@quick
@given(options, models, markets)
def test_more_exercise_dates_never_lower_the_value(option, model, market):
    styles = (nc.European(), nc.Bermudan(count=2), nc.Bermudan(count=6), nc.American())
    assert in_order(*(nc.price(replace(option, exercise=style), model, market) for style in styles))


@quick
@given(options, vols, taus, markets, st.sampled_from([nc.European(), nc.American()]))
def test_correlation_lowers_the_price_towards_the_riskless_one(option, vol, tau, market, exercise):
    option = replace(option, exercise=exercise)
    assert in_order(*(nc.price(option, nc.OUNoise(vol, t), market) for t in (math.inf, tau, 0)))


@quick
@given(options, models, markets, st.floats(1e-3, 1e4))
def test_the_price_scales_with_spot_and_strike(option, model, market, scale):
    option = replace(option, exercise=nc.American())
    base = nc.price(option, model, market)
    scaled = nc.price(replace(option, strike=100 * scale), model, replace(market, spot=market.spot * scale))
    assert abs(scaled.value - scale * base.value) <= scaled.error + scale * base.error


@quick
@given(options, models, markets, st.sampled_from([("up", 135), ("down", 68)]), st.sampled_from([None, 5]))
def test_knock_in_plus_knock_out_is_the_vanilla(option, model, market, level, dates):
    barriers = [nc.Barrier(f"{level[0]}-{way}", level[1], monitoring_count=dates) for way in ("in", "out")]
    knock_in, knock_out, vanilla = (
        nc.price(replace(option, barrier=b), model, market) for b in [*barriers, None]
    )
    assert (
        abs(knock_in.value + knock_out.value - vanilla.value)
        <= knock_in.error + knock_out.error + vanilla.error
    )


@settings(quick, max_examples=15)
@given(options, models, markets)
def test_a_reset_never_lowers_the_value_and_nor_do_more_rights(option, model, market):
    resets = (None, nc.ResetDates([option.expiry / 2]), nc.ResetRights(1), nc.ResetRights(2))
    assert in_order(*(nc.price(replace(option, reset=reset), model, market, 1e-3) for reset in resets))
