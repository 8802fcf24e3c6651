"""From a file or a DataFrame to tables."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from grids.support.errors import InputError, require
from nicolson.tables import limits
from nicolson.tables.cells import as_utf8
from nicolson.tables.clues import Clues
from nicolson.tables.delimited import DelimitedFile
from nicolson.tables.limits import require_within
from nicolson.tables.names import Synonyms
from nicolson.tables.renaming import renamed
from nicolson.tables.sheet import Sheet, SheetReader
from nicolson.tables.table import Origin, Reading, Table

Source = str | os.PathLike[str] | pd.DataFrame
_FRAME = Origin("frame", ".")
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zX", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!")


def read_table(source: Source, synonyms: Synonyms | None = None, reading: Reading | None = None) -> Table:
    """The whole table.

    `synonyms` are the columns that the caller reads. They tell the header from the titles and one sheet
    from another, and a column may be renamed to any of them. Without them nothing is renamed.
    """
    if isinstance(source, pd.DataFrame):
        names = tuple(as_utf8(name).strip() for name in source.columns)
        lines = np.arange(1, len(source) + 1)
        clues = Clues(lambda: [source])
        table = Table("the table", names, source, lines, reading or Reading(), clues, _FRAME)
        return renamed(table, synonyms) if synonyms else table
    chunks: list[Table] = []
    faults: dict[int, str] = {}
    rows = 0
    for chunk in read_chunks(source, synonyms, reading, is_whole=True):
        faults |= {rows + row: fault for row, fault in chunk.faults.items()}
        rows += len(chunk)
        expected = rows / (chunk.progress or 1)  # so that too long a file is refused by its first chunk
        if chunk.origin.kind == "parquet":  # whose progress is exact
            require_within(limits.MAX_ROWS_AT_ONCE, round(expected), "rows", chunk.source)
        require_within(limits.MAX_CELLS_AT_ONCE, int(expected * len(chunk.names)), "cells", chunk.source)
        chunks.append(chunk)
    cells = pd.concat([chunk.cells for chunk in chunks], ignore_index=True)
    lines = np.concatenate([chunk.lines for chunk in chunks])
    if 2 * len(faults) > rows:  # no cell can then be trusted to stand under its name
        raise InputError(f"{chunk.source}, line {lines[min(faults)]} and most others: {faults[min(faults)]}")
    clues = Clues(lambda: [cells])
    return replace(chunks[0], cells=cells, lines=lines, faults=faults, clues=clues, below=chunks[-1].below)


def read_chunks(
    path: str | os.PathLike[str],
    synonyms: Synonyms | None = None,
    reading: Reading | None = None,
    *,
    rows: int = limits.CHUNK_ROWS,
    is_whole: bool = False,
) -> Iterator[Table]:
    """The file as one or more tables of at most `rows` rows. The last has the footer, and may be empty.

    A table that `is_whole` has a limit on its rows, and rows of words just under its header are part of that.
    """
    message = "the table is a {}. Give a pandas DataFrame, or the path of a file."
    require(isinstance(path, str | os.PathLike), message, type(path).__name__)
    synonyms, reading = synonyms or {}, reading or Reading()
    sought = dict.fromkeys(map(str, reading.rename or ()), ()) | dict(synonyms)
    return (renamed(chunk, synonyms) for chunk in _chunks(Path(path), sought, reading, rows, is_whole))


def _chunks(path: Path, synonyms: Synonyms, reading: Reading, rows: int, is_whole: bool) -> Iterator[Table]:
    require(path.exists(), "{} does not exist.", path)
    require(path.is_file(), "{} is not a file.", path)
    require_within(limits.MAX_FILE_BYTES, path.stat().st_size, "bytes", path.name)
    with path.open("rb") as file:
        signature = file.read(4)
    is_workbook = signature == b"PK\x03\x04"
    require(is_workbook or reading.sheet is None, "{} has no sheets. Drop --sheet.", path.name)
    message = "{} is an old (xls) or a locked workbook. Save it as xlsx or CSV, with no password."
    require(signature != b"\xd0\xcf\x11\xe0", message, path.name)
    require(not signature.startswith(_PACKED), "{} is compressed. Unpack it first.", path.name)
    if signature == b"PAR1":
        from nicolson.tables.parquet import parquet_chunks

        return parquet_chunks(path, reading, rows)
    sheet: Sheet
    if is_workbook:
        from nicolson.tables.workbook import Workbook

        sheet = Workbook(path, synonyms, reading.sheet)
    else:
        if is_whole:  # at a glance, since reading so many rows would take minutes
            require_within(limits.MAX_ROWS_AT_ONCE, _count_lines(path) - 1, "rows", path.name)
        sheet = DelimitedFile(path, synonyms, reading.encoding)
    return SheetReader(sheet, path.name, synonyms, reading, rows, is_whole).chunks()


def _count_lines(path: Path) -> int:
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(1 << 20), b"")
        return sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
