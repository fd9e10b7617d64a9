"""The one result type that every method returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InputError, unknown
from undercount.core.results.quantiles import STATISTICS, summarise
from undercount.core.results.quantities import COUNTS
from undercount.core.results.status import Status
from undercount.core.types import DateLike, Floats, as_dates

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """One method's reconstruction of one region's epidemic.

    ``draws`` is laid out for ArviZ: its ``posterior`` group holds each quantity by ``chain``,
    ``draw`` and ``date``, and the parameters. ``data`` are the data as they were fitted, with
    every change on record; ``assumptions`` says in sentences what the fit took as known.
    """

    method: str
    data: Surveillance
    settings: Mapping[str, Any]
    seed: int
    status: Status
    assumptions: tuple[str, ...]
    parameters: pd.DataFrame
    draws: xr.DataTree
    _statistics: Mapping[str, Floats]

    @property
    def region(self) -> str:
        """The region's id."""
        return self.data.region

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that ``summary`` and ``sample`` accept."""
        return tuple(self._statistics)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The first day of each period that is estimated."""
        return as_dates(self.draws["posterior"]["date"].values)

    @cached_property
    def end_dates(self) -> pd.DatetimeIndex:
        """The last day of each period."""
        return as_dates(self.draws["posterior"]["end_date"].values)

    def summary(self, quantity: str | None = None) -> pd.DataFrame:
        """Estimates and intervals by date, for one quantity or all: the rows of estimates.csv."""
        names = self.quantities if quantity is None else (self._known(quantity),)
        dates = self.dates
        values = np.concatenate([self._statistics[name] for name in names])
        table = pd.DataFrame(
            {
                "region": self.region,
                "method": self.method,
                "quantity": np.repeat(names, len(dates)),
                "date": np.tile(dates, len(names)),
                "end_date": np.tile(self.end_dates, len(names)),
                **dict(zip(STATISTICS, values.T, strict=True)),
                "flags": np.concatenate([self._flags(name, dates) for name in names]),
            }
        )
        return table[~np.isnan(values[:, 0])].reset_index(drop=True)

    def sample(self, quantity: str) -> Floats:
        """A quantity's draws, as an array of draws by ``dates``."""
        values = self.draws["posterior"].variables[self._known(quantity)].values
        return values.reshape(-1, values.shape[-1]).astype(float)

    def total(
        self,
        quantity: str = "infections",
        start: DateLike | None = None,
        end: DateLike | None = None,
    ) -> pd.Series:
        """A count's sum over the periods inside a window, within each draw, with its intervals."""
        if self._known(quantity) not in COUNTS:
            raise InputError(f"{quantity} does not add up over time; see summary({quantity!r}).")
        inside = ~np.isnan(self._statistics[quantity][:, 0])
        if start is not None:
            inside &= self.dates >= pd.Timestamp(start)
        if end is not None:
            inside &= self.end_dates <= pd.Timestamp(end)
        if not inside.any():
            raise InputError(f"{self.region}: no {quantity} are estimated from {start} to {end}.")
        sums = self.sample(quantity)[:, inside].sum(axis=1, keepdims=True)
        return pd.Series(summarise(sums)[0], index=STATISTICS, name=quantity).drop("p_above_1")

    def plot(self, quantity: str | None = None) -> Figure:
        """A matplotlib figure of the main quantities, or of one."""
        return resolve_name("undercount.report.figures.plots:plot_estimate")(self, quantity)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write one netCDF file, which ``undercount.load`` and ArviZ open. Returns its path."""
        return Path(resolve_name("undercount.core.saved.writing:save")(self, path))

    def _known(self, quantity: str) -> str:
        if quantity not in self._statistics:
            raise unknown(f"{self.method} quantity", quantity, self.quantities)
        return quantity

    def _flags(self, quantity: str, dates: pd.DatetimeIndex) -> np.ndarray:
        covered: dict[str, np.ndarray] = {}
        for caveat in self.status.caveats:
            if caveat.concerns(quantity):
                covered[caveat.flag] = covered.get(caveat.flag, False) | caveat.covers(dates)
        flags = np.full(len(dates), "", dtype=object)
        for flag, where in covered.items():
            flags[where] = [f"{earlier};{flag}" if earlier else flag for earlier in flags[where]]
        return flags

    def __repr__(self) -> str:
        return (
            f"Estimate({self.region!r}, {self.method}, {self.dates[0]:%Y-%m-%d} to "
            f"{self.end_dates[-1]:%Y-%m-%d}, {self.status})"
        )

    def _repr_html_(self) -> str:
        return str(resolve_name("undercount.report.pages.notebook:estimate_html")(self))
