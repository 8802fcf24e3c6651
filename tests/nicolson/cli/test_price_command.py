"""`nicolson price`, and what all commands share."""

import io
import signal
import subprocess
import sys
import time

import numba
import pandas as pd
import pytest
from rich.progress import Progress
from rich.text import Text

from nicolson.cli import run
from nicolson.cli.output import announce_compiling, progress_bar

# Haug, The Complete Guide to Option Pricing Formulas: this call is worth 2.1334.
CALL = ["--type", "call", "--spot", "60", "--strike", "65", "--expiry", "3m", "--rate", "8%", "--vol", "0.3"]
HEADER, ROW = "id,type,spot,strike,expiry,rate,vol\n", "a,call,60,65,0.25,0.08,0.3\n"
HAUG = pytest.approx(2.1334, abs=1.2e-4)
COMMAND = [sys.executable, "-m", "nicolson", "price"]


@pytest.fixture
def price(capsys, tmp_path, monkeypatch):
    """Runs the command in a scratch folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def price(*arguments, book=None):
        if book is not None:
            (tmp_path / "book.csv").write_text(book)
        with pytest.raises(SystemExit) as stop:
            run(["price", *(["book.csv"] if book is not None else []), *arguments])
        return stop.value.code, *capsys.readouterr()

    return price


def test_flags_price_one_option_and_a_pipe_gets_csv(price):
    status, out, _ = price(*CALL)
    (row,) = pd.read_csv(io.StringIO(out)).itertuples()
    assert (status, row.price, row.status, row.expiry) == (0, HAUG, "ok", "3m")


def test_a_terminal_gets_a_table_in_which_no_number_is_cut_and_text_is_not_markup(price, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "50")
    _, out, messages = price(book=HEADER + ROW + "[/red]" + ROW)
    assert out.count("2.133") == 2 and "[/red]a" in out and "," not in out and "…" not in out
    assert "--out" in messages


def test_a_terminal_shows_id_strike_and_expiry_before_the_greeks(price, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "62")
    rows = (f"{desk},call,60,65,0.25,0.08,0.3,T{at}\n" for at, desk in enumerate(["London", "Tokyo"]))
    _, out, _ = price(book="desk,type,spot,K,Maturity,rate,vol,Trade ID\n" + "".join(rows))
    headings = Text.from_ansi(out).plain.split()[:7]
    assert headings == ["K", "Maturity", "Trade", "ID", "price", "error", "delta"]


def test_a_terminal_keeps_the_model_and_the_exercise(price, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    book = "spot,rate,vol,exercise,model,tau\n60,0.08,0.3,american,bs,\n60,0.08,0.3,european,ou,0.1\n"
    _, out, _ = price("--type", "put", "--strike", "65", "--expiry", "3m", book=book)
    assert Text.from_ansi(out).plain.split()[:4] == ["exercise", "model", "tau", "price"]


def test_a_narrow_terminal_keeps_the_error_and_what_tells_rows_apart(price, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "37")
    book = "type,exercise,model,tau\nput,american,bs,\ncall,european,ou,0.1\n"
    _, out, _ = price(*CALL[2:], book=book)
    assert {"exercise", "model", "price", "error"} <= set(Text.from_ansi(out).plain.split())


def test_flags_ask_for_the_errors_of_the_greeks(price):
    _, out, _ = price(*CALL, "--greek-errors", "--greek-tol", "1e-6")
    (row,) = pd.read_csv(io.StringIO(out)).itertuples()
    assert 0 < row.vega_error <= 1e-6 * row.vega and row.status == "ok"


def test_refused_rows_are_reported_by_line_and_the_others_written(price):
    status, _, messages = price("--out", "out.csv", book=HEADER + ROW + "\nb,call,60,65,0.25,0.08,30\n")
    priced = pd.read_csv("out.csv")
    assert status == 1 and "id b, row 4: vol is 30" in messages
    assert priced["status"].tolist() == ["ok", "refused"] and priced["price"][0] == HAUG


def test_beside_a_book_a_flag_fills_the_blank_cells(price):
    _, out, _ = price("--rate", "8%", book=HEADER + ROW.replace("0.08", "") + ROW.replace("0.08", "0"))
    filled, own = pd.read_csv(io.StringIO(out))["price"]
    assert filled == HAUG and own < 2


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_any_output_can_be_priced_again(price, suffix):
    book = HEADER.replace(",", ";") + "=1+2;call;60;65;0,25;0,08;0,3\n"
    assert price("--out", f"out.{suffix}", book=book)[0] == 0
    status, out, _ = price(f"out.{suffix}")
    (row,) = pd.read_csv(io.StringIO(out)).itertuples()
    assert (status, row.id, row.price_input) == (0, "'=1+2", row.price) and row.price == HAUG


def test_units_under_the_names_survive_into_the_output(price):
    price("--out", "out.csv", book="type,spot,strike,expiry,rate,vol\n,,,months,%,%\nC,60,65,3,8,30\n")
    assert pd.read_csv(io.StringIO(price("out.csv")[1]))["price"][0] == HAUG


def test_lines_outside_the_table_that_might_matter_are_mentioned(price):
    status, _, messages = price(book="My book\nExercise: american\n" + HEADER + ROW * 2 + "Checked by me\n")
    assert status == 0 and "Exercise: american" in messages and "Checked by me" in messages
    assert "My book" not in messages


def test_a_book_may_come_from_standard_input(price, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((HEADER + ROW).encode())))
    assert pd.read_csv(io.StringIO(price("-")[1]))["price"][0] == HAUG


def test_a_book_with_two_readings_is_priced_once_a_flag_settles_it(price):
    book = "type;spot;strike;expiry;rate;vol\nC;6.000;6.500;3m;8%;30%\n"
    status, _, messages = price(book=book)
    assert status == 2 and "--decimal" in messages
    price("--decimal", ",", "--out", "out.csv", book=book)
    (again,) = pd.read_csv(io.StringIO(price("out.csv")[1])).itertuples()
    assert again.price == again.price_input and again.price / 100 == HAUG


@pytest.mark.parametrize(
    ("arguments", "book", "reason"),
    [
        ([], None, "give a book"),
        (["missing.csv"], None, "does not exist"),
        (["."], None, "not a file"),
        (CALL[:-2], None, "--vol"),
        ([*CALL, "--vol", "30"], None, "3000%"),
        ([*CALL, "--tol", "-1"], None, "tol is -1"),
        ([*CALL, "--jobs", "0"], None, "jobs is 0"),
        ([*CALL, "--decimal", ";"], None, "decimal is"),
        (["--encoding", "klingon"], HEADER + ROW, "encoding is"),
        (["--tau", "soon"], HEADER + ROW, "tau is soon"),
        ([], "", "is empty"),
        ([], HEADER, "no options"),
        ([], "Dear reader,\nthis is a letter.\n", "missing: type, strike, spot"),
        ([], HEADER.replace("strike", "strke") + ROW, "'strke'. To read one"),
    ],
)
def test_a_mistake_gets_a_message_status_2_and_no_file(price, tmp_path, arguments, book, reason):
    status, _, messages = price(*arguments, "--out", "out.csv", book=book)
    assert status == 2 and reason in messages
    assert {path.name for path in tmp_path.iterdir()} <= {"book.csv"}


def test_a_book_with_no_sound_row_has_status_2_and_its_reasons(price):
    status, out, _ = price(book=HEADER + ROW.replace("60", "-60"))
    assert status == 2 and "spot is -60" in out


def test_only_unread_numbers_that_may_be_inputs_are_named(price):
    book = HEADER.replace("id", "Trade ID,qty,comment,b") + ROW.replace("a,", "17,5,hedge,0.02,", 1)
    status, out, err = price(book=book)
    assert status == 0 and pd.read_csv(io.StringIO(out))["price"][0] == HAUG
    assert "do not affect the price: 'b'." in err


@pytest.mark.parametrize(("title", "is_named"), [("American calls", True), ("American Express desk", False)])
def test_a_title_is_reported_if_it_describes_the_options(price, title, is_named):
    status, _, err = price(book=f"{title}\n{HEADER}{ROW}")
    assert status == 0 and (title in err) == is_named


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    first, second = numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)
    for announcements in (1, 0):
        with announce_compiling():
            first(1), second(1)
        assert capsys.readouterr().err.count("compiling") == announcements


def test_the_progress_display_says_when_it_compiles_and_forgets_its_pace(monkeypatch):
    shown = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(Progress, "start", lambda progress: shown.append(progress))
    with progress_bar("Pricing") as report:
        (task,) = shown[0].tasks
        report(0.1), report(0.2)
        with numba.core.event.trigger_event("numba:compile"):
            report(0.3), report(0.4)
            assert (task.description, task.time_remaining) == ("Compiling", None)
        assert (task.description, task.completed, task.time_remaining) == ("Pricing", 0.4, None)


def test_listing_the_commands_loads_no_heavy_library():
    code = "import sys, nicolson.cli as c; c.build_app(); print({'pandas', 'matplotlib'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_reader_that_stops_early_gets_no_traceback(tmp_path):
    (tmp_path / "book.csv").write_text(HEADER + ROW * 3000)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, tmp_path / "book.csv", "--no-greeks"], **pipes) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read() and process.wait() == 141


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupt_stops_slow_rows_promptly_and_leaves_no_file(tmp_path, stop):
    (tmp_path / "book.csv").write_text(HEADER + ROW.replace("call", "put") * 500)
    stop = signal.Signals[stop]
    slow = ["--exercise", "american", "--tau", "0.1", "--velocity", "0", "--jobs", "1"]
    with subprocess.Popen(
        [*COMMAND, "book.csv", *slow, "--out", "out.csv"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),  # a background shell may ignore it
    ) as process:
        try:
            while process.poll() is None and not any(tmp_path.glob(".out.csv*")):
                time.sleep(0.05)
            time.sleep(2)
            process.send_signal(stop)
            assert process.wait(timeout=2) == 130
        finally:
            process.kill()
        assert b"Traceback" not in process.stderr.read()
    assert [path.name for path in tmp_path.iterdir()] == ["book.csv"]


def test_a_run_that_prices_nothing_keeps_the_older_output(price, tmp_path):
    older = tmp_path / "out.csv"
    older.write_text("yesterday's prices")
    status, _, messages = price("--out", "out.csv", book=HEADER + ROW.replace("60", "-60"))
    assert (status, older.read_text()) == (2, "yesterday's prices")
    assert "spot is -60" in messages and "left as it was" in messages
