"""One reader and one writer for tables as people save them: delimited text, xlsx and Parquet.

    SYNONYMS = spellings("date", "close")           # from `nicolson.vocabulary`

    table = read_table("prices.csv", SYNONYMS, Reading(decimal=","))    # or a DataFrame
    found = find_columns(table.names, SYNONYMS)     # {"date": [0], "close": [5, 4]}, best first
    days = table.dates(found["date"][0]).values     # datetime64, NaT where there is none
    closes = table.numbers(found["close"][0])       # .values, .percent, .unreadable
    table.text(2); table.lines; table.faults        # stripped text; line numbers; misshapen rows
    table.renaming_advice("close", read={0})        # ends the refusal when a column is missing
    table.above, table.under, table.below           # title rows, further header rows, footer
    table.date_in("as of 05-22-2021 08:41am")       # for titles, footers and file names
    table.number_in("Last: 150.2802")

    write_table(frame, Path("out.xlsx"))            # or `table_writer`, a chunk at a time

Columns are known by position, since names may repeat. `read_chunks` gives a long file as several
tables. Whatever cannot be read, or can be read in two ways, raises `InputError`.
"""

from nicolson.tables.cells import distinct_texts, text_of
from nicolson.tables.dates import Dates
from nicolson.tables.names import Synonyms, find_columns, plain_name, words_of
from nicolson.tables.numbers import BLANK, MISSING, Numbers
from nicolson.tables.reader import read_chunks, read_table
from nicolson.tables.table import Origin, Reading, Table
from nicolson.tables.writer import table_writer, write_table

__all__ = [
    "BLANK",
    "MISSING",
    "Dates",
    "Numbers",
    "Origin",
    "Reading",
    "Synonyms",
    "Table",
    "distinct_texts",
    "find_columns",
    "plain_name",
    "read_chunks",
    "read_table",
    "table_writer",
    "text_of",
    "words_of",
    "write_table",
]
