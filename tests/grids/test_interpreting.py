"""Kernels run as plain Python until compiling pays, and nothing may depend on which way they ran."""

import dis
import gc
import math
import os
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

import nicolson as nc
from grids.support import compilation, interpreting
from grids.support.compilation import Kernel
from pde.forward.loop import roll_forward
from pde.forward.solves import ForwardPlan

MARKET = nc.Market(100, 0.05, 0.01)
FLAT = nc.BlackScholes(0.2)
AMERICAN = nc.Put(100, 1.0, nc.American())
HESTON = nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
CEV = nc.LocalVolatility(lambda spot, t: 2 / spot**0.5)
SMALL, TINY = nc.Grid(41, 8), nc.Grid(16, 2)
CASES = {
    "American": (AMERICAN, nc.OUNoise(0.2, 0.1), MARKET, None),
    "eight lanes": (nc.Call(np.linspace(90, 110, 9), 1.0, nc.American()), FLAT, MARKET, nc.Grid(21, 4)),
    "two boundaries": (AMERICAN, FLAT, nc.Market(100, -0.01, -0.03), SMALL),
    "knock-in": (nc.Call(100, 1.0, barrier=nc.Barrier("up-in", 120)), FLAT, MARKET, SMALL),
    "Bermudan": (nc.Put(100, 1.0, nc.Bermudan(count=3)), FLAT, MARKET, SMALL),
    "local volatility": (AMERICAN, nc.LocalVolatility(lambda s, t: (2 + t) / s**0.5), MARKET, SMALL),
    "Merton": (AMERICAN, nc.JumpDiffusion(FLAT, nc.MertonJumps(0.4, -0.1, 0.2)), MARKET, SMALL),
    "Asian": (nc.Call(100, 1.0, average=nc.Average(count=4)), FLAT, MARKET, SMALL),
    "Heston": (AMERICAN, HESTON, MARKET, TINY),
    "states": (nc.Call(100, 1.0, average=nc.Average(count=2)), CEV, MARKET, nc.Grid(21, 4)),
}
FIRST_PRICE = """
import nicolson as nc
from numba.core import event

with event.install_recorder("numba:compile") as compiled:
    result = nc.price(nc.Put(100, 1.0, nc.American()), nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05), tol=1e-4)
    print(result.value, result.delta, result.gamma, result.theta, result.vega, result.rho)
print(len(compiled.buffer))
"""


def figures(contract, model, market, grid):
    result = nc.price(contract, model, market, grid=grid)
    forward = []
    if contract is AMERICAN and grid is SMALL:
        *_, (_, at_expiry) = roll_forward(ForwardPlan.on(result._valuation.plan).solve(grid))
        forward = at_expiry.masses[0].ravel()
    return np.array([result.value, result.error, result.delta, result.gamma, *forward])


@pytest.mark.parametrize("name", CASES)
def test_python_gives_the_bits_of_machine_code(name, monkeypatch):
    def interpreted(kernel, *arguments):
        return interpreting.run(kernel.__wrapped__, arguments, math.inf).result

    compiled = figures(*CASES[name])
    monkeypatch.setattr(Kernel, "__call__", interpreted)
    np.testing.assert_array_equal(figures(*CASES[name]), compiled)


@pytest.mark.parametrize("disabled", ["0", "1"])
def test_the_first_price_and_its_greeks_compile_nothing(tmp_path, disabled):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": disabled}
    printed = subprocess.check_output([sys.executable, "-c", FIRST_PRICE], env=environment, text=True)
    result = nc.price(AMERICAN, nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05), tol=1e-4)
    expected = [result.value, result.delta, result.gamma, result.theta, result.vega, result.rho, 0]
    assert [float(word) for word in printed.split()] == expected


def add_ones(totals, count):
    for _ in range(count):
        totals[0] += 1


def test_a_call_that_outgrows_its_allowance_starts_again_in_machine_code(monkeypatch):
    monkeypatch.setattr(compilation, "_expects_much_work", False)
    monkeypatch.setattr("grids.support.machine_code._fingerprint", lambda _: None)  # no cache on disk
    kernel, totals = Kernel(add_ones), np.zeros(1)
    kernel(totals, 10)
    assert totals[0] == 10 and not kernel.dispatcher.signatures
    kernel(totals, 10**6)
    assert totals[0] == 10**6 + 10 and kernel.dispatcher.signatures


def test_no_kernel_raises_to_a_whole_power_as_python_rounds_that_differently():
    for case in CASES.values():
        figures(*case)
    kernels = [each.__wrapped__ for each in gc.get_objects() if type(each) is Kernel]
    functions = {function for kernel in kernels for function in interpreting.all_called(kernel)}
    assert len(functions) > 50
    for function in functions:
        for exponent, operation in pairwise(dis.get_instructions(function)):
            is_whole = exponent.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and type(exponent.argval) is int
            assert not (is_whole and operation.argrepr == "**"), function
