"""From a price history to a correlation time, and on to the price of an American put."""

from pathlib import Path

import nicolson as nc

fitted = nc.fit(Path(__file__).with_name("history.csv"))
print(fitted)

put, market = nc.Put(strike=100, expiry=0.25, exercise=nc.American()), nc.Market(spot=100, rate=0.05)
for model in (fitted.black_scholes, fitted.ou):
    print(f"{nc.price(put, model, market).value:.4f} under {model}")
