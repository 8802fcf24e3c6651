"""Redraw the pictures in docs/images, or those named: `python benchmarks/draw_docs_images.py [exercise]`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import nicolson as nc

IMAGES = Path(__file__).parents[1] / "docs" / "images"
MARKET, OU = nc.Market(100, 0.05), nc.OUNoise(0.2, 0.1)
AMERICAN_PUT = nc.Put(100, 1.0, nc.American())


@contextmanager
def picture(name: str, rows: int, columns: int) -> Iterator[Any]:
    """Gives the axes, and saves them with a palette, which makes the file a third of the size."""
    figure = Figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
    yield figure.subplots(rows, columns, squeeze=False).ravel()
    drawn = BytesIO()
    figure.savefig(drawn, dpi=100)
    palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    palette.save(IMAGES / f"{name}.png", optimize=True)


def draw_convergence() -> None:
    variants = {
        "implicit Euler": {"scheme": "implicit-euler"},
        "Crank-Nicolson": {},
        "extrapolated": {"extrapolation": True, "levels": 5},
    }
    with picture("convergence", 1, 2) as (left, right):
        nc.compare(nc.Put(100, 1.0), OU, MARKET, variants, nodes=33, steps=16).plot("nodes", left)
        nc.compare(AMERICAN_PUT, OU, MARKET, variants, nodes=33, steps=16).plot("nodes", right)
        left.set_title("European put under OU noise")
        right.set_title("American put under OU noise")
        for ax in (left, right):
            ax.set_ylim(1e-12, 0.3)
            ax.legend(loc="lower right", fontsize="small")


def draw_ringing() -> None:
    case = nc.Call(100, 0.25), nc.BlackScholes(0.2), nc.Market(100, 0.0)
    schemes, sizes = (
        ["crank-nicolson-undamped", "crank-nicolson"],
        {"nodes": 201, "steps": 10, "grading": False},
    )
    with picture("ringing", 1, 2) as (left, right):
        for scheme in schemes:
            result = nc.price(*case, grid=nc.Grid(scheme=scheme, **sizes))
            result.plot("gamma", left, spots=(90, 110), label=scheme)
        left.set_ylim(-0.05, 0.15)
        nc.compare(*case, schemes, levels=5, **sizes).plot("nodes", right, of="gamma")


def draw_plots() -> None:
    result = nc.price(AMERICAN_PUT, OU, MARKET)
    with picture("plots", 2, 3) as axes:
        for what, ax in zip(("value", "gamma", "boundary", "surface", "mesh"), axes, strict=False):
            result.plot(what, ax)
        nc.price(nc.Call(100, 0.25), nc.OUVelocity(0.3, 0.1), MARKET).plot("surface", axes[-1])


def draw_barriers() -> None:
    watches = {"continuous": {}, "monthly": {"monitoring_count": 12}, "first half-year": {"window_end": 0.5}}
    corridor = nc.Barrier("double-out", lower=80, upper=130, window_start=0.3, window_end=0.7)
    with picture("barriers", 1, 2) as (left, right):
        for label, watch in watches.items():
            call = nc.Call(100, 1.0, barrier=nc.Barrier("up-out", 130, **watch))
            nc.price(call, OU, MARKET).plot("value", left, label=label)
        left.set(ylim=(-0.5, 16), title="Up-and-out call at 130")
        nc.price(nc.Call(100, 1.0, barrier=corridor), OU, MARKET).plot("surface", right)
        right.set_title("Double knock-out in a window")


def draw_resets() -> None:
    ladder = nc.Call(100, 1.0, reset=nc.Ladder((90, 80), (90, 80), window_end=0.25))
    with picture("resets", 1, 2) as (left, right):
        nc.price(ladder, OU, MARKET).plot("delta", left)
        left.set_title("A ladder call's delta")
        for count in (1, 2, 4):
            put = nc.Put(100, 1.0, reset=nc.ResetRights(count))
            nc.price(put, OU, MARKET).plot("boundary", right, label=f"ResetRights({count})")
        right.set_title("A put is reset above its boundary")


def draw_exercise() -> None:
    with picture("exercise", 1, 2) as (left, right):
        for label, tau in (("τ = 0.5", 0.5), ("τ = 0.1", 0.1), ("Black-Scholes", 0.0)):
            nc.price(AMERICAN_PUT, nc.OUNoise(0.2, tau), MARKET).plot("boundary", left, label=label)
        left.set(title="An American put is exercised below its boundary", ylim=(75, 102))
        taus = np.linspace(0, 0.5, 11)
        nc.sweep(AMERICAN_PUT, OU, MARKET, "tau", taus, greeks=False).plot("early_exercise_premium", right)
        right.set(title="What early exercise adds", xlabel="τ (years)", ylabel="premium (currency)")


def draw_convertible() -> None:
    bond = nc.Equation(
        diffusion=lambda spot, t: 0.5 * 0.25**2 * spot**2,
        convection=lambda spot, t: 0.01 * spot,
        decay=0.05,
        terminal=lambda spot: np.maximum(spot, 100),
        domain=(0, 800),
        expiry=2.0,
    )
    convertible = replace(bond, obstacle=lambda spot, t: spot)
    equations = {
        "converts at expiry": bond,
        "converts at any time": convertible,
        "and may be called at 110": replace(convertible, ceiling=lambda spot, t: np.maximum(spot, 110)),
    }
    spots = np.linspace(60, 140, 161)
    with picture("convertible", 1, 1) as (ax,):
        for label, equation in equations.items():
            ax.plot(spots, nc.solve(equation, at=100, tol=1e-3)(spots), label=label)
        ax.plot(spots, spots, "k:", label="the share")
        ax.set(xlabel="spot", ylabel="value today", ylim=(88, 140), title="A convertible bond")
        ax.legend()


DRAWINGS = {
    "barriers": draw_barriers,
    "convergence": draw_convergence,
    "convertible": draw_convertible,
    "exercise": draw_exercise,
    "plots": draw_plots,
    "resets": draw_resets,
    "ringing": draw_ringing,
}

if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    for name in sys.argv[1:] or DRAWINGS:
        DRAWINGS[name]()
