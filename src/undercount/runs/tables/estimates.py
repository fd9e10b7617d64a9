"""The tables of estimates and parameters, made from the regions' files."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.core.results.estimate import Estimate
from undercount.core.results.quantiles import ESTIMATE_COLUMNS, STATISTICS
from undercount.runs.tables.ages import age_rows
from undercount.runs.tables.table_files import csv_writer, parquet_writer

# Ten significant digits take a third less room in text than all seventeen.
DIGITS = 10
_PARAMETER_COLUMNS = ["region", "method", "parameter", "estimate", "lower_95", "upper_95", "sd"]


@dataclass(frozen=True)
class Rows:
    """Some regions' rows of estimates.csv, parameters.csv and any by_age.csv."""

    estimates: pd.DataFrame
    parameters: pd.DataFrame
    by_age: pd.DataFrame | None

    @classmethod
    def joined(cls, parts: Sequence["Rows"], digits: int) -> "Rows":
        """The parts one below another, rounded to so many digits."""
        ages = [part.by_age for part in parts if part.by_age is not None]
        return cls(
            rounded(pd.concat([part.estimates for part in parts]), digits),
            rounded(pd.concat([part.parameters for part in parts]), digits),
            rounded(pd.concat(ages), digits) if ages else None,
        )


def estimates_file(parquet: bool) -> str:
    """The name of the table of estimates."""
    return "estimates.parquet" if parquet else "estimates.csv"


def rows_of(estimate: Estimate) -> Rows:
    """One region's rows, unrounded."""
    parameters = estimate.parameters.assign(region=estimate.region, method=estimate.method)
    return Rows(estimate.summary(), parameters[_PARAMETER_COLUMNS], age_rows(estimate))


def write_estimates(folder: Path, batches: Iterable[Rows], *, parquet: bool) -> None:
    """Write the estimates, the parameters and any results by age, a few regions at a time."""
    with ExitStack() as files:
        writer = parquet_writer if parquet else csv_writer
        add_estimates = files.enter_context(writer(folder / estimates_file(parquet)))
        add_parameters = files.enter_context(csv_writer(folder / "parameters.csv"))
        add_parameters(pd.DataFrame(columns=_PARAMETER_COLUMNS))
        add_ages, empty = None, True
        for rows in batches:
            add_estimates(rows.estimates)
            add_parameters(rows.parameters)
            if rows.by_age is not None:
                add_ages = add_ages or files.enter_context(csv_writer(folder / "by_age.csv"))
                add_ages(rows.by_age)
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
