"""From a table to a book's arrays, a column at a time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from grids.support.errors import InputError
from nicolson.books.book import Book
from nicolson.books.cells import ColumnReader
from nicolson.books.columns import COLUMNS
from nicolson.books.header import Header, Place, read_header
from nicolson.tables import Reading, Table, read_table

# These are read first and in this order, since what a date means depends on them.
_CALENDAR = ("valuation_time", "expiry_time", "valuation_date", "expiry")


def parse_book(table: Table, fill: Mapping[str, Any]) -> Book:
    """`fill` gives the value of each column's blank cells, written as a cell would be."""
    book = Book(len(table), read_header(table, fill), refusals=dict(table.faults))
    places = book.header.places
    for name in dict.fromkeys([*_CALENDAR, "model", *COLUMNS]):  # and what a vol means, on the model
        if name in places:
            ColumnReader(book, table, name, places[name], np.arange(book.size)).store()
        if name in fill:
            _fill_blanks(book, name, fill[name], table.reading)
    return book


def _fill_blanks(book: Book, name: str, value: Any, reading: Reading) -> None:
    """The value is read once for each set of blank rows that have the same calendar."""
    blank = np.flatnonzero(~book.has(name))
    calendar = {each: book[each][blank] for each in (*_CALENDAR, "valuation_offset") if each in book.numbers}
    if not (book["valuation_date"] % 1 > 0).any():  # the expiry matters only beside a time of day
        calendar.pop("expiry", None)
    which = np.zeros(len(blank), np.int64)
    for line in calendar.values():
        which = pd.factorize(which * len(line) + pd.factorize(line, use_na_sentinel=False)[0])[0]
    first = np.unique(which, return_index=True)[1]
    known = {each: line[first] for each, line in calendar.items() if each != name}
    given = Book(len(first), Header({name: Place(0)}), dict(known), objects=book.objects)
    if name == "vol" and book.chose("model", "sabr")[blank].all():
        given.default("model", "sabr")
        known["model"] = given["model"]
    if "," not in str(value):  # a point in a flag is a decimal point, whatever the file uses
        reading = replace(reading, decimal=None)
    table = read_table(pd.DataFrame({name: [value] * given.size}, dtype=object), reading=reading)
    ColumnReader(given, table, name, Place(0), np.arange(given.size)).store()

    if given.refusals and len(given.refusals) == given.size:
        raise InputError(given.refusals[0])
    for day, message in given.refusals.items():
        book.refusals = dict.fromkeys(blank[which == day].tolist(), message) | book.refusals
    for day, remark in given.notes.items():
        for row in blank[which == day].tolist():
            book.note(row, remark)
    for each, places in given.object_of.items():
        book.object_of.setdefault(each, np.full(book.size, -1))[blank] = places[which]
    for each, lists in given.lists.items():
        book.lists[each] = lists.put_into(book.lists.get(each), book.size, blank, which)
    for each in given.numbers.keys() - known.keys():
        book.assign(each, blank, given[each][which])
    if len(blank):
        book.filled.add(name)
