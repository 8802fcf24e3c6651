"""A figure that is solved when read must not be that of a function which has changed since the price."""

import pickle
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import nicolson as nc
from boundary import Piecewise

MARKET, FLAT, PUT = nc.Market(100, 0.05), nc.BlackScholes(0.2), nc.Put(100, 1.0, nc.American())
CHANGED = "has changed since"


def pos(x):
    return np.maximum(x, 0)


class Autocall(nc.StepCondition):
    times = (0.25, 0.5)

    def __init__(self, knob):
        self.knob = knob

    def apply(self, value, at):
        return value.replaced(1, 105.0 * self.knob.x, Piecewise.line(4.0))


class Capped:
    time = 0.5

    def __init__(self, knob):
        self.knob = knob

    def apply(self, spots, values):
        return np.minimum(values, 20 * self.knob.x)


@dataclass
class Mutable(nc.VarianceModel):
    knob: SimpleNamespace

    def variance(self, span):
        return 0.04 * self.knob.x * span


@dataclass(frozen=True)
class Drifting(nc.Diffusion):
    knob: SimpleNamespace

    def spot_vol(self, spot, t):
        return 0.2

    def spot_drift(self, spot, t):
        return 0.1 * self.knob.x


def with_event(event):
    return nc.Put(100, 1.0, nc.American(), events=[event])


def one_day(knob):
    return nc.LocalVolatility(lambda s, t: 0.2 + 0.3 * (0 <= t - 0.5 * knob.x < 1 / 365))


# Each reads `knob.x`, which is 1 for the price.
OPTIONS = {
    "payoff": lambda knob: (nc.Option(lambda s: pos(100 * knob.x - s), 1.0, nc.American()), FLAT),
    "event": lambda knob: (with_event(Capped(knob)), FLAT),
    "step condition": lambda knob: (with_event(Autocall(knob)), FLAT),
    "local volatility": lambda knob: (PUT, nc.LocalVolatility(lambda s, t: 0.2 * knob.x)),
    "one day's volatility": lambda knob: (PUT, one_day(knob)),
    "variance function": lambda knob: (PUT, nc.TotalVariance(lambda u: 0.04 * knob.x * u)),
    "own model": lambda knob: (PUT, Mutable(knob)),
    "diffusion": lambda knob: (PUT, Drifting(knob)),
    "under jumps": lambda knob: (PUT, nc.JumpDiffusion(Mutable(knob), nc.MertonJumps(0.1, 0, 0.1))),
}
LATE = ("vega", "rho", "volga", "calendar_theta", "surface", "exercise_boundary", "early_exercise_premium")


@pytest.mark.parametrize("option", OPTIONS.values(), ids=OPTIONS)
def test_every_late_figure_notices_a_change(option):
    knob = SimpleNamespace(x=1.0)
    result = nc.price(*option(knob), MARKET, tol=1e-2)
    knob.x = 1.01
    for figure in LATE:
        with pytest.raises(nc.InputError, match=CHANGED):
            getattr(result, figure)
    for read in (result.plot, lambda: result.sensitivity("dividend_yield")):
        with pytest.raises(nc.InputError, match=CHANGED):
            read()
    assert "value=" in repr(result)
    knob.x = 1.0
    assert result.surface(100) == pytest.approx(result.value, abs=0.1)


def test_in_a_loop_what_needs_no_further_solve_is_still_right():
    call = [nc.price(nc.Option(lambda s: pos(s - k), 1.0), FLAT, MARKET) for k in (80, 120)][0]  # noqa: B023, RUF015
    assert call.delta == pytest.approx(0.928637, abs=1e-4)  # Black and Scholes
    with pytest.raises(nc.InputError, match=r"the payoff has changed.*k=k"):
        _ = call.vega
    bound = [nc.price(nc.Option(lambda s, k=k: pos(s - k), 1.0), FLAT, MARKET) for k in (80, 120)]
    assert bound[0].vega == pytest.approx(13.6271944, abs=1e-2)


def test_a_moved_date_and_a_set_parameter_are_noticed():
    @dataclass
    class Wrapped(nc.Model):
        vol: float

        def dynamics(self, market, expiry):
            return nc.BlackScholes(self.vol).dynamics(market, expiry)

    event, model = Capped(SimpleNamespace(x=1.0)), Wrapped(0.2)
    results = nc.price(with_event(event), FLAT, MARKET, tol=1e-2), nc.price(PUT, model, MARKET)
    event.time, model.vol = 0.6, 0.3
    for result in results:
        with pytest.raises(nc.InputError, match=CHANGED):
            _ = result.early_exercise_premium


