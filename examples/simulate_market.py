"""Write history.csv and chain.csv, the simulated market of the manual, into the current folder."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import nicolson as nc

VOL, TAU_DAYS, RATE = 0.2, 0.5, 0.05
STEPS_A_DAY = 100

# The log price integrates an OU velocity with the stationary variance σ²/(2τ).
days = pd.bdate_range(end="2025-01-02", periods=2500)
memory = np.exp(-1 / (STEPS_A_DAY * TAU_DAYS))
shocks = np.random.default_rng(1).standard_normal(len(days) * STEPS_A_DAY)
shocks[1:] *= np.sqrt(1 - memory**2)
velocity = VOL / np.sqrt(252 * 2 * TAU_DAYS) * lfilter([1], [1, -memory], shocks)
log_prices = velocity.reshape(len(days), STEPS_A_DAY).mean(axis=1).cumsum()
closes = 100 * np.exp(log_prices - log_prices[-1])
pd.DataFrame({"Date": days, "Close": closes.round(4)}).to_csv("history.csv", index=False)

# American quotes on the last day, around a smile, as an exchange lists them: call and put side by side.
lines = [
    "Simulated chain,Last: 100.00",
    "As of 2025-01-02",
    "Expiry,Call Bid,Call Ask,Strike,Put Bid,Put Ask",
]
market = nc.Market(spot=100, rate=RATE)
for expiry in pd.to_datetime(["2025-02-21", "2025-06-20", "2025-12-19"]):
    years = (expiry - days[-1]).days / 365
    for strike in range(75, 130, 5):
        moneyness = np.log(strike / 100) / years**0.25
        model = nc.BlackScholes(VOL - 0.1 * moneyness + 0.3 * moneyness**2)
        quotes = []
        for kind in (nc.Call, nc.Put):
            value = nc.price(kind(strike, years, nc.American()), model, market, tol=2e-6).value
            quotes.append(f"{max(value - 0.03, 0):.2f},{value + 0.03:.2f}")
        lines.append(f"{expiry:%Y-%m-%d},{quotes[0]},{strike},{quotes[1]}")
Path("chain.csv").write_text("\n".join(lines) + "\n")
