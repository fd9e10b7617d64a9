"""The tables of estimates and parameters, made from the regions' files."""

from collections.abc import Iterable
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.core.results.estimate import Estimate
from undercount.core.results.quantiles import ESTIMATE_COLUMNS, STATISTICS
from undercount.runs.tables.ages import age_rows
from undercount.runs.tables.table_files import csv_writer, parquet_writer

# Ten significant digits take a third less room in text than all seventeen.
DIGITS = 10
_BATCH = 4
_PARAMETER_COLUMNS = ["region", "method", "parameter", "estimate", "lower_95", "upper_95", "sd"]


def estimates_file(parquet: bool) -> str:
    """The name of the table of estimates."""
    return "estimates.parquet" if parquet else "estimates.csv"


def write_estimates(
    folder: Path, estimates: Iterable[Estimate], *, parquet: bool, digits: int = DIGITS
) -> None:
    """Write the estimates, the parameters and any results by age, a few regions at a time."""
    with ExitStack() as files:
        writer = parquet_writer if parquet else csv_writer
        add_estimates = files.enter_context(writer(folder / estimates_file(parquet)))
        add_parameters = files.enter_context(csv_writer(folder / "parameters.csv"))
        add_parameters(pd.DataFrame(columns=_PARAMETER_COLUMNS))
        add_ages, remaining, empty = None, iter(estimates), True
        while batch := list(islice(remaining, _BATCH)):
            add_estimates(rounded(pd.concat([one.summary() for one in batch]), digits))
            parameters = [one.parameters.assign(region=one.region) for one in batch]
            table = pd.concat(parameters).assign(method=batch[0].method)
            add_parameters(rounded(table[_PARAMETER_COLUMNS], digits))
            for rows in (rows for rows in map(age_rows, batch) if rows is not None):
                add_ages = add_ages or files.enter_context(csv_writer(folder / "by_age.csv"))
                add_ages(rounded(rows, digits))
            empty = False
        if empty:
            add_estimates(pd.DataFrame(columns=ESTIMATE_COLUMNS))


def rounded(table: pd.DataFrame, digits: int = DIGITS) -> pd.DataFrame:
    """The table with its statistics to so many significant digits, and all before the point."""
    columns = [name for name in STATISTICS if name in table]
    values = table[columns].to_numpy(float)
    with np.errstate(all="ignore"):
        places = digits - 1 - np.floor(np.log10(np.abs(values)))
        scale = 10 ** places.clip(0, 22)  # the powers of ten that are exact
        rounded = np.where(places <= 22, np.round(values * scale) / scale, values)
    return table.assign(**dict(zip(columns, rounded.T, strict=True)))