def test_arrays_formulas_matrices_and_later_boundaries_notice_too():
    knob = SimpleNamespace(x=1.0)
    many = nc.price(nc.Put([90, 100], 1.0, nc.American()), Mutable(knob), MARKET)
    european = nc.closed_form(nc.Put([90, 100], 1.0), Mutable(knob), MARKET)
    touch = nc.closed_form(
        nc.Cash(1, 1.0, barrier=nc.Barrier("up-in", 120)), Mutable(knob), nc.Market(100, 0)
    )
    operator = nc.discretize(*OPTIONS["local volatility"](knob), MARKET, nc.Grid(41, 20))
    heston = nc.Heston(0.04, 1.5, 0.04, 0.5, -0.7)
    boundary = nc.price(OPTIONS["payoff"](knob)[0], heston, MARKET, tol=0.1).exercise_boundary
    knob.x = 1.01
    reads = [lambda: many.vega, lambda: many[1], lambda: many.early_exercise_premium, lambda: european.vega]
    for read in [*reads, lambda: touch.delta, operator.matrix, lambda: boundary.at(0.5)]:
        with pytest.raises(nc.InputError, match=CHANGED):
            read()


TERMS = {
    "diffusion": lambda knob: lambda x, t: 0.1 * knob.x,
    "source": lambda knob: lambda x, t: knob.x * t,
    "terminal": lambda knob: lambda x: knob.x * np.cos(x),
    "obstacle": lambda knob: lambda x, t: knob.x * np.cos(x),
    "left": lambda knob: nc.Dirichlet(lambda t: knob.x * np.cos(3)),
    "events": lambda knob: [SimpleNamespace(time=0.5, apply=lambda x, values: knob.x * values)],
}


@pytest.mark.parametrize("term", TERMS)
def test_a_solution_notices_a_change_in_any_term(term):
    knob = SimpleNamespace(x=1.0)
    heat = {"diffusion": 0.1, "terminal": np.cos, "domain": (-3, 3), "expiry": 1.0}
    equation = nc.Equation(**heat | {term: TERMS[term](knob)})
    solution, operator = nc.solve(equation, 0.0, 1e-3), nc.discretize(equation, nc.Grid(21, 10))
    knob.x = 1.01
    for read in (lambda: solution(0.0), lambda: solution.surface, solution.to_frame):
        with pytest.raises(nc.InputError, match=CHANGED):
            read()
    if term == "diffusion":
        with pytest.raises(nc.InputError, match=CHANGED):
            operator.matrix()
    knob.x = 1.0
    assert solution(0.0) == pytest.approx(solution.value, abs=2e-3)


def test_a_solution_notices_a_change_in_an_event_of_a_whole_system():
    def apply(x, values):
        values *= knob.x  # in place, which must not disturb the check
        return values[::-1]

    knob = SimpleNamespace(x=2.0)
    heat = nc.Equation(diffusion=0.1, terminal=np.cos, domain=(-3, 3), expiry=1.0)
    events = [SimpleNamespace(time=0.5, apply=apply)]
    solution = nc.solve(nc.System([heat, heat], coupling=[[-1, 1], [1, -1]], events=events), 0.0, 1e-3)
    knob.x = 2.01
    with pytest.raises(nc.InputError, match=CHANGED):
        solution(0.0)
    knob.x = 2.0
    assert solution(0.0) == pytest.approx(2 * np.exp(-0.1), abs=2e-3)


def test_a_solution_in_two_dimensions_notices_a_change():
    knob = SimpleNamespace(x=1.0)
    terms = {"diffusion": (0.1, lambda x, y, t: 0.1 * knob.x), "terminal": lambda x, y: np.cos(y)}
    equation = nc.Equation2D(**terms, domain=((-4, 4), (-4, 4)), expiry=1.0)
    solution, operator = nc.solve(equation, (0, 0), 1e-2), nc.discretize(equation, nc.Grid(21, 10))
    knob.x = 1.01
    for read in (lambda: solution(0, 0), lambda: solution(0, 0, 0.5), operator.matrix):
        with pytest.raises(nc.InputError, match=CHANGED):
            read()
    knob.x = 1.0
    assert solution(0, 0) == pytest.approx(np.exp(-0.1), abs=1e-2)


def test_a_result_can_still_be_pickled():
    result = nc.price(nc.Option(np.sqrt, 1.0), FLAT, MARKET)
    assert pickle.loads(pickle.dumps(result)).vega == result.vega
