"""The standard ADI experiments, on Ikonen and Toivanen's American put."""

import numpy as np
import pytest

import nicolson as nc
from grids import sinh_mesh

PUT, MODEL, MARKET = nc.Put(10, 0.25, nc.American()), nc.Heston(0.0625, 5, 0.16, 0.9, 0.1), nc.Market(10, 0.1)
RIGHT = 0.520030
DOMAIN = ((0, 80), (0, 5))
MESHES = (
    lambda *ends: sinh_mesh(*ends[:2], ends[2] - 1, 10, 1),
    lambda *ends: sinh_mesh(*ends[:2], ends[2] - 1, 0, 0.05),
)


def test_a_grid_takes_a_count_a_domain_and_a_mesh_for_each_axis():
    grid = nc.Grid((81, 41), 40, mesh=MESHES, domain=DOMAIN)
    spots, variances = nc.discretize(PUT, MODEL, MARKET, grid).nodes
    assert spots == pytest.approx(MESHES[0](0, 80, 81), abs=1e-9)
    assert variances == pytest.approx(MESHES[1](0, 5, 41))
    assert nc.price(PUT, MODEL, MARKET, grid=grid).value == pytest.approx(RIGHT, abs=3e-4)


def test_splitting_beats_projection_whose_order_is_one():
    def value(method, steps):
        grid = nc.Grid((81, 41), steps, mesh=MESHES, domain=DOMAIN, exercise_method=method)
        return nc.price(PUT, MODEL, MARKET, grid=grid).value

    limit = value("policy-iteration", 320)
    assert np.log2((limit - value("projection", 20)) / (limit - value("projection", 40))) == pytest.approx(
        1, abs=0.2
    )
    assert abs(value("splitting", 40) - limit) < abs(value("projection", 40) - limit) / 2


@pytest.mark.parametrize("model", [MODEL, nc.OUVelocity(0.2, 0.1)])
def test_without_grading_the_mesh_stays_as_it_is(model):
    graded, even = (
        nc.discretize(PUT, model, MARKET, nc.Grid((41, 21), 20, grading=on)) for on in (True, False)
    )
    assert all(np.array_equal(*pair) for pair in zip(graded.nodes, even.nodes, strict=True))


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (MODEL, {"exercise_method": "psor"}, "In two dimensions give"),
        (MODEL, {"domain": ((0, 80), (0.1, 5))}, "variance is 0.0625, outside the grid's domain"),
        (MODEL, {"domain": ((0, 80), (-1, 5))}, "beyond the values"),
        (nc.BlackScholes(0.2), {"mesh": MESHES}, "for two axes"),
    ],
)
def test_what_cannot_be_followed_is_refused(model, options, words):
    with pytest.raises(nc.InputError, match=words):
        nc.price(PUT, model, MARKET, grid=nc.Grid(41, 20, **options))
