"""The running totals of one group of regions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from undercount.core.results.estimate import Estimate
from undercount.core.results.quantiles import STATISTICS, summarise
from undercount.core.results.quantities import COUNTS
from undercount.core.saved.writing import evenly
from undercount.core.types import Floats, as_dates

# Shares are averaged, weighted by what they are a share of. Rt is a share of nothing that is kept.
_OF_PEOPLE = ("ever_infected", "prevalence")
_SHARES = (*_OF_PEOPLE, "cumulative_ascertainment", "ascertainment", "ifr")
QUANTITIES = (*sorted(COUNTS), "active_infections", *_SHARES)


@dataclass
class _Sum:
    """One quantity's running total; arrays are draws by periods, or periods."""

    total: Floats
    weight: Floats
    regions: np.ndarray
    flags: dict[str, np.ndarray] = field(default_factory=dict)

    def flag(self, name: str, where: np.ndarray) -> None:
        self.flags[name] = self.flags.get(name, False) | where


@dataclass(frozen=True)
class Sums:
    """Totals over the periods between ``edges``, for a group of ``size`` regions.

    The ``missing`` ones have no fit. In a ``nested`` group, one region may be the sum of the rest.
    """

    edges: np.ndarray
    size: int
    missing: Sequence[str]
    nested: bool
    _sums: dict[str, _Sum] = field(default_factory=dict, init=False)

    def add(self, estimate: Estimate, order: np.ndarray) -> None:
        """Add a region's draws, taking them in this order."""
        draws, starts, dates = len(order), self.edges[:-1], estimate.dates
        first, after = edges_of(estimate)
        period = (np.searchsorted(first, starts, "right") - 1).clip(0)
        inside = (starts >= first[period]) & (starts < after[period])
        fraction = np.diff(self.edges) / (after - first)[period]

        values, known = {}, {}
        for name in filter(estimate.quantities.__contains__, QUANTITIES):
            sample = estimate.sample(name)
            sample = sample[evenly(len(sample), draws)[order]][:, period]
            estimated = ~np.isnan(estimate._statistics[name][period, 0])
            known[name] = inside & estimated & np.isfinite(sample).all(axis=0)
            values[name] = np.where(known[name], sample * (fraction if name in COUNTS else 1), 0)

        caveats = [(caveat, caveat.covers(dates)[period]) for caveat in estimate.status.caveats]
        approximate = estimate.draws["posterior"].sizes["draw"] == 1 < draws
        for name, weight in _weights(values, estimate.data.population).items():
            if name not in self._sums:
                shape = values[name].shape
                self._sums[name] = _Sum(np.zeros(shape), np.zeros(shape), np.zeros(shape[1], int))
            summed = self._sums[name]
            # Before a region's first date its people count, as not yet infected.
            waiting = (starts < first[0]) & (name == "ever_infected")
            summed.total += values[name] * weight
            summed.weight += (known[name] | waiting) * weight
            summed.regions += known[name]
            summed.flag("spread", known[name] & (fraction < 1))
            if approximate:
                summed.flag("approximate", known[name])
            for caveat, covered in caveats:
                if caveat.concerns(name):
                    summed.flag(caveat.flag, known[name] & covered)

    def merge(self, other: "Sums") -> None:
        """Take over the sums of further regions of the same group."""
        for name, more in other._sums.items():
            if (summed := self._sums.setdefault(name, more)) is not more:
                summed.total += more.total
                summed.weight += more.weight
                summed.regions += more.regions
                for flag, where in more.flags.items():
                    summed.flag(flag, where)

    def rows(self, label: str, method: str) -> Iterator[pd.DataFrame]:
        """Each quantity's rows of totals.csv."""
        periods = len(self.edges) - 1
        for quantity in filter(self._sums.__contains__, QUANTITIES):
            summed = self._sums[quantity]
            summed.flag("partial", summed.regions < self.size)
            summed.flag("may_double_count", np.full(periods, self.nested))
            with np.errstate(invalid="ignore", divide="ignore"):
                values = summed.total / summed.weight if quantity in _SHARES else summed.total
            statistics = summarise(values)
            columns = {
                "region": label,
                "method": method,
                "quantity": quantity,
                "date": as_dates(self.edges[:-1]),
                "end_date": as_dates(self.edges[1:] - 1),
                **dict(zip(STATISTICS[:-1], statistics.T, strict=False)),
                "flags": [
                    ";".join(name for name, where in summed.flags.items() if where[period])
                    for period in range(periods)
                ],
                "regions": summed.regions,
                "missing": ";".join(self.missing),
            }
            yield pd.DataFrame(columns)[(summed.regions > 0) & np.isfinite(statistics[:, 0])]


def edges_of(estimate: Estimate) -> np.ndarray:
    """Each period's first day, and the day after its last."""
    first, last = (np.asarray(d, "datetime64[D]") for d in (estimate.dates, estimate.end_dates))
    return np.array([first, last + 1])


def _weights(values: Mapping[str, Floats], population: float | None) -> dict[str, Floats | float]:
    """The weight of each of this region's quantities that can enter a total."""
    weights: dict[str, Floats | float] = {name: 1.0 for name in values if name not in _SHARES}
    if "infections" in values:
        weights["ascertainment"] = weights["ifr"] = values["infections"]
        weights["cumulative_ascertainment"] = values["infections"].cumsum(axis=1)
    if population is not None:
        weights |= dict.fromkeys(_OF_PEOPLE, population)
    return {name: weight for name, weight in weights.items() if name in values}
