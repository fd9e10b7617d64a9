"""Checks of estimates against series that the fit did not see."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from undercount.analysis.comparing.calendars import merge_flags, on_calendar, periods
from undercount.core.data.ages import ALL_AGES, age_bands, population_between
from undercount.core.data.surveillance import UNNAMED
from undercount.core.errors import InputError
from undercount.core.phrases import names
from undercount.core.results.estimate import Estimate
from undercount.core.results.quantities import COUNTS
from undercount.core.types import DAY, Floats, as_dates, day_numbers
from undercount.reading.files.formats import load_table
from undercount.reading.options import ReadOptions
from undercount.reading.side_files.side_tables import read_dated
from undercount.reading.side_files.surveys import read_surveys
from undercount.reading.values.places import match_regions

_FEWEST_REGIONS = 3
_FEWEST_PERIODS = 6
_HEADERS = {"excess_deaths": ("excess",), "wastewater": ("wastewater", "concentration")}
# What each series is set beside, across regions.
BESIDE = {"surveys": "ever_infected", "excess_deaths": "deaths"}


def against(runs: Mapping[str, Mapping[str, Estimate]], kind: str, source: Any) -> pd.DataFrame:
    """Each run's ``paired_totals`` with an outside series, or its ``lagged_correlation``."""
    tables = {}
    for name, run in runs.items():
        outside = read_outside(source, kind, run)
        tables[name] = (
            paired_totals(run, outside, BESIDE[kind])
            if kind in BESIDE
            else lagged_correlation(run, outside)
        )
    table = pd.concat(tables, names=["method", None]).reset_index(level=0).reset_index(drop=True)
    if table.empty:
        where = source if isinstance(source, str | PathLike) else f"the {kind.replace('_', ' ')}"
        raise InputError(
            f"No run estimates {BESIDE[kind]} in the regions and on the dates of {where}."
            if kind in BESIDE
            else f"No run has infections in the regions and on enough dates of {where}."
        )
    return table


def read_outside(source: Any, kind: str, regions: Iterable[str] = ()) -> pd.DataFrame:
    """A file of "surveys", "excess_deaths" or "wastewater", as region, date, end_date and value.

    Ids that name one of ``regions`` in another way, such as Texas for TX, take its spelling.
    """
    regions = list(regions)
    table = _survey_shares(source, regions) if kind == "surveys" else _dated(source, kind, regions)
    if len(regions) == 1 and table["region"].nunique() == 1:
        # Where either side has no column of regions, there is only one thing to mean.
        unnamed = UNNAMED in (regions[0], table["region"].iloc[0])
        return table.assign(region=regions[0]) if unnamed else table
    return table


def _dated(source: Any, kind: str, regions: list[str]) -> pd.DataFrame:
    table = read_dated(source, regions=regions)
    keys = ["region", "date", "end_date"]
    numbers = list(table.drop(columns=keys).select_dtypes("number"))
    named = [name for name in numbers if any(word in name.lower() for word in _HEADERS[kind])]
    if len(found := named or numbers) != 1:
        raise InputError(
            f"{source}: cannot tell which column holds the {kind.replace('_', ' ')} among "
            f"{names(found) or 'none with numbers'}. Let only its header have "
            f"{_HEADERS[kind][0]!r} in it."
        )
    return table[keys].assign(value=table[found[0]])


def _survey_shares(source: Any, regions: Iterable[str]) -> pd.DataFrame:
    """Surveys read as a fit reads them, each on the middle day of its collection."""
    surveys = read_surveys(load_table(source, ReadOptions()), ReadOptions())
    for fault in surveys.faults.values():
        raise InputError(fault)
    spelled = match_regions(surveys.by_region, regions)
    rows = [
        (spelled.get(name, name), date, date, _share_positive(one_round))
        for name, own in surveys.by_region.items()
        for date, one_round in own.groupby("date")
    ]
    return pd.DataFrame(rows, columns=["region", "date", "end_date", "value"])


def _share_positive(rows: pd.DataFrame) -> float:
    """Of one round: by anti-N if it has that, and with its age bands weighted as a population."""
    if "antigen" in rows and (rows["antigen"] == "N").any():
        rows = rows[rows["antigen"] == "N"]
    weights = rows["tested"]
    if "age" in rows:
        bands = [band or ALL_AGES for band in map(age_bands(rows["age"]).get, rows["age"])]
        overall = np.array([band == ALL_AGES for band in bands])
        weights = weights * overall if overall.any() else [population_between(*b) for b in bands]
    return float(np.average(rows["positive"] / rows["tested"], weights=weights))


