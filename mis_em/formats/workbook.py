"""Read an Excel workbook's sheet as delimited text."""

from __future__ import annotations

import csv
import io
import warnings
import zipfile
from pathlib import Path

from mis_em.errors import InputError
from mis_em.text import LARGEST_FILE_BYTES, read_bytes

_Cells = list[list[object]]


def read_workbook(path: Path, sheet: str | None) -> str:
    """Return a sheet with tabs and a line for each row, so that a message's line is its row."""
    sheets = _read_sheets(path)
    if sheet is None:
        tables = [
            name for name, rows in sheets.items() if any(_count_numbers(row) > 1 for row in rows)
        ]
        tables = tables or [name for name, rows in sheets.items() if any(map(any, rows))]
        if len(tables) > 1:
            raise InputError(
                f"{path} has tables on the sheets {', '.join(map(repr, tables))}. "
                "Keep one, or for a pattern choose one with --sheet."
            )
        rows = sheets[tables[0]] if tables else []
    elif sheet in sheets:
        rows = sheets[sheet]
    else:
        raise InputError(f"{path} has no sheet {sheet!r}, only {', '.join(map(repr, sheets))}")
    cells = [["" if cell is None else _plain(cell) for cell in row] for row in rows]
    margin = min((next(i for i, c in enumerate(row) if c) for row in cells if any(row)), default=0)
    if not any(any(row[margin + 1 :]) for row in cells):  # It was never split into columns.
        return "\n".join("".join(row) for row in cells)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(row[margin:] for row in cells)
    return text.getvalue()


def _plain(cell: object) -> str:
    return " ".join(str(cell).replace("−", "-").split())


def _count_numbers(row: list[object]) -> int:
    return sum(str(cell).lstrip("+-")[:1].isdigit() for cell in row)


def _read_sheets(path: Path) -> dict[str, _Cells]:
    """Read the visible sheets. A formula gives the value that was saved with it."""
    import openpyxl

    raw, sheets = io.BytesIO(read_bytes(path)), {}
    try:
        with zipfile.ZipFile(raw) as archive, warnings.catch_warnings():
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_FILE_BYTES:
                raise InputError(f"{path} unpacks to over {LARGEST_FILE_BYTES / 1e6:g} MB")
            warnings.simplefilter("ignore")  # They are about styles and charts.
            book = openpyxl.load_workbook(raw, read_only=True, data_only=True)
            for each in book.worksheets:
                if each.sheet_state == "visible":
                    each.reset_dimensions()  # Some programs state a wrong size.
                    sheets[each.title] = [list(row) for row in each.iter_rows(values_only=True)]
    except InputError:
        raise
    except Exception:  # openpyxl raises many kinds for a damaged file.
        raise InputError(
            f"{path} is not a readable .xlsx workbook. Save it as one, with no password, or as CSV."
        ) from None
    return sheets
