import json

import pytest

from nicolson.cli import run

CALL = "--type call --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%"
BLACK_SCHOLES_CALL = 10.450583572185565


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def outcome(line):
        with pytest.raises(SystemExit) as stop:
            run(line.split())
        return stop.value.code, *capsys.readouterr()

    return outcome


@pytest.mark.parametrize(("scheme", "order"), [("crank-nicolson", 2), ("tr-bdf2", 2), ("implicit-euler", 1)])
def test_json_has_the_order_and_the_levels(command, scheme, order):
    status, out, _ = command(f"converge {CALL} --scheme {scheme} --levels 4 --json")
    study = json.loads(out, parse_constant=pytest.fail)
    assert status == 0
    assert study["order"] == pytest.approx(order, abs=0.1)
    errors = [abs(level["value"] - BLACK_SCHOLES_CALL) for level in study["levels"]]
    assert [level["error"] for level in study["levels"]] == pytest.approx(errors, abs=1e-12)


def test_a_comparison_prints_its_variants_and_plots_them(command, tmp_path):
    status, out, _ = command(
        f"converge {CALL} --compare switches --levels 3 --plot errors.svg --against time"
    )
    assert status == 0
    assert "no smoothing" in out and "no smoothing" in (tmp_path / "errors.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "label"),
    [
        ("", "value (currency)"),
        ("--what boundary --type put --exercise american --spots 70 110", "exercise boundary"),
        ("--what surface --model ou-velocity --tau 0.1", "velocity (per year)"),
    ],
)
def test_plot_draws_what_is_asked_for(command, tmp_path, flags, label):
    assert command(f"plot {CALL} {flags} --out picture.svg")[0] == 0
    assert label in (tmp_path / "picture.svg").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("converge", "give one option"),
        (f"converge {CALL} --scheme leapfrog", "tr-bdf2"),
        (f"converge {CALL} --levels 18", "fewer levels"),
        (f"converge {CALL} --against time", "needs --plot"),
        (f"plot {CALL} --out picture.txt", "--out is picture.txt"),
        (f"plot {CALL} --what boundary --out picture.png", "no boundary"),
        (f"plot {CALL} --out missing/picture.png", "missing"),
    ],
)
def test_a_mistake_gives_one_line_and_no_file(command, tmp_path, line, cause):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert cause in err
    assert not list(tmp_path.iterdir())


def test_a_doubtful_flag_gets_a_note(command):
    status, _, err = command(f"converge {CALL} --rate 0.5 --levels 3")
    assert status == 0 and "note: rate is 0.5, which is taken as 50% a year" in err