def paired_totals(
    estimates: Mapping[str, Estimate], outside: pd.DataFrame, quantity: str
) -> pd.DataFrame:
    """Each region's estimate beside the outside series, at the last date that both reach.

    ``outside`` has ``region``, ``date``, ``end_date`` and ``value``. Counts, such as deaths beside
    excess deaths, are summed over the shared dates; anything else, such as the share ever infected
    beside a survey, is compared on that last date. A method with no estimate of all
    deaths is judged by its fit to the reported ones.
    """
    pairs = []
    for region, rows in outside.dropna(subset="value").groupby("region", sort=False):
        if region not in estimates:
            continue
        estimate = estimates[region]
        own = next((q for q in (quantity, f"fitted_{quantity}") if q in estimate.quantities), None)
        if own is None:
            continue
        rows = rows.sort_values("date")
        starts, ends = as_dates(rows["date"]), as_dates(rows["end_date"])
        draws, flags = on_calendar(estimate, own, starts, ends)
        shared = np.flatnonzero(~np.isnan(draws[0]))
        if len(shared):
            used = shared if quantity in COUNTS else shared[-1:]
            ours, theirs = np.median(draws[:, used].sum(axis=1)), rows["value"].iloc[used].sum()
            people, flagged = estimate.data.population, merge_flags([flags[i] for i in used])
            pairs.append((region, ends[used[-1]], ours, theirs, people or np.nan, flagged))
    columns = ["region", "end_date", "estimate", "outside", "population", "flags"]
    return pd.DataFrame(pairs, columns=columns)


def rank_correlation(pairs: pd.DataFrame, per_head: bool = False) -> float:
    """Spearman's correlation across the regions of ``paired_totals``."""
    values = pairs[["estimate", "outside"]].div(pairs["population"] if per_head else 1, axis=0)
    if len(values := values.dropna()) < _FEWEST_REGIONS:
        raise InputError(
            f"A rank correlation needs {_FEWEST_REGIONS} regions that are in both the run and the "
            f"outside series on the same dates; there are {len(values)}."
        )
    return float(values["estimate"].rank().corr(values["outside"].rank()))


def cross_correlation(leading: Floats, following: Floats, lags: np.ndarray) -> Floats:
    """Sum of (x[t + k] - mean x)(y[t] - mean y) over the root of both sums of squares, by lag k.

    The peak is at a negative k where ``leading`` (x) moves first. NaN marks a gap.
    """
    x, y = (np.nan_to_num(series - np.nanmean(series)) for series in (leading, following))
    scale = np.sqrt((x @ x) * (y @ y))
    return np.correlate(x, y, "full")[len(y) - 1 + lags] / (scale or np.nan)


def lagged_correlation(
    estimates: Mapping[str, Estimate], outside: pd.DataFrame, max_lag: int = 3
) -> pd.DataFrame:
    """By region, the best correlation of changes in a level (wastewater) with those in infections.

    Both are taken over the estimate's periods, or over weeks where those are shorter, and first
    differenced, so that a shared trend counts for nothing. At a negative lag the level leads.
    """
    lags = np.arange(-max_lag, max_lag + 1)
    found = []
    for region, rows in outside.dropna(subset="value").groupby("region", sort=False):
        if (
            region not in estimates
            or "infections" not in (estimate := estimates[region]).quantities
        ):
            continue
        starts, ends = periods(estimate)
        if (ends - starts).median() < 6 * DAY:
            starts = as_dates(pd.date_range(starts[0], ends[-1], freq="7D"))
            ends = starts + 6 * DAY
        draws, _ = on_calendar(estimate, "infections", starts, ends)
        middle = (
            day_numbers(rows["date"], starts[0]) + day_numbers(rows["end_date"], starts[0])
        ) // 2
        index = np.searchsorted(day_numbers(ends, starts[0]), middle)
        level = rows["value"][middle >= 0].groupby(index[middle >= 0]).mean()
        changes = np.diff([level.reindex(range(len(starts))), np.median(draws, axis=0)])
        both = ~np.isnan(changes).any(axis=0)
        if both.sum() < max(_FEWEST_PERIODS, max_lag + 1):
            continue
        changes[:, ~both] = np.nan
        correlations = cross_correlation(changes[0], changes[1], lags)
        if not np.isnan(correlations).any():
            best = correlations.argmax()
            days = lags[best] * ((ends - starts).median().days + 1)
            found.append((region, correlations[best], lags[best], days, both.sum()))
    return pd.DataFrame(found, columns=["region", "correlation", "lag", "lag_days", "n"])
