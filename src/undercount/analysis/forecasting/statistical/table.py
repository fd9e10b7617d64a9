"""One stream of many regions as a table of weeks, with its latest values corrected for delay."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from undercount.analysis.forecasting.training import TrainingData
from undercount.analysis.forecasting.weeks import WEEK, week_weights
from undercount.core.kinds import KINDS
from undercount.core.parameters.delays import Delay
from undercount.core.types import Floats, as_dates
from undercount.methods.reporting import completeness

# A week whose final value is less certain than this, on the log scale, counts as missing.
_UNINFORMATIVE_SD = 1.0
_WEEKS_FOR_NOISE = 8


@dataclass(frozen=True, eq=False)
class WeeklyTable:
    """Regions by weeks, NaN where missing. ``revision_sd`` is that of log(final / ``values``)."""

    stream: str
    regions: tuple[str, ...]
    ends: pd.DatetimeIndex
    values: Floats
    revision_sd: Floats

    @property
    def whole_numbers(self) -> bool:
        """Whether the values count people, and are not shares, rates or means."""
        settled = self.values[(self.revision_sd == 0) & ~np.isnan(self.values)]
        return KINDS[self.stream].adds_over_time and bool(np.all(settled % 1 == 0))

    @cached_property
    def units(self) -> Floats:
        """For each region, what one event adds to its value: 1 for counts.

        A share comes without its denominator, which its noise reveals: the root of a Poisson count
        has a variance of 1/4, and third differences remove the trend and multiply that by 20.
        """
        if self.whole_numbers:
            return np.ones(len(self.regions))
        steps = np.abs(np.diff(np.sqrt(self.values), 3, axis=1))
        known = (~np.isnan(steps)).sum(axis=1)
        variance = np.pi / 2 * (np.nansum(steps, axis=1) / np.maximum(known, 1)) ** 2
        level = np.nanmean(self.values, axis=1) + 1e-9
        return np.where(
            known + 3 < _WEEKS_FOR_NOISE, level / 300, np.maximum(variance / 5, level / 3000)
        )


def weekly_tables(
    regions: Mapping[str, TrainingData], settings: Mapping[str, Any]
) -> Iterator[WeeklyTable]:
    """A table for each stream, and for each weekday on which some region's weeks end.

    A fit's ``settings`` may leave out streams, or say how late the counts come in.
    """
    streams = dict.fromkeys(stream for one in regions.values() for stream in one.data.streams)
    for stream in (s for s in streams if _setting_name(s) in settings.get("streams", KINDS)):
        having = {name: one.data for name, one in regions.items() if one.data.has(stream)}
        last = {name: data.streams[stream]["end_date"].iloc[-1] for name, data in having.items()}
        newest = max(last.values(), default=pd.NaT)
        groups: dict[int, list[str]] = {}
        for name, data in having.items():
            end = last[name] if data.cadence(stream) == 7 else newest
            groups.setdefault(end.weekday(), []).append(name)
        for weekday, names in groups.items():
            first = min(having[name].streams[stream]["date"].iloc[0] for name in names)
            days = pd.date_range(first, max(last[name] for name in names))[6:]
            ends = as_dates(days[days.day_of_week == weekday])
            if len(ends) and (
                table := _table(stream, {n: regions[n] for n in names}, ends, settings)
            ):
                yield table


def _table(
    stream: str,
    regions: Mapping[str, TrainingData],
    ends: pd.DatetimeIndex,
    settings: Mapping[str, Any],
) -> WeeklyTable | None:
    rows = {name: _final_weeks(regions[name], stream, ends, settings) for name in sorted(regions)}
    rows = {name: row for name, row in rows.items() if not np.isnan(row[0]).all()}
    if not rows:
        return None
    values, revision_sd = np.stack(list(rows.values()), axis=1)
    return WeeklyTable(stream, tuple(rows), ends, values, revision_sd)


def _final_weeks(
    region: TrainingData, stream: str, ends: pd.DatetimeIndex, settings: Mapping[str, Any]
) -> Floats:
    """What will finally be reported for each week, and the sd of its log."""
    rows = region.data.streams[stream]
    known = rows["value"].notna().to_numpy()
    values = rows["value"].to_numpy()[known]
    weights, whole = week_weights(stream, rows["date"][known], rows["end_date"][known], ends)
    sd = np.zeros(len(ends))
    if (reported := _completeness(region, stream, settings)) is not None:
        reported = np.pad(reported, ((len(rows) - len(reported), 0), (0, 0)))[known]
        log_share, factor = reported[:, 0], reported[:, 1:]
        values = values * np.exp(-log_share)
        shares = weights * (values[:, None] + 1e-12)
        shares /= np.maximum(shares.sum(axis=0), 1e-300)
        sd = np.linalg.norm(shares.T @ factor, axis=1)
        revised = (weights.T @ np.abs(log_share)) > 0
        sd = np.where(revised, np.maximum(sd, 1e-6), sd)
    return np.array([np.where(whole & (sd < _UNINFORMATIVE_SD), values @ weights, np.nan), sd])


def _completeness(region: TrainingData, stream: str, settings: Mapping[str, Any]) -> Floats | None:
    """The table that ``TrainingData`` describes, worked out here if the fit has not kept it."""
    if stream in region.completeness:
        return region.completeness[stream]
    late = _setting_name(stream) in settings.get("delayed_streams", ())
    delay = Delay.model_validate(given) if late and (given := settings["reporting_delay"]) else None
    found = completeness(region.data, stream, final_after=settings.get("final_after"), delay=delay)
    return None if found is None else found.last_rows


def _setting_name(stream: str) -> str:
    return "cases" if stream == "positives" else stream


def weeks_ahead(ends: pd.DatetimeIndex, weeks: int) -> pd.DatetimeIndex:
    """The ends of the weeks that follow."""
    return as_dates(pd.date_range(ends[-1] + WEEK, periods=weeks, freq=WEEK))
