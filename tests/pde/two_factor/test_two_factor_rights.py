"""Reset rights and shouts under two factors."""

from dataclasses import dataclass

import pytest

import nicolson as nc

MARKET = nc.Market(100, 0.04, 0.01)
STEADY = nc.Heston(0.0625, 1.0, 0.0625, 0.0, 0.0)


@dataclass(frozen=True)
class RandomRate(nc.Diffusion2D):
    gap: float = 0.0
    factor, correlation = "gap", 0.4

    def spot_vol(self, spot, y, t):
        return 0.2

    def extra_rate(self, spot, y, t):
        return y

    def factor_vol(self, spot, y, t):
        return 0.03


@pytest.mark.parametrize("spot", [70, 100])
@pytest.mark.parametrize(
    "option", [nc.Put(100, 1.0, reset=nc.ResetRights(2)), nc.Call(100, 1.0, reset=nc.Shouts(2))]
)
def test_a_steady_variance_gives_the_one_factor_price(option, spot):
    market = nc.Market(spot, 0.04, 0.01)
    result, truth = (
        nc.price(option, STEADY, market, tol=5e-3),
        nc.price(option, nc.BlackScholes(0.25), market),
    )
    assert abs(result.value - truth.value) <= result.error + truth.error


@pytest.mark.parametrize(
    "model", [nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7), nc.OUVelocity(0.2, 0.1), RandomRate()]
)
def test_a_shout_call_is_a_reset_put_and_a_forward(model):
    shout, reset, forward = (
        nc.price(option, model, MARKET, tol=5e-3)
        for option in (
            nc.Call(100, 1.0, reset=nc.Shouts(1)),
            nc.Put(100, 1.0, reset=nc.ResetRights(1)),
            nc.Option(lambda spot: spot - 100, 1.0, breaks=()),
        )
    )
    assert abs(shout.value - reset.value - forward.value) <= shout.error + reset.error + forward.error
