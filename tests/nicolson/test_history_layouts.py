"""One history, with its dates and names as many vendors write them, always gives the same closes."""

import numpy as np
import pandas as pd
import pytest

import nicolson as nc
from nicolson.fitting.history import read_history
from nicolson.tables import Reading

CLOSES = (100 + 10 * np.sin(np.arange(120))).round(2)
DAYS = pd.bdate_range("2015-06-05", periods=120)
MONTHS = pd.date_range("1995-01-01", periods=120, freq="MS")
MINUTES = pd.date_range("2024-01-22 09:30", periods=120, freq="min")
HOURS = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in DAYS[:40] for hour in (10, 12, 14)])


def read(folder, header, row, dates=DAYS, footer=""):
    rows = (
        row.format(d=date, c=close, other=2 * close + 1, unix=int(date.timestamp()), roc=date.year - 1911)
        for date, close in zip(dates, CLOSES, strict=True)
    )
    (folder / "prices.csv").write_text("\n".join([header, *rows, footer]), encoding="utf-8")
    return read_history(folder / "prices.csv", None, Reading())


@pytest.mark.parametrize(
    ("header", "row", "dates"),
    [
        ("Date,Close", "{d:%y/%m/%d},{c}", DAYS),
        ("Date,Close", "{d:%y/%m/%d},{c}", pd.bdate_range("1999-11-01", periods=120)),
        ("Date,Close", "{d:%y/%m/%d},{c}", MONTHS + pd.offsets.MonthEnd()),
        ("Date,Time,Close", "{d:%y/%m/%d},{d:%H:%M},{c}", HOURS),
        ("Date,Close", "{d:%y/%m/%d %H:%M},{c}", HOURS),
        ("Date,Close", "{d:%d/%m/%y},{c}", DAYS),
        ("Date,Close", "{d:%m/%d/%y},{c}", DAYS),
        ("<DATE>,<CLOSE>", "{d:%y%m%d},{c}", DAYS),
        ("Date,Close", "{d:%d-%b-%y},{c}", pd.bdate_range("1968-10-01", periods=120)),
        ("日期,收盤價", "{roc}/{d:%m/%d},{c}", DAYS),
        ("날짜,종가", "{d:%Y. %m. %d}.,{c}", DAYS),
        ("Fecha,Cierre", "{d:%d} de {d:%b} de {d:%Y},{c}", DAYS),
        *(("Month,Close", f"{{d:{form}}},{{c}}", MONTHS) for form in ("%Y-%m", "%m/%Y", "%Y%m", "%b-%y")),
        ("Month,Close", "{d:%B %Y},{c}", MONTHS),
        ("Date,Time,Close", "{d:%Y%m%d},{d:%H%M},{c}", MINUTES),
        ("Date,Time,Close", "{d:%Y%m%d},{d:%H%M%S},{c}", MINUTES),
        ("", "{d:%Y%m%d %H%M%S};{c}", MINUTES),
        ("date,close", "{d:%Y%m%d %H:%M:%S} US/Eastern,{c}", MINUTES),
        *(("close,volume,t", "{c},7,{unix}" + "000" * n, MINUTES) for n in range(4)),
        ("gvkey,tic,datadate,prccd", "1690,XY,{d:%Y%m%d},{c}", DAYS),
        ("Date,Close,Timestamp", "{d:%Y-%m-%d},{c},2025-01-01 10:00", DAYS),
        ("Date,Open,Time,Close", "{d:%Y-%m-%d},{other},{d:%H:%M},{c}", HOURS),
        ("id,Date,Close,Timestamp", "{unix},{d:%Y-%m-%d},{c},2025-01-01 10:00", DAYS),
        ("Ticker,Date,Close,Timestamp", "XY,{d:%Y-%m-%d},{c},2025-01-01 10:00", DAYS),
        ("timestamp,symbol,date,close", "{d:%Y-%m-%d %H:%M},XY,{d:%Y-%m-%d},{c}", HOURS),
        ("Saved,Day,Close", "2025-01-01,{d:%Y-%m-%d},{c}", DAYS),
        ("Index,XY.Open,XY.Close,XY.Adjusted", "{d:%Y-%m-%d},{other},{other},{c}", DAYS),
        ("Index,XY.Open,XY.Close,XY.PrevClose", "{d:%Y-%m-%d},{other},{c},{other}", DAYS),
        ("Date,Close (unadjusted),Close (split-adj)", "{d:%Y-%m-%d},{other},{c}", DAYS),
        ("Date,Close Adjusted for splits.,Adj Close And dividends.", "{d:%Y-%m-%d},{other},{c}", DAYS),
    ],
)
def test_every_spelling_gives_the_dates_and_closes(tmp_path, header, row, dates):
    history = read(tmp_path, header, row, dates)
    assert history.closes.tolist() == CLOSES.tolist()
    assert pd.DatetimeIndex(history.dates).tolist() == dates.tolist()
    assert not history.warnings


@pytest.mark.parametrize("footer", ["Average,1,100\nMin,1,90", "2016-01-04,0.52 Dividend"])
def test_a_summary_or_a_dividend_is_no_close(tmp_path, footer):
    history = read(tmp_path, "Date,Open,Close", "{d:%Y-%m-%d},{other},{c}", footer=footer)
    assert history.closes.tolist() == CLOSES.tolist()
    assert "left out" in history.warnings[0]


@pytest.mark.parametrize(("row", "footer"), [("{d:%b-%d},{c}", ""), ("{d:%Y-%m-%d},{c}", "2016-13-45,100")])
def test_a_day_with_no_year_or_a_broken_last_date_is_refused(tmp_path, row, footer):
    with pytest.raises(nc.InputError, match="not a date"):
        read(tmp_path, "Date,Close", row, footer=footer)


def test_a_table_without_dates_gets_a_warning(tmp_path):
    history = read(tmp_path, "Ticker,Close,Expiry", "XY,{c},03/04/2025")
    assert history.dates is None and "evenly spaced" in history.warnings[0]
