"""The volatility at which the solver gives a quoted price: for any contract, or for a whole chain."""

from nicolson.implied.chain import implied_chain
from nicolson.implied.volatility import implied_vol

__all__ = ["implied_chain", "implied_vol"]
