"""Every limit on size. Each is checked before the memory is spent. See docs/files.md."""

from dosebands.errors import InputError

FILE_BYTES = 4 << 30
MODEL_BYTES = 4 << 30
CELLS = 500_000_000
LEVELS = 1_000
ENCODED_COLUMNS = 5_000
DOSES = 100_000
FOLDS = 1_000
REPORT_INTERVALS = 2_000_000
EXCEL_ROWS = 1_048_575


def check(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise InputError(f"{count:,} {what} are over the limit of {most:,}. {remedy}")


def check_cells(rows: int, columns: int) -> None:
    check(rows * columns, CELLS, "cells", "Keep the columns you need, or split the file.")


def check_report(intervals: int) -> None:
    check(intervals, REPORT_INTERVALS, "intervals in a report", "Report on fewer people or doses.")


def check_workbook(rows: int) -> None:
    check(rows, EXCEL_ROWS, "rows in an Excel sheet", "Write a .csv instead.")
