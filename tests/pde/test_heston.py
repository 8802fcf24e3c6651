"""Each kind of contract under Heston's and Bates's models, against answers from outside the engine."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import roots_jacobi
from scipy.stats import ncx2, poisson

import nicolson as nc
from validation.formulas.symmetries import mirror_image, reflection_value

TOL = 1e-3
HESTON = nc.Heston(0.04, 2.0, 0.06, 0.4, -0.7)
BATES = nc.JumpDiffusion(HESTON, nc.MertonJumps(0.5, -0.1, 0.15))
WILD = nc.Heston(0.04, 0.5, 0.04, 1.0, -0.9)  # 2κθ is a twenty-fifth of ξ²
MARKET = nc.Market(100, 0.05, 0.01)
AMERICAN_PUT = nc.Put(100, 1.0, nc.American())
EITHER_MODEL = pytest.mark.parametrize("model", [HESTON, BATES], ids=["heston", "bates"])


def assert_covered(option, truth, uncertainty=1e-8):
    result = nc.price(*option, tol=TOL)
    assert abs(result.value - truth) - uncertainty <= result.error <= TOL
    return result


@pytest.mark.parametrize("payoff", ["vanilla", "cash-or-nothing"])
@pytest.mark.parametrize(
    ("model", "expiry"),
    [
        (WILD, 1 / 365),
        (WILD, 15.0),
        (replace(HESTON, vol_of_vol=0.0), 1.0),
        (replace(HESTON, v0=0.0), 1.0),
        (replace(HESTON, kappa=0.0), 1.0),
        (replace(HESTON, correlation=-1.0), 1.0),
        (BATES, 1.0),
        (nc.JumpDiffusion(WILD, nc.KouJumps(1.0, 0.3, 20.0, 10.0)), 0.5),
    ],
)
def test_a_european_and_its_greeks_meet_the_fourier_integral(model, expiry, payoff):
    option = nc.Call(101, expiry, payoff=payoff), model, MARKET
    exact = nc.closed_form(*option)
    result = assert_covered(option, exact.value)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        expected = getattr(exact, name)
        assert abs(getattr(result, name) - expected) <= getattr(result.errors, name) + 1e-6 * abs(expected), (
            name
        )


@pytest.mark.parametrize(("model", "truth"), [(HESTON, 5.10001), (BATES, 5.90603)])
def test_an_american_barrier_meets_an_unsplit_solver(model, truth):
    """The truths are from BDF2 with sparse LU, on up to 241 × 73 nodes and 600 steps, extrapolated."""
    put = nc.Put(100, 0.5, nc.American(), barrier=nc.Barrier("up-out", 120))
    assert_covered((put, model, MARKET), truth, 5e-5)


@pytest.mark.parametrize(
    ("changes", "truth", "uncertainty"),
    [
        ({"dividends": [(0.4, 3.0)]}, 8.30495, 7e-5),
        ({"rate": nc.Curve((0.4, 1.0), (0.08, 0.044))}, 7.0610, 4e-4),
    ],
)
def test_an_american_with_a_dividend_or_a_curve_meets_quantlib(changes, truth, uncertainty):
    """FdHestonVanillaEngine on 400 × 400 × 100, extrapolated. The uncertainty is its last change."""
    assert_covered((AMERICAN_PUT, HESTON, replace(MARKET, **changes)), truth, uncertainty)


@pytest.mark.parametrize(("side", "kind", "level"), [(nc.Call, "up-out", 125), (nc.Put, "down-in", 85)])
def test_a_barrier_without_correlation_meets_the_reflection_principle(side, kind, level):
    option = (
        side(100, 1.0, barrier=nc.Barrier(kind, level)),
        replace(WILD, correlation=0),
        nc.Market(100, 0.03, 0.03),
    )
    assert_covered(option, reflection_value(*option))


@EITHER_MODEL
@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": nc.American()},
        {"exercise": nc.Bermudan(count=4)},
        {"barrier": nc.Barrier("double-out", lower=75, upper=130)},
        {"barrier": nc.Barrier("up-in", 110, monitoring_count=4)},
        {"barrier": nc.Barrier("down-in", 85), "exercise": nc.American()},
    ],
)
def test_a_put_is_worth_the_call_that_mirrors_it(model, terms):
    option = nc.Put(105, 0.5, **terms), model, MARKET
    image = nc.price(*mirror_image(*option), tol=TOL)
    assert_covered(option, image.value, image.error)


@EITHER_MODEL
def test_a_chooser_without_rates_is_a_call_and_a_shorter_put(model):
    class Choose:
        time = 0.4

        def apply(self, spots, values):
            return np.maximum(values, values - spots + 100)

    market = nc.Market(100, 0.0)
    parts = (nc.closed_form(part, model, market).value for part in (nc.Call(100, 1.0), nc.Put(100, 0.4)))
    assert_covered((nc.Call(100, 1.0, events=[Choose()]), model, market), sum(parts))


@pytest.mark.parametrize(("model", "date"), [(HESTON, 0.4), (nc.Heston(0.01, 1.1, 0.01, 0.25, -0.85), 0.96)])
def test_a_strike_that_is_surely_reset_gives_the_forward_start_put(model, date):
    """Counted in shares, the variance on the reset date is a multiple of a noncentral χ²."""
    pull = model.kappa - model.correlation * model.vol_of_vol
    unit = model.vol_of_vol**2 * -np.expm1(-pull * date) / (4 * pull)
    freedom = 4 * model.kappa * model.theta_v / model.vol_of_vol**2
    law = ncx2(freedom, model.v0 * np.exp(-pull * date) / unit, scale=unit)
    roots, weights = roots_jacobi(60, 0, freedom - 1)  # for the density of √v, which is a power near 0
    vols = 0.4 * (roots + 1)
    density = 2 * vols * law.pdf(vols**2) / (roots + 1) ** (freedom - 1)
    puts = nc.closed_form(nc.Put(100, 1 - date), replace(model, v0=vols**2), MARKET).value
    truth = np.exp(-0.01 * date) * 0.4 * weights @ (density * puts)
    assert_covered((nc.Put(10, 1.0, reset=nc.ResetDates([date])), model, MARKET), truth, 1e-6)


@pytest.mark.parametrize(
    "contract",
    [
        AMERICAN_PUT,
        nc.Call(115, 1.0, nc.American(), payoff="cash-or-nothing"),
        nc.Call(100, 1.0, reset=nc.Ladder((90, 80), (95, 85))),
    ],
)
def test_a_constant_variance_gives_black_scholes(contract):
    plain = nc.price(contract, nc.BlackScholes(0.2), MARKET, tol=1e-5)
    assert_covered((contract, nc.Heston(0.04, 1.0, 0.04, 0.0, -0.5), MARKET), plain.value, plain.error)


def test_a_drifting_variance_sends_no_ripples_back_from_zero():
    """With no vol_of_vol the truth is the one-factor price, for the variance along its one path."""
    put = nc.Put(100, 0.46, barrier=nc.Barrier("up-out", 116, rebate=2.0, window_start=0.385))
    path = nc.TotalVariance(lambda t: 0.007 * t + 0.0045 * np.expm1(-0.7 * t) / 0.7, "inception")
    market = nc.Market(112, 0.018)
    plain = nc.price(put, path, market, tol=1e-5)
    assert_covered((put, nc.Heston(0.0025, 0.7, 0.007, 0.0, 0.0), market), plain.value, plain.error)


def test_an_american_is_stable_on_long_steps_with_a_large_vol_of_vol():
    option = (
        nc.Put(100, 2.0, nc.American()),
        nc.Heston(0.087, 3.8, 0.034, 0.96, -0.62),
        nc.Market(97, 0.05, 0.01),
    )
    image = nc.price(*mirror_image(*option), tol=TOL)
    assert_covered(option, image.value, image.error)
    assert nc.price(*option, grid=nc.Grid(601, 30, velocities=81)).value == pytest.approx(
        image.value, abs=0.01
    )


def test_plots_show_the_variance_and_a_comparison_the_adi_schemes():
    result = nc.price(AMERICAN_PUT, HESTON, MARKET, tol=1e-2)
    assert result.plot("boundary").get_xlabel() == "variance (per year)"
    schemes = nc.compare(nc.Put(100, 1.0), HESTON, MARKET, levels=3)
    assert list(schemes) == ["douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer"]


@pytest.mark.parametrize(
    ("name", "value"),
    [("correlation", -1.1), ("v0", -0.04), ("theta_v", -0.04), ("kappa", -1), ("vol_of_vol", -1)],
)
def test_a_bad_parameter_is_refused_by_name(name, value):
    with pytest.raises(nc.InputError, match=f"{name} is {value}"):
        replace(HESTON, **{name: value})


def test_jumps_with_no_variance_between_them_give_the_poisson_sum():
    model = nc.JumpDiffusion(nc.Heston(0.0, 1.0, 0.0, 0.5, 0.0), nc.MertonJumps(1.0, -0.1, 0.1))
    counts, mean_jump = np.arange(20), np.exp(-0.1 + 0.1**2 / 2)
    given_count = nc.closed_form(
        nc.Call(100, 1.0),
        nc.BlackScholes(0.1 * np.sqrt(counts)),
        nc.Market(100 * mean_jump**counts * np.exp(1 - mean_jump), 0.05, 0.01),
    )
    assert_covered((nc.Call(100, 1.0), model, MARKET), poisson.pmf(counts, 1.0) @ given_count.value)


@pytest.mark.parametrize(
    ("diffusion", "jumps", "grid", "cause"),
    [
        (HESTON, (1e5, 0.0, 0.0005), None, "100000 jumps in the life"),
        (HESTON, (3.0, 2.0, 1.0), None, "multiply the mean spot"),
        (HESTON, (100.0, -0.02, 0.02), nc.Grid(100, 20), "fewer than 250 are unstable"),
        (nc.Heston(0.0, 1.0, 0.0, 0.5, 0.0), (1.0, -0.1, 0.1), None, "so little noise"),
    ],
)
def test_bates_has_the_limits_of_any_model_with_jumps(diffusion, jumps, grid, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.price(AMERICAN_PUT, nc.JumpDiffusion(diffusion, nc.MertonJumps(*jumps)), MARKET, grid=grid)


def test_a_ladder_under_bates_meets_an_unsplit_solver():
    """The truth is from BDF2 with sparse LU and a dense matrix for the jumps, extrapolated."""
    model = nc.JumpDiffusion(nc.Heston(0.06, 2.0, 0.03, 0.4, 0.4), nc.MertonJumps(0.6, -0.15, 0.15))
    assert_covered((nc.Call(100, 1.0, reset=nc.Ladder([90, 80], [92, 85])), model, MARKET), 13.29211, 2e-4)


def test_the_longest_american_ladder_fits_in_memory():
    levels = np.linspace(98, 60, 50)
    call = nc.Call(100, 1.0, nc.American(), reset=nc.Ladder(levels, levels))
    flat = nc.price(replace(call, exercise=nc.European()), nc.BlackScholes(0.2), nc.Market(100, 0.05))
    result = nc.price(call, nc.Heston(0.04, 1.5, 0.04, 0.0, 0.0), nc.Market(100, 0.05), tol=0.1)
    assert abs(result.value - flat.value) <= result.error + flat.error


def test_a_barrier_is_stable_where_the_variance_is_mostly_zero():
    """The truth is from 400,000 paths of the exact variance with a Brownian bridge, to 3 standard errors."""
    put = nc.Put(100, 1.0, barrier=nc.Barrier("down-out", 90))
    assert_covered((put, nc.Heston(0.004, 0.5, 0.004, 1.5, 0.0), nc.Market(100, 0.05)), 0.0203, 1.2e-3)


def test_a_tiny_variance_with_a_long_tail_is_not_taken_for_none():
    """So near zero the value is in proportion to the variance."""
    put, market = nc.Put(95, 1.0, payoff="cash-or-nothing", cash=100), nc.Market(100, 0.05)
    truth = nc.closed_form(put, nc.Heston(1e-4, 0.5, 1e-4, 1.5, -0.7), market).value / 100
    assert_covered((put, nc.Heston(1e-6, 0.5, 1e-6, 1.5, -0.7), market), truth, 1e-6)


def test_the_error_of_a_daily_knock_out_covers_the_truth_where_the_variance_reaches_zero():
    """The value, to within 3e-4, is from the cosine series of benchmarks/heston_cosine.py."""
    call = nc.Call(100, 0.5, barrier=nc.Barrier("up-out", 119, monitoring_count=126))
    result = nc.price(call, nc.Heston(0.04, 1.5, 0.04, 0.7, -0.7), nc.Market(100, 0.04), 3e-3)
    assert abs(result.value - 4.7275) - 3e-4 <= result.error <= 3e-3


def test_the_padding_of_a_fine_grid_stays_at_rest():
    """The lanes leave seven blank lines on this grid. The mirror image has another equation and mesh."""
    put = nc.Put(99.58657084631403, 6.317176438058648, nc.American())
    option = (
        put,
        nc.Heston(0.0224065, 0.5042365, 0.0169853, 0.442895, 0.1250634),
        nc.Market(100, 0.0, -0.00725),
    )
    value = nc.price(*option, grid=nc.Grid(433, 296, velocities=201)).value
    assert value == pytest.approx(nc.price(*mirror_image(*option), 1e-2).value, abs=1e-2)
