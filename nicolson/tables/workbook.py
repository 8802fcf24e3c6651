"""The rows of an xlsx workbook."""

import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import islice, zip_longest
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from grids.support.errors import InputError, require
from nicolson.tables.cells import Percent
from nicolson.tables.layout import SAMPLE_ROWS, Row, find_layout, is_empty
from nicolson.tables.limits import MAX_UNPACKED_BYTES, require_within
from nicolson.tables.names import Synonyms
from nicolson.tables.sheet_xml import WorkbookXml
from nicolson.tables.table import DAY_ZERO, Origin

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, EOFError)


class Workbook:
    """The named sheet, or else the visible one whose header has most known names."""

    def __init__(self, path: Path, synonyms: Synonyms, sheet: str | None) -> None:
        self.notes: tuple[str, ...] = ()
        try:
            with zipfile.ZipFile(path) as archive, path.open("rb") as file:
                has_parts = any(member.endswith((".xml", ".rels")) for member in archive.namelist())
                require(has_parts, "{} is compressed. Unpack it first.", path.name)
                unpacked = sum(member.file_size for member in archive.infolist())
                require_within(MAX_UNPACKED_BYTES, unpacked, "bytes when unpacked", path.name)
                xml = WorkbookXml(archive, path.name)
                book = CalamineWorkbook.from_filelike(file)
                names = _candidates(book, path.name, sheet)
                scans = {name: xml.scan(name) for name in names}
                name = names[0] if len(names) == 1 else self._choose(book, names, path.name, synonyms)
                self._scan = scans[name]
                self._sheet = book.get_sheet_by_name(name)
        except InputError:
            raise
        except (*_DAMAGE, RuntimeError, ValueError) as error:
            raise InputError(f"{path.name} is not a sound xlsx workbook ({error}). Save it anew.") from None
        self.origin = Origin("workbook", day_zero=datetime(1904, 1, 1) if xml.counts_from_1904 else DAY_ZERO)

    def _choose(self, book: CalamineWorkbook, visible: list[str], source: str, synonyms: Synonyms) -> str:
        merits = {}
        for name in visible:
            sheet = book.get_sheet_by_name(name)
            rows = (row for row in (sheet.iter_rows() if sheet.height else ()) if not is_empty(row))
            if sample := list(islice(rows, SAMPLE_ROWS)):
                merits[name] = find_layout(sample, synonyms, subheader=False).merit[:2]
        require(bool(merits), "{} is empty.", source)
        best = max(merits, key=merits.__getitem__)
        if len(merits) > 1:
            self.notes = (f"{source} has several sheets, and {best!r} was read. For another, give --sheet.",)
        return best

    def rows(self) -> Iterator[tuple[int, Row, float]]:
        """Each row with its number and the share of the sheet read."""
        if self._sheet.start is None or self._sheet.end is None:
            return
        # Cells with no result may lie outside the rectangle that calamine gives.
        scan, first = self._scan, self._sheet.start[1]
        left, height = (
            min([first, *map(min, scan.failed.values())]),
            max([self._sheet.end[0] + 1, *scan.failed]),
        )
        merged: dict[int, tuple[int, object]] = {}  # by column: the last line, and the value
        for line, cells in zip_longest(range(1, height + 1), self._sheet.iter_rows()):
            row: Row = [""] * (first - left) + list(map(_whole_as_int, cells or [""] * self._sheet.width))
            for column in scan.percents.get(line, ()):
                at = column - left
                if 0 <= at < len(row) and type(row[at]) in (int, float):
                    row[at] = Percent(row[at])
            for column, text in scan.failed.get(line, {}).items():
                row += [""] * (column - left + 1 - len(row))
                row[column - left] = text
            for column, last in scan.merges.get(line, {}).items():
                if 0 <= column - left < len(row):
                    merged[column - left] = last, row[column - left]
            for column, (last, value) in merged.items():
                if line <= last and column < len(row):
                    row[column] = value
            yield line, row, line / height


def _candidates(book: CalamineWorkbook, source: str, named: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if named is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    require(named in names, "{} has no sheet {!r}. Choose one of: {}.", source, named, ", ".join(names))
    return [named]


def _whole_as_int(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell
