"""Prices from the literature, from other pricers' bug reports, and from very fine grids."""

from pathlib import Path

import pandas as pd
import pytest

import nicolson as nc

TESTS = Path(__file__).parents[1]
FILES = [
    TESTS / "cases" / "models.csv",
    TESTS / "cases" / "bugs.csv",
    TESTS.parents[1] / "shared" / "cases" / "public.csv",
]
ANSWERS = "source|published|reference|tolerance|report|expect"


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_reference_price_is_met_within_its_error(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not part of the project, and is not beside it")
    cases = pd.read_csv(path)
    priced = nc.price_book(cases.drop(columns=cases.filter(regex=ANSWERS)), tol=1e-4, greeks=False, jobs=1)
    known = cases.reference.notna()
    assert priced.status.tolist() == ["ok" if has_price else "refused" for has_price in known]
    missed = (priced.price - cases.reference).abs() > priced.error + cases.tolerance
    assert cases.id[missed].tolist() == []
