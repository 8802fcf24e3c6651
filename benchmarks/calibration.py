"""Time calibrations: how a surface's time grows with its quotes, and real chains beside their volatilities.

    python3 run.py python benchmarks/calibration.py [--chain FILE RATE] ...

Times are the processor's, on one thread. The made-up volatilities are SSVI's, with 0.2 points of noise.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from smiles import SSVI

import nicolson as nc

SHAPES = [(25, 200), (25, 2000), (50, 100), (100, 500)]  # expiries by strikes


def timed(function, *arguments, **keywords):
    start = time.process_time()
    result = function(*arguments, **keywords)
    return result, time.process_time() - start


def volatilities(expiries, strikes):
    years = np.repeat(np.linspace(0.05, 2, expiries), strikes)
    strike = 100 * np.exp(np.tile(np.linspace(-0.5, 0.3, strikes), expiries) * years**0.5)
    vols = SSVI().implied_vol(strike, years) + np.random.default_rng(0).normal(0, 0.002, len(years))
    return pd.DataFrame({"expiry": years, "strike": strike, "implied_vol": vols})


def growth():
    nc.calibrate(volatilities(3, 9), "surface", spot=100, rate=0.03)
    first = None
    for expiries, strikes in SHAPES:
        fit, seconds = timed(nc.calibrate, volatilities(expiries, strikes), "surface", spot=100, rate=0.03)
        a_quote = seconds / (expiries * strikes)
        first = first or a_quote
        print(
            f"{expiries * strikes:,} quotes of {expiries} expiries: {seconds:.1f} s,",
            f"{a_quote / first:.2f}× the first's time a quote. RMS miss {fit.rms:.2%}.",
            flush=True,
        )


def real_chain(path, rate):
    nc.implied_chain(path, rate=rate, exercise="american")
    chain, implied = timed(nc.implied_chain, path, rate=rate, exercise="american")
    for model in (nc.Heston, nc.VolatilitySurface):
        fit, seconds = timed(nc.calibrate, chain, model)
        print(
            f"{Path(path).name} to {model.__name__}: {seconds:.2f} s,",
            f"{seconds / implied:.1f}× its implied volatilities. {fit.summary()}",
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--chain", nargs=2, action="append", metavar=("FILE", "RATE"), help="American quotes")
    chains = parser.parse_args().chain
    warnings.simplefilter("ignore")
    for path, rate in chains or []:
        real_chain(path, rate)
    if not chains:
        growth()
