"""The rows of an xlsx workbook."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from grids.errors import InputError, require
from nicolson.tables.layout import SAMPLE_ROWS, Row, find_layout, is_empty
from nicolson.tables.limits import MOST_CELLS_AT_ONCE, MOST_UNPACKED_BYTES, require_within
from nicolson.tables.names import Synonyms

_PLACE = re.compile(rb"""r=["']([A-Z]{1,7})(\d{1,12})["']""")
_ERROR = re.compile(rb"""<(?:\w+:)?c ([^<>]*t="e"[^<>]*)>(?:<f[^<]*(?:</f>)?)?(?:<v>([^<]*))?""")
_NO_RESULT = re.compile(rb"""<c ((?![^<>]*t="str")[^<>]*)><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>()""")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, EOFError)


@dataclass
class _Scan:
    """Cells that calamine reads as empty, which would pass for a default. Both are by line, then column."""

    failed: dict[int, dict[int, str]] = field(default_factory=dict)  # formulas, as in #DIV/0!
    merges: dict[int, dict[int, int]] = field(default_factory=dict)  # the last line of a merged cell


class Workbook:
    """The named sheet, or else the visible one whose header has most known names."""

    usual_mark = None

    def __init__(self, path: Path, synonyms: Synonyms, sheet: str | None) -> None:
        self.notes: tuple[str, ...] = ()
        try:
            with zipfile.ZipFile(path) as archive, path.open("rb") as file:
                unpacked = sum(member.file_size for member in archive.infolist())
                require_within(MOST_UNPACKED_BYTES, unpacked, "bytes when unpacked", path.name)
                members = _sheet_members(archive)
                self._scans = {name: _scan(archive, member, path.name) for name, member in members.items()}
                book = CalamineWorkbook.from_filelike(file)
                self._name = self._choose(book, path.name, synonyms, sheet)
                self._sheet = book.get_sheet_by_name(self._name)
        except (*_DAMAGE, RuntimeError) as error:
            raise InputError(f"{path.name} is not a sound xlsx workbook ({error}). Save it anew.") from None

    def _choose(self, book: CalamineWorkbook, source: str, synonyms: Synonyms, named: str | None) -> str:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if named is not None:
            names = [sheet.name for sheet in sheets]
            require(
                named in names, "{} has no sheet {!r}. Choose one of: {}.", source, named, ", ".join(names)
            )
            return named
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        if len(visible) == 1:
            return visible[0]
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
        scan, left, height = self._scans[self._name], self._sheet.start[1], self._sheet.end[0] + 1
        merged: dict[int, tuple[int, object]] = {}  # by column: the last line, and the value
        for line, cells in enumerate(self._sheet.iter_rows(), 1):
            row: Row = [_whole_as_int(cell) for cell in cells]
            for column, text in scan.failed.get(line, {}).items():
                row += [""] * (column - left + 1 - len(row))
                row[max(column - left, 0)] = text
            for column, last in scan.merges.get(line, {}).items():
                if 0 <= column - left < len(row):
                    merged[column - left] = last, row[column - left]
            for column, (last, value) in merged.items():
                if line <= last and column < len(row):
                    row[column] = value
            yield line, row, line / height


def _whole_as_int(cell: object) -> object:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in the archive each sheet is kept."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet"):
        target = targets[next((link for key, link in sheet.items() if key.endswith("}id")), None)]
        members[sheet.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return members


def _scan(archive: zipfile.ZipFile, member: str, source: str) -> _Scan:
    """Also checks the sheet's extent, since calamine allocates the whole rectangle up to its last cell."""
    scan = _Scan()
    width = height = 0
    with archive.open(member) as file:
        xml = b""
        while block := file.read(1 << 20):
            xml = xml[-10_000:] + block  # the overlap holds any cell that a block cuts in two
            if places := _PLACE.findall(xml):
                width = max(width, *(1 + _column_index(letters) for letters in {p[0] for p in places}))
                height = max(height, *map(int, {place[1] for place in places}))
                require_within(MOST_CELLS_AT_ONCE, width * height, "cells up to its last one", source)
            errors = _ERROR.findall(xml) if b't="e"' in xml else []
            for attributes, text in errors + (_NO_RESULT.findall(xml) if b"<f" in xml else []):
                if place := _PLACE.search(attributes):
                    shown = text.decode(errors="replace") or "#formula without a result"
                    scan.failed.setdefault(int(place[2]), {})[_column_index(place[1])] = shown
            for letters, first, last in _MERGE.findall(xml):
                scan.merges.setdefault(int(first), {})[_column_index(letters)] = int(last)
    return scan


def _column_index(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
