"""The child process that reads a workbook on standard input, and pickles the cells of its visible sheets.

Its one argument is the most memory that it may take, in bytes. It imports nothing of windpool, to start quickly.
"""

import io
import pickle
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def main(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource  # Windows has no such module.

        # A lower limit may hold already, and macOS refuses some.
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {
        sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    }
    # Empty rows are left out, since a stray cell may lie below a million of them.
    filled = {
        title: {number: row for number, row in enumerate(rows, start=1) if row.count("") < len(row)}
        for title, rows in sheets.items()
    }
    pickle.dump(filled, sys.stdout.buffer)


if __name__ == "__main__":
    main(int(sys.argv[1]))
