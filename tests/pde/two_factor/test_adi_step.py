"""The compiled ADI step against sparse matrices, and its schemes against an exact solution."""

import math

import numpy as np
import pytest

from grids.five_point import central, identity, upwind
from grids.regions import ExerciseRegion
from pde.engines.two_factor.operators import Mixed, SplitOperator, Term
from pde.engines.two_factor.plain import adi_step, matrices
from pde.engines.two_factor.schemes import SPLITTINGS, douglas, iterated
from pde.engines.two_factor.solver import FixedNodes, LowerBound, Run, advance, advance_transposed

X = np.sinh(np.linspace(-1, 1.2, 19))
Y = np.sinh(np.linspace(-0.8, 1, 13))
LENGTHS = np.array([0.01, 0.02, 0.05])
SCHEMES = {**SPLITTINGS, "iterated": iterated(0.5, 2)}


def operator(form, reach=2):
    """Coefficients that vary along neither axis, across the lines only, or from node to node."""
    x, y = X[:, None], Y[None, :]
    across_first, across_second = {
        "constant": (1.0, 1.0),
        "by line": (1 + y**2, 1 + x**2),
        "by node": (1 + (x * y) ** 2, 2 + np.sin(x + y)),
    }[form]
    dx, dxx = central(X, 2)
    dy, dyy = central(Y, reach)
    return SplitOperator(
        (Term(dxx, 0.3 * across_first), Term(dx, -0.2 * across_first), Term(identity(len(X)), -0.1)),
        (Term(dyy, 0.2 * across_second), Term(dy, -0.1 * y)),
        Mixed(dx, dy, 0.1 * across_first),
        0.1 * x * y,
    )


def plain(operator, values, splitting, obstacles=(None,) * 3):
    multiplier = np.zeros_like(values)
    for length, obstacle in zip(LENGTHS, obstacles, strict=True):
        values, multiplier = adi_step(operator, values, multiplier, length, splitting, obstacle)
    return values, multiplier


@pytest.mark.parametrize("form", ["constant", "by line", "by node"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_compiled_step_is_the_plain_one(scheme, form):
    values = np.random.default_rng(1).normal(size=(len(X), len(Y)))
    compiled = advance(Run(operator(form), LENGTHS, SCHEMES[scheme]), values)
    assert compiled.values == pytest.approx(plain(operator(form), values, SCHEMES[scheme])[0], abs=1e-12)


@pytest.mark.parametrize("form", ["constant", "by node"])
@pytest.mark.parametrize("scheme", ["douglas", "modified-craig-sneyd", "hundsdorfer-verwer"])
@pytest.mark.parametrize(
    ("binds", "shape"),
    [
        (ExerciseRegion.ABOVE, Y - Y**2 / 4),
        (ExerciseRegion.BELOW, -Y - Y**2 / 4),
        (ExerciseRegion.ANYWHERE, np.cos(6 * Y)),
    ],
)
def test_the_obstacle_is_solved_exactly_on_each_line(binds, shape, scheme, form):
    shape = shape + 0.05 * X[:, None]
    values = np.maximum(shape, 0.0)
    slopes = np.array([1.02, 1.06, 1.16])
    system = operator(form, reach=1)
    expected, force = plain(system, values, SCHEMES[scheme], [slope * shape for slope in slopes])
    compiled = advance(Run(system, LENGTHS, SCHEMES[scheme], LowerBound(shape, 0.0, slopes, binds)), values)
    assert 0.05 < np.mean(force > 1e-6) < 0.95
    assert compiled.values == pytest.approx(expected, abs=1e-12)
    assert compiled.multiplier == pytest.approx(force, abs=1e-9)


@pytest.mark.parametrize("form", ["constant", "by line", "by node"])
def test_the_transposed_operator_is_the_same_operator(form):
    values = np.random.default_rng(3).normal(size=(len(X), len(Y)))
    system = operator(form)
    rate = (sum(matrices(system)) @ values.ravel()).reshape(values.shape) + system.source
    stepped = advance_transposed(Run(system, [1e-3], douglas(0.0)), values)
    assert stepped.values == pytest.approx(values + 1e-3 * rate, abs=1e-13)


def test_steps_taken_one_by_one_are_those_taken_together():
    shape = np.cos(6 * Y) + 0.05 * X[:, None]
    system, bound = operator("by line", reach=1), LowerBound(shape)
    values, multiplier = np.maximum(shape, 0.0), None
    together = advance(Run(system, LENGTHS, douglas(), bound, traced=shape > 0.9), values)
    for length, trace in zip(LENGTHS, together.trace, strict=True):
        values, multiplier, _ = advance(Run(system, [length], douglas(), bound), values, multiplier)
        assert trace == pytest.approx(values[shape > 0.9], abs=1e-12)
    assert values == pytest.approx(together.values, abs=1e-12)


def test_an_explicit_step_is_eulers():
    system = operator("by node")
    expected = values = np.cos(X[:, None] + Y)
    for _ in range(2):
        rate = (sum(matrices(system)) @ expected.ravel()).reshape(values.shape) + system.source
        expected = expected + 1e-3 * rate
    assert advance(Run(system, [1e-3] * 2, douglas(0.0)), values).values == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_with_a_mixed_term_and_moving_edges_only_douglas_is_of_first_order(scheme):
    x, y = np.linspace(0, 1, 41)[:, None], np.linspace(0, 1, 37)
    (dx, dxx), (dy, dyy) = central(x[:, 0], 2), central(y, 2)
    heat = SplitOperator((Term(dxx, 0.1),), (Term(dyy, 0.1),), Mixed(dx, dy, 0.1))
    edges = np.ones((41, 37), dtype=bool)
    edges[1:-1, 1:-1] = False

    def exact(time):
        return math.exp(-0.1 * (4 + 9 + 6) * time) * np.sin(2 * x + 3 * y)

    def miss(steps):
        times = np.linspace(0, 0.5, steps + 1)
        fixed = FixedNodes(edges, np.array([exact(time)[edges] for time in times[1:]]))
        values = advance(Run(heat, np.diff(times), SCHEMES[scheme], fixed=fixed), exact(0)).values
        return np.sqrt(np.mean((values - exact(0.5)) ** 2))

    assert math.log2(miss(10) / miss(20)) == pytest.approx(1 if scheme == "douglas" else 2, abs=0.3)


def test_upwind_differences_let_no_mode_grow_on_a_rough_mesh():
    random = np.random.default_rng(2)
    points = np.cumsum(np.exp(random.normal(0, 2, 30)))
    forward, _ = upwind(points, random.uniform(0, 1, 30))
    forward[-1] = 0.0  # the value is given where the paths leave
    _, transport, _ = matrices(SplitOperator((Term(forward),), (Term(identity(3)),)))
    assert np.linalg.eigvals(transport.toarray()).real.max() < 1e-9
