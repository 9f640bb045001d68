"""The sheets of a workbook: xlsx through openpyxl, and xls and ods through python-calamine.

Only openpyxl can tell a formula that has no stored result from a blank cell, so it keeps the xlsx files.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

from geobayes._utils.errors import InputError, listed, suggest
from geobayes.readers.tables.content import OLD_OFFICE_MARK, open_zip
from geobayes.readers.tables.grid import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Grid, Line, Unreadable

_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row\b[^>]*\bhidden=[\"'](?:1|true)[^>]*>")
_ROW_NUMBER = re.compile(rb"\br=[\"'](\d+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NO_RESULT = Unreadable("a formula with no stored result; open the workbook in a spreadsheet program and save it")
_TOO_LARGE = f"is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells"


def sheets(content: bytes, wanted: str | None, notes: list[str]) -> list[Grid]:
    """The sheet that is `wanted`, or else every visible one."""
    is_old = content.startswith(OLD_OFFICE_MARK)
    try:
        if is_old:
            return _calamine_sheets(content, wanted, notes)
        with open_zip(content) as archive, warnings.catch_warnings(action="ignore"):  # about styles and extensions
            if "xl/workbook.xml" in archive.namelist():
                return _xlsx_sheets(content, archive, wanted, notes)
            return _calamine_sheets(content, wanted, notes)
    except InputError:
        raise
    except Exception:  # zip, XML and both libraries each have their own
        if is_old:
            raise InputError("is a damaged old .xls, or has a password; save it as plain xlsx or CSV") from None
        raise InputError("is damaged, or is not a workbook; save it again as xlsx or CSV") from None


def _chosen(is_visible: Mapping[str, bool], wanted: str | None, notes: list[str]) -> set[str]:
    if wanted is not None:
        if wanted not in is_visible:
            raise InputError(f"has no sheet {wanted!r}; {suggest(wanted, is_visible)}")
        return {wanted}
    hidden = [name for name, visible in is_visible.items() if not visible]
    if hidden:
        notes.append(f"Hidden sheets were not read: {listed(map(repr, hidden))}.")
    return set(is_visible) - set(hidden)


class _CellCount:
    """Holds all the sheets of one workbook to the size limits, as their rows are read."""

    def __init__(self) -> None:
        self.cells = 0

    def lines(self, rows: Iterable[Sequence[Any]]) -> Iterator[Line]:
        number = 0
        try:
            for number, row in enumerate(rows, start=1):
                width = len(row)
                while width and row[width - 1] in (None, ""):
                    width -= 1
                self.cells += width
                if width and (number > MAX_ROWS or width > MAX_COLUMNS or self.cells > MAX_CELLS):
                    yield Line(number, [Unreadable(_TOO_LARGE)])
                    return
                yield Line(number, list(row[:width]))
        except Exception:  # as in `sheets`
            yield Line(number + 1, [Unreadable("the sheet is damaged from here on; save it again as xlsx or CSV")])


def _xlsx_sheets(content: bytes, archive: zipfile.ZipFile, wanted: str | None, notes: list[str]) -> list[Grid]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    chosen = _chosen({sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}, wanted, notes)
    paths = _sheet_paths(archive)
    count = _CellCount()
    as_written: dict[str, Any] = {}
    grids = []
    for sheet in book.worksheets:
        if sheet.title not in chosen:
            continue
        # openpyxl's streaming reader does not say which rows are hidden, or whether there are formulas.
        xml = archive.read(paths[sheet.title])
        hidden = frozenset(int(number) for row in _HIDDEN_ROW.findall(xml) for number in _ROW_NUMBER.findall(row))
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
        if _FORMULA.search(xml):
            if not as_written:
                written = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
                as_written = {each.title: each for each in written.worksheets}
            rows = _formula_results(sheet, as_written[sheet.title])
        else:
            rows = sheet.iter_rows(values_only=True)
        grids.append(Grid.of(count.lines(rows), sheet=sheet.title, hidden_rows=hidden))
    return grids


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in an xlsx file each sheet is kept, by its name."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.attrib["Id"]: each.attrib["Target"] for each in relations}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
        target = next((targets.get(value, "") for key, value in sheet.attrib.items() if key.endswith("}id")), "")
        paths[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _formula_results(values: Any, written: Any) -> Iterator[list[Any]]:
    written.reset_dimensions()
    for row, typed in zip(values.iter_rows(), written.iter_rows(), strict=True):
        # A formula whose result is empty text is stored with the type "str", and is a blank.
        yield [
            _NO_RESULT if cell.value is None and formula.data_type == "f" and cell.data_type == "n" else cell.value
            for cell, formula in zip(row, typed, strict=True)
        ]


def _calamine_sheets(content: bytes, wanted: str | None, notes: list[str]) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    is_visible = {
        each.name: each.visible == SheetVisibleEnum.Visible
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    }
    chosen = _chosen(is_visible, wanted, notes)
    count = _CellCount()
    grids = []
    for name in is_visible:
        if name in chosen:
            sheet = book.get_sheet_by_name(name)
            last_row, last_column = sheet.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > MAX_CELLS:
                raise InputError(_TOO_LARGE, place=f"sheet {name!r}")
            grids.append(Grid.of(count.lines(sheet.to_python(skip_empty_area=False)), sheet=name))
    return grids
