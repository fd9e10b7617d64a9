"""Several estimates of one epidemic: how far they agree, and what they say together."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from undercount.analysis.comparing.calendars import merge_flags, on_calendar, periods
from undercount.analysis.comparing.outside import against
from undercount.core.data.surveillance import UNNAMED
from undercount.core.errors import InputError
from undercount.core.phrases import listed
from undercount.core.results.estimate import Estimate
from undercount.core.results.quantiles import ESTIMATE_COLUMNS, STATISTICS, summarise
from undercount.core.types import Floats
from undercount.reading.values.places import match_regions

POOLED = "pooled"
QUANTITIES = ("infections", "rt", "ever_infected", "ascertainment", "ifr")
_POOLED_DRAWS = 2000  # from each estimate


@dataclass(frozen=True, eq=False)
class Comparison:
    """Estimates on shared periods, with the pooled one, in the columns of estimates.csv.

    ``against`` has a table for each outside series that was given: "surveys", "excess_deaths" or
    "wastewater". One run beside such a series has no ``estimates``.
    """

    estimates: pd.DataFrame
    against: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def agreement(self) -> pd.DataFrame:
        """The share of each method's estimates below, inside and above another's 95% interval."""
        keys = ["region", "quantity", "date"]
        own = self.estimates[self.estimates["method"] != POOLED]
        methods = dict(iter(own.groupby("method", sort=False)))
        rows = []
        for (method, points), (other, bounds) in permutations(methods.items(), 2):
            pairs = points[[*keys, "estimate"]].merge(bounds[[*keys, "lower_95", "upper_95"]])
            for quantity, pair in pairs.dropna().groupby("quantity", sort=False):
                below = (pair["estimate"] < pair["lower_95"]).mean()
                above = (pair["estimate"] > pair["upper_95"]).mean()
                rows.append((quantity, method, other, below, 1 - below - above, above, len(pair)))
        columns = ["quantity", "method", "interval_of", "below", "inside", "above", "n"]
        return pd.DataFrame(rows, columns=columns)


def compare(
    runs: Mapping[str, Estimate | Mapping[str, Estimate]],
    quantities: Iterable[str] = QUANTITIES,
    *,
    sero: Any = None,
    excess_deaths: Any = None,
    wastewater: Any = None,
) -> Comparison:
    """Compare estimates, or whole runs, by name.

    Each region's calendar is that of its estimate with the longest periods. The pooled estimate
    mixes the draws with equal weights, so its interval spans the methods' disagreement. It has
    no interval where one of them has none.

    ``sero``, ``excess_deaths`` and ``wastewater`` are files or frames of series that the runs did
    not see. With any of them, one run is enough.
    """
    if POOLED in runs:
        raise InputError(f"{POOLED!r} names the pooled estimate; give that run another name.")
    by_name = {
        name: {run.region: run} if isinstance(run, Estimate) else run for name, run in runs.items()
    }
    given = {"surveys": sero, "excess_deaths": excess_deaths, "wastewater": wastewater}
    outside = {
        kind: against(by_name, kind, source) for kind, source in given.items() if source is not None
    }
    if outside and len(by_name) == 1:
        return Comparison(pd.DataFrame(columns=ESTIMATE_COLUMNS), outside)
    wanted = list(quantities)
    tables: list[pd.DataFrame] = []
    ids = _shared_ids(by_name)
    regions = Counter(region for own in ids.values() for region in own)
    if len(by_name) > 1 and max(regions.values(), default=0) < 2:
        held = (f"{name} has {listed(run, len(run), 3)}" for name, run in by_name.items())
        raise InputError(
            f"These runs have no region in common: {'; '.join(held)}. A file with no column of "
            "regions takes its name from --region of fit."
        )
    for region in (region for region, count in regions.items() if count > 1):
        estimates = {name: by_name[name][own[region]] for name, own in ids.items() if region in own}
        for quantity in wanted:
            having = {name: e for name, e in estimates.items() if quantity in e.quantities}
            if len(having) > 1:
                tables += _compare_quantity(region, quantity, having)
    if not any(len(table) for table in tables if POOLED in table["method"].array):
        raise InputError(
            "These runs have nothing to compare: no two of them estimate the same quantity in "
            "the same region on the same dates."
        )
    return Comparison(pd.concat(tables, ignore_index=True), outside)


def _shared_ids(runs: Mapping[str, Mapping[str, Estimate]]) -> dict[str, dict[str, str]]:
    """Each run's own id of a region, under the id in the first run that has that region."""
    known: dict[str, None] = {}
    ids = {}
    named = {region for run in runs.values() for region in run} - {UNNAMED}
    for name, run in runs.items():
        if list(run) == [UNNAMED] and len(named) == 1:
            matches = {UNNAMED: min(named)}
        else:
            matches = match_regions(run, known)
        ids[name] = {matches.get(region, region): region for region in run}
        known |= dict.fromkeys(ids[name])
    return ids


def _compare_quantity(
    region: str, quantity: str, estimates: Mapping[str, Estimate]
) -> list[pd.DataFrame]:
    calendars = [periods(estimate) for estimate in estimates.values()]
    starts, ends = max(calendars, key=lambda days: ((days[1] - days[0]).median(), len(days[0])))

    def rows(name: str, statistics: Floats, flags: list[str]) -> pd.DataFrame:
        columns = {"region": region, "method": name, "quantity": quantity}
        values = dict(zip(STATISTICS[:-1], statistics.T, strict=False))
        table = pd.DataFrame({**columns, "date": starts, "end_date": ends, **values})
        return table.assign(flags=flags).dropna(subset="estimate")

    tables, mixture, flags = [], [], []
    for name, estimate in estimates.items():
        draws, inherited = on_calendar(estimate, quantity, starts, ends)
        tables.append(rows(name, _statistics(estimate, quantity, draws, starts, ends), inherited))
        mixture.append(draws[np.arange(_POOLED_DRAWS) * len(draws) // _POOLED_DRAWS])
        flags.append(inherited)

    # Each period pools the estimates that cover it, where there are two or more.
    present = np.array([~np.isnan(draws[0]) for draws in mixture])
    points = np.array([len(estimate.sample(quantity)) == 1 for estimate in estimates.values()])
    pooled = np.full((len(starts), len(STATISTICS)), np.nan)
    for members in np.unique(present, axis=1).T:
        if members.sum() > 1:
            columns = (members == present.T).all(axis=1)
            parts = [mixture[member][:, columns] for member in np.flatnonzero(members)]
            pooled[columns] = summarise(np.concatenate(parts))
            if points[members].any():  # a point would count as certain
                pooled[columns, 1:] = np.nan
    return [*tables, rows(POOLED, pooled, [merge_flags(list(f)) for f in zip(*flags, strict=True)])]


def _statistics(
    estimate: Estimate,
    quantity: str,
    draws: Floats,
    starts: pd.DatetimeIndex,
    ends: pd.DatetimeIndex,
) -> Floats:
    """Summaries of the draws, or the estimate's own wherever a period is one of its own."""
    own = estimate.summary(quantity)
    keys = pd.MultiIndex.from_arrays(periods(estimate))[estimate.dates.isin(own["date"])]
    exact = own[list(STATISTICS)].set_axis(keys).reindex(pd.MultiIndex.from_arrays([starts, ends]))
    return np.where(exact[["estimate"]].isna(), summarise(draws), exact)
