import base64
import re

import pytest

import pde.pricing.prices
from grids.support.columns import amend
from nicolson.cli import run


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        run(["validate", *map(str, arguments)])
    return stop.value.code


def test_the_solvers_pass_and_the_report_stands_alone(tmp_path, capsys):
    status, printed = status_of("--report", tmp_path / "new"), capsys.readouterr().out
    assert status == 0, printed
    assert re.search(r"All \d+ checks pass", printed)
    assert max(map(len, printed.splitlines())) <= 80

    page = (tmp_path / "new" / "index.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith(("#", "data:image/png;base64,")) for link in links)
    embedded = {base64.b64decode(link.split(",")[1]) for link in links if link.startswith("data:")}
    assert embedded == {path.read_bytes() for path in (tmp_path / "new").glob("*.png")}
    assert len(embedded) == 16
    assert re.findall(r"(\d+) entries</summary>", page) == ["400", "7", "162", "162", "180", "25", "4"]
    assert "not reproduced" in page and "as published" in page


def test_a_solver_that_is_slightly_wrong_fails_the_command(monkeypatch, capsys):
    import validation.checks  # noqa: F401  # before the patch, so that it is not kept

    right = pde.pricing.prices.price_batch

    def wrong(batch, tol, greeks=False):
        prices = right(batch, tol, greeks)
        return amend(prices, value=prices.value + 2e-4)

    monkeypatch.setattr(pde.pricing.prices, "price_batch", wrong)
    assert status_of() == 1
    printed = capsys.readouterr().out
    for name in ("European calls and puts", "Double barriers", "Two-factor Europeans", "Chen: OU calls"):
        assert re.search(f"{name}.*MISS", printed)
    assert re.search(r"Ladders misses on (Call|Put)\(strike=", printed)


def test_a_report_folder_that_is_a_file_is_refused(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert status_of("--report", tmp_path / "taken") == 2
    assert "Name a folder" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"


def test_all_six_problems_of_benchop_pass(capsys):
    status, printed = status_of("--suite", "benchop"), capsys.readouterr().out
    assert status == 0, printed
    lines = re.findall(r"^(\d) .* [\d.]+ ms +(\S+) .* pass$", printed, re.MULTILINE)
    assert sorted({problem for problem, _ in lines}) == list("123456")
    assert len(lines) == 19 and max(float(error) for _, error in lines) < 1e-4
    assert max(map(len, printed.splitlines())) <= 80


@pytest.mark.parametrize("flags", [("--suite", "fast"), ("--suite", "benchop", "--report", "unused")])
def test_a_suite_that_cannot_be_run_is_refused(flags, capsys):
    assert status_of(*flags) == 2
    assert "--suite" in capsys.readouterr().err
