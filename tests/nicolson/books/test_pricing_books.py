"""Whole books through the solver."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nicolson as nc
from nicolson import scheduling
from nicolson.books import pieces
from nicolson.books.columns import ADDED, GREEKS, RESULTS, SYNONYMS
from nicolson.books.pricing import price_chunks
from nicolson.books.workers import workers_for
from nicolson.tables import read_chunks

EXAMPLE = Path(__file__).resolve().parents[3] / "examples" / "book.csv"
NUMBERS = list(RESULTS)
INPUTS = ["spot", "strike", "expiry", "rate", "vol"]


@pytest.fixture
def mixed_book(random_book):
    exercise, tau = ["american", "european", "american"] * 100, [None, 0.1, 0.02, None] * 75
    return random_book(300, exercise=exercise, tau=tau).assign(type=["put", "call"] * 150)


def test_each_row_gets_its_own_price_within_its_error(random_book, black_scholes):
    book = random_book(200)
    priced = nc.price_book(book, tol=1e-4)
    missed = (priced["price"] - black_scholes(*book[INPUTS].T.to_numpy())).abs()
    assert (priced["status"] == "ok").all() and (priced["error"] <= 1e-4).all() and (missed <= 1e-4).all()
    assert priced[NUMBERS].notna().all(axis=None)


def test_bad_rows_have_no_numbers_and_do_not_disturb_the_others(random_book):
    book = random_book(6).set_axis(list("fedcba"))
    spoilt = book.assign(
        vol=book["vol"].where(book["id"] != 1, 30), spot=book["spot"].where(book["id"] != 4, -1)
    )
    priced, sound = nc.price_book(spoilt), ["f", "d", "c", "a"]
    assert priced["status"].tolist() == ["ok", "refused", "ok", "ok", "refused", "ok"]
    assert priced.loc[["e", "b"], NUMBERS].isna().all(axis=None)
    pd.testing.assert_frame_equal(priced.loc[sound], nc.price_book(book).loc[sound], check_exact=True)
    pd.testing.assert_frame_equal(priced[book.columns], spoilt)


def test_a_priced_book_can_be_priced_again(random_book):
    once = nc.price_book(random_book(3))
    thrice = nc.price_book(nc.price_book(once))
    assert thrice.columns.is_unique and list(thrice.columns[-len(ADDED) :]) == list(ADDED)
    assert thrice["price"].tolist() == thrice["price_input"].tolist() == once["price"].tolist()


def test_an_empty_book_has_the_usual_columns(random_book):
    book = random_book(0)
    assert list(nc.price_book(book, tol=1e-4, dividends="0.5:1").columns) == [*book.columns, *ADDED]


def test_a_tolerance_out_of_reach_is_marked_inexact(random_book):
    book = random_book(2, exercise="american", tol=[1e-14, None]).assign(type="put")
    priced = nc.price_book(book, greeks=False)
    assert priced["status"].tolist() == ["inexact", "ok"]
    assert priced["error"][0] > 1e-14 and priced["message"][0] and priced["price"][0] > 0


def test_a_row_too_small_to_have_a_tolerance_does_not_stop_the_book(random_book):
    assert nc.price_book(random_book(2).assign(strike=[1e-320, 100]))["status"].tolist() == ["refused", "ok"]


def test_a_vol_that_looks_like_a_percentage_is_priced_and_pointed_out(random_book):
    bare, signed = nc.price_book(random_book(2).assign(vol=["4", "400%"], expiry=0.1))["message"]
    assert "taken as 400%" in bare and signed == ""


def test_a_column_that_became_the_index_is_not_passed_over(random_book):
    with pytest.raises(nc.InputError, match="reset_index"):
        nc.price_book(random_book(2, exercise="american").set_index("exercise"))


def test_a_given_value_that_fills_nothing_is_mentioned(random_book):
    with pytest.warns(UserWarning, match="rate is not used"):
        nc.price_book(random_book(2), rate=0.03)


@pytest.mark.parametrize(
    "arguments",
    [
        {"tol": 0},
        {"greek_tol": -1},
        {"jobs": 0},
        {"client": "tcp://"},
        {"ratee": 1},
        {"tau": "x"},
        {"tau": [1, 2]},
    ],
)
def test_a_bad_argument_is_named(random_book, arguments):
    with pytest.raises(nc.InputError, match=next(iter(arguments))):
        nc.price_book(random_book(2), **arguments)


def test_the_example_book_is_priced_in_full():
    priced = nc.price_book(EXAMPLE).set_index("id")
    assert (priced["status"] == "ok").all() and len(priced) == 59
    # These two come from far finer grids than any that the solver picks.
    expected = pytest.approx([5.824276, 5.626225], abs=1e-4)
    assert priced["price"][["ou-put", "ou-put-from-inception"]].tolist() == expected


def test_numbers_do_not_depend_on_jobs_or_on_the_order_of_rows(mixed_book, monkeypatch):
    alone = nc.price_book(mixed_book, jobs=1)
    monkeypatch.setattr(scheduling, "SHORTEST_SECONDS", 1e-4)
    shuffled = nc.price_book(mixed_book.sample(frac=1, random_state=0), jobs=3)
    pd.testing.assert_frame_equal(shuffled.sort_index(), alone, check_exact=True)


def test_callers_may_price_from_their_own_threads(mixed_book):
    alone = nc.price_book(mixed_book, greeks=False)
    with ThreadPoolExecutor(3) as pool:
        for priced in pool.map(lambda _: nc.price_book(mixed_book, greeks=False, jobs=2), range(3)):
            pd.testing.assert_frame_equal(priced, alone, check_exact=True)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_callers_may_fork_after_pricing(mixed_book):
    alone = nc.price_book(mixed_book, jobs=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        forked = pool.apply_async(nc.price_book, (mixed_book,), {"jobs": 2}).get(timeout=60)
    pd.testing.assert_frame_equal(forked, alone, check_exact=True)


def test_a_file_streams_through_with_two_chunks_in_hand(tmp_path, mixed_book):
    mixed_book.to_csv(tmp_path / "book.csv", index=False)
    read, frames, shares = [], [], []
    tables = (read.append(table) or table for table in read_chunks(tmp_path / "book.csv", SYNONYMS, rows=40))
    with workers_for(2, None) as workers:
        for chunk in price_chunks(tables, {}, pieces.Request(greeks=False), workers, shares.append):
            assert len(read) - len(frames) <= 2
            frames.append(chunk.frame)
    whole = nc.price_book(mixed_book, greeks=False)
    np.testing.assert_array_equal(pd.concat(frames)[NUMBERS], whole[NUMBERS])
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)


def test_after_an_interrupt_the_rest_of_the_book_is_not_solved(tmp_path, random_book):
    def interrupt(share):
        raise KeyboardInterrupt

    random_book(50_000, exercise="american").assign(type="put").to_parquet(tmp_path / "book.parquet")
    with pytest.raises(KeyboardInterrupt), workers_for(1, None) as workers:
        tables = read_chunks(tmp_path / "book.parquet")
        list(price_chunks(tables, {"tol": 1e-6}, pieces.Request(), workers, interrupt))
    deadline = time.monotonic() + 10  # the whole book would take minutes
    while any(thread.name.startswith("nicolson") for thread in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_each_greek_may_have_its_error_and_its_own_tolerance(random_book):
    book = random_book(30)
    priced = nc.price_book(book, greek_errors=True, greek_tol=1e-5)
    exact = nc.closed_form(
        nc.Call(book["strike"].to_numpy(), book["expiry"].to_numpy()),
        nc.BlackScholes(book["vol"].to_numpy()),
        nc.Market(book["spot"].to_numpy(), book["rate"].to_numpy()),
    )
    assert (priced["status"] == "ok").all() and list(priced.columns[-2:]) == ["status", "message"]
    for name in GREEKS:
        errors = priced[f"{name}_error"]
        assert ((priced[name] - getattr(exact, name)).abs() <= errors).all()
        assert (errors <= 1e-5 * priced[name].abs()).all()
    again = nc.price_book(priced, greeks=False, greek_errors=True)
    assert again.columns.is_unique and again["gamma_error"].notna().all() and again["rho_error"].isna().all()


def test_only_a_missed_greek_tol_changes_the_status(random_book):
    on_boundary = random_book(1, exercise="american").assign(
        type="put", spot=80.875, strike=100, expiry=1, rate=0.05, vol=0.2
    )
    rough = nc.price_book(on_boundary).iloc[0]
    assert rough["status"] == "ok" and "gamma is known only" in rough["message"]
    missed = nc.price_book(random_book(1), greeks=False, greek_tol=1e-15).iloc[0]
    assert missed["status"] == "inexact" and "greek_tol" in missed["message"]


def test_an_ordinary_book_has_no_remarks_on_its_greeks(mixed_book):
    assert (nc.price_book(mixed_book)["message"] != "").mean() <= 0.01
