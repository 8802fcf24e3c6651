import doctest
import inspect
import re
import subprocess
import sys

import pytest

import nicolson as nc


def python(code, folder):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True, check=False
    )


# Users get these from us, or write their own, and never call them.
NEVER_CALLED = {"Event", "FreeBoundary", "NoClosedForm", "Result", "Surface"}


@pytest.mark.parametrize("name", nc.__all__)
def test_every_public_name_explains_its_arguments_and_has_a_doctest(name):
    public = getattr(nc, name)
    text, _, example = public.__doc__.partition("Example:")
    assert doctest.DocTestParser().get_examples(example)
    if name not in NEVER_CALLED and (inspect.isfunction(public) or inspect.isfunction(public.__init__)):
        assert set(inspect.signature(public).parameters) - set(re.findall(r"\w+", text)) == set()


@pytest.mark.parametrize("name", ["pde", "grids"])
def test_a_shadowed_package_is_named_with_its_place(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("")
    assert f"{name!r} is shadowed by {tmp_path / name}.py" in python("import nicolson", tmp_path).stderr


def test_a_users_own_validation_stops_only_what_needs_ours(tmp_path):
    (tmp_path / "validation.py").write_text("print('mine')")
    code = """
import nicolson as nc
option = nc.Put(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05)
print(round(nc.price(*option).value, 2))
nc.price_book, nc.sweep, nc.solve, nc.fit, nc.best_reset_date
for _ in range(2):
    try:
        nc.closed_form
    except ImportError as error:
        print(error)
    import validation
"""
    price, refusal, mine, again = python(code, tmp_path).stdout.splitlines()
    assert (price, mine, again) == ("5.57", "mine", refusal)
    assert f"'validation' is shadowed by {tmp_path / 'validation.py'}" in refusal


def test_pricing_needs_neither_pandas_nor_matplotlib(tmp_path):
    code = "import sys, nicolson as nc; nc.price; print({'pandas', 'matplotlib'} & set(sys.modules))"
    assert python(code, tmp_path).stdout == "set()\n"


def test_a_boundary_prints_on_one_line():
    result = nc.price(nc.Put(100, 1.0, nc.American()), nc.BlackScholes(0.2), nc.Market(100, 0.05))
    assert re.fullmatch(
        r"FreeBoundary\(times=.*, lower=.*, upper=\[ *80\.8.*\]\)", repr(result.exercise_boundary)
    )


def test_the_version_is_a_release_number():
    assert re.fullmatch(r"\d+\.\d+\.\d+", nc.__version__)


def test_help_shows_a_signature_that_a_person_can_read():
    assert str(inspect.signature(nc.Put)).startswith(
        "(strike: 'Strike', expiry: 'Number', exercise: 'Exercise'"
    )


def test_one_factor_prices_import_no_other_engine(tmp_path):
    """A loop is compiled only once its module is imported."""
    code = """
import sys, pandas, nicolson as nc
put = nc.Put(100, 1.0, nc.American(), barrier=nc.Barrier("up-out", 120))
nc.price(put, nc.OUNoise(0.2, 0.1), nc.Market(100, 0.05)).vega
row = {"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
assert nc.price_book(pandas.DataFrame([row])).status[0] == "ok"
print(*(name for name in sys.modules if name.startswith(("pde.", "nicolson.", "validation."))))
"""
    modules = python(code, tmp_path).stdout.split()
    assert "pde.engines.one_factor" in modules
    assert [name for name in modules if re.search(r"\.adi|2d|heston|jump|asian|two_factor", name)] == []
