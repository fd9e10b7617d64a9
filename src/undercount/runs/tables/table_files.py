"""Output tables: atomic, UTF-8, ISO dates, and safe to open in a spreadsheet."""

import datetime as dt
import os
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from undercount.core.system.files import replacing
from undercount.core.system.optional import lacking, require

# Spreadsheets run a cell that starts with one of these signs, and show it as text after an
# apostrophe. Text that already has apostrophes there gets one more, so that reading can undo it.
_FORMULA = "'*(?:[\t\r]|[ \n]*[-=+@\uff0d\uff1d\uff0b\uff20])"
_RUNS_AS_FORMULA = re.compile(rf"(?!-[0-9]+(\.[0-9]+)?\Z){_FORMULA}")
_NEEDS_QUOTES = re.compile('[",;\t\r\n]')
_ROWS_AT_ONCE = 10_000
_TEXT_COLUMNS = (
    *("region", "method", "quantity", "parameter", "status", "message", "flags"),
    *("file", "level", "missing", "age", "name", "pathogen", "scenario"),
)


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write a table without its index. Missing values are empty cells."""
    with csv_writer(path) as append:
        append(frame)
    return Path(path)


@contextmanager
def csv_writer(path: str | os.PathLike[str]) -> Iterator[Callable[[pd.DataFrame], None]]:
    """A function that appends tables with the same columns to one CSV file."""
    with replacing(path) as file:
        started = False

        def append(frame: pd.DataFrame) -> None:
            nonlocal started
            if not started:
                file.write(",".join(_escaped(str(name)) for name in frame.columns).encode() + b"\n")
                started = True
            for first in range(0, len(frame), _ROWS_AT_ONCE):
                file.write(_lines(frame.iloc[first : first + _ROWS_AT_ONCE]))

        yield append


@contextmanager
def parquet_writer(path: str | os.PathLike[str]) -> Iterator[Callable[[pd.DataFrame], None]]:
    """A function that appends tables with the same columns to one Parquet file."""
    require("Writing Parquet", "pyarrow")
    import pyarrow.parquet as pq

    from undercount.runs.tables.arrow import as_table

    with replacing(path) as file, ExitStack() as stack:
        writer = None

        def append(frame: pd.DataFrame) -> None:
            nonlocal writer
            table = as_table(frame)
            if writer is None:
                text = [name for name in frame if name in _TEXT_COLUMNS]
                writer = stack.enter_context(
                    pq.ParquetWriter(file, table.schema, compression="zstd", use_dictionary=text)
                )
            writer.write_table(table)

        yield append


def read_table(path: Path) -> pd.DataFrame:
    """One of a run's tables as it was before writing: ids as text, and dates as dates."""
    if path.suffix == ".parquet":
        require("Reading Parquet", "pyarrow")
        table = pd.read_parquet(path)
    else:
        header = pd.read_csv(path, nrows=0).columns
        text = [name for name in header if name in _TEXT_COLUMNS]
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(text, str),
            keep_default_na=False,
            na_values={name: [""] for name in header if name not in text},
        )
        for name in text:
            table[name] = table[name].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    dates = [name for name in ("date", "end_date") if name in table]
    return table.astype(dict.fromkeys(dates, "datetime64[ns]"))


def _lines(frame: pd.DataFrame) -> bytes:
    if not lacking("", "pyarrow"):
        from undercount.runs.tables.arrow import csv_lines

        return bytes(csv_lines(frame, _escaped))
    rows = frame.itertuples(index=False, name=None)
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows).encode()


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, dt.date):
        return f"{value:%Y-%m-%d}"
    if pd.api.types.is_bool(value) or pd.api.types.is_number(value):
        return str(value).lower().removesuffix(".0")
    return _escaped(str(value))


def _escaped(text: str) -> str:
    """Text that neither runs as a formula nor breaks the row."""
    if _RUNS_AS_FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
