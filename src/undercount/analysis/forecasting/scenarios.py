"""What if transmission were lower, or had been: the fitted epidemic run again, draw by draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name

import numpy as np
import pandas as pd

from undercount.analysis.forecasting.forecast import up_to_date
from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import FitError, InputError, InsufficientDataError
from undercount.core.results.estimate import Estimate
from undercount.core.results.quantiles import BOUNDS, summarise
from undercount.core.results.quantities import AS_FITTED
from undercount.core.results.status import Caveat
from undercount.core.system.seeds import derive_seed
from undercount.core.system.threads import one_thread
from undercount.core.types import DAY, DateLike, Floats
from undercount.methods.registry import METHODS, get_method

WHAT_IF = "what_if"
_MOST_WEEKS, _MOST_TRANSMISSION = 26, 5
_DAYS_BEFORE = 28


@dataclass(frozen=True, eq=False)
class Scenario:
    """Daily counts by name, as draws by ``dates``: as ``fitted``, and as ``changed``.

    Draws with the same index differ only in that transmission is multiplied by ``transmission``
    from ``from_date`` on. This is a what-if under the model, in which nobody reacts to the change.
    """

    region: str
    method: str
    transmission: float
    from_date: pd.Timestamp
    dates: pd.DatetimeIndex
    fitted: Mapping[str, Floats]
    changed: Mapping[str, Floats]
    caveats: tuple[Caveat, ...] = ()
    data: Surveillance | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        """Such as "transmission 20% lower from 2024-01-06"."""
        change = f"{abs(self.transmission - 1) * 100:.3g}%"
        way = "higher" if self.transmission > 1 else "lower"
        return f"transmission {change} {way} from {self.from_date:%Y-%m-%d}"

    def summary(self) -> pd.DataFrame:
        """The rows of scenarios.csv: both courses by day, from four weeks before the change."""
        shown = self.dates >= self.from_date - _DAYS_BEFORE * DAY
        days = {"date": self.dates[shown], "end_date": self.dates[shown]}
        tables = [
            self._rows(label, quantity, days, course[quantity][:, shown])
            for quantity in self.fitted
            for label, course in ((AS_FITTED, self.fitted), (self.label, self.changed))
        ]
        return pd.concat(tables, ignore_index=True)

    def averted(self) -> pd.DataFrame:
        """The rows of scenario_averted.csv: totals from the change on, compared within each draw.

        ``measure`` is as_fitted, what_if, averted (negative for an excess) or share_averted.
        """
        after = self.dates >= self.from_date
        columns = {
            "measure": ["as_fitted", "what_if", "averted", "share_averted"],
            "date": self.from_date,
            "end_date": self.dates[-1],
        }
        tables = []
        for quantity in self.fitted:
            fitted, changed = (
                x[quantity][:, after].sum(axis=1) for x in (self.fitted, self.changed)
            )
            share = (fitted - changed) / np.maximum(fitted, 1e-300)
            totals = np.c_[fitted, changed, fitted - changed, share]
            tables.append(self._rows(self.label, quantity, columns, totals))
        return pd.concat(tables, ignore_index=True)

    def _rows(
        self, label: str, quantity: str, columns: Mapping[str, object], draws: Floats
    ) -> pd.DataFrame:
        flags = [c.flag for c in self.caveats if _weakens(c, quantity)]
        return pd.DataFrame(
            {
                "region": self.region,
                "method": self.method,
                "scenario": label,
                "quantity": quantity,
                **columns,
                **dict(zip(("estimate", *BOUNDS), summarise(draws).T, strict=False)),
                "flags": ";".join(dict.fromkeys([WHAT_IF] * (label != AS_FITTED) + flags)),
            }
        )

    def _repr_html_(self) -> str | None:
        return resolve_name("undercount.report.pages.notebook:outlook_html")(self)


def scenario(
    estimate: Estimate, *, transmission: float, from_date: DateLike | None = None, weeks: int = 4
) -> Scenario:
    """Multiply transmission from a date, past or future, and run on to ``weeks`` after the data.

    ``transmission=0.8`` is 20% lower. The date is by default the day after the data end.
    """
    hook, data = check_scenario(estimate.method, transmission, weeks), estimate.data
    try:
        start = data.end + DAY if from_date is None else pd.Timestamp(from_date).normalize()
    except (TypeError, ValueError):
        raise InputError(f"The scenario starts on a date, not {from_date!r}.") from None
    first, last = estimate.dates[0], data.end + 7 * weeks * DAY
    if not first <= start <= last:
        raise InsufficientDataError(
            f"The change must start from {first:%Y-%m-%d} to {last:%Y-%m-%d}, not on "
            f"{start:%Y-%m-%d}. --from-date sets its start, and --weeks the last day."
        )
    seed = derive_seed(estimate.seed, estimate.region, "scenario")
    estimate, refitted = up_to_date(estimate)
    with one_thread():
        dates, fitted, changed = resolve_name(hook)(
            estimate, transmission=transmission, start=start, days=7 * weeks, seed=seed
        )
    if not all(np.isfinite(draws).all() for draws in (*fitted.values(), *changed.values())):
        raise FitError(f"{estimate.region}: the scenario is not finite.")
    # The course after the change builds on the fit from then on, or else on its last day.
    relied_on = estimate.dates[estimate.dates >= min(start, estimate.dates[-1])]
    caveats = refitted + tuple(
        caveat
        for caveat in estimate.status.caveats
        if (caveat.warns or not caveat.spans)
        and caveat.covers(relied_on).any()
        and any(_weakens(caveat, quantity) for quantity in fitted)
    )
    return Scenario(
        data.region, estimate.method, transmission, start, dates, fitted, changed, caveats, data
    )


def check_scenario(method: str, transmission: float, weeks: int) -> str:
    """Refuse a scenario that cannot be run, before any fit. Returns the method's hook."""
    if not 0 <= transmission <= _MOST_TRANSMISSION:
        raise InputError(
            f"--transmission is a factor from 0 to {_MOST_TRANSMISSION}, such as 0.8 for 20% "
            f"lower; it is {transmission:g}."
        )
    if not 0 <= weeks <= _MOST_WEEKS:
        raise InputError(f"A scenario runs 0 to {_MOST_WEEKS} weeks on; --weeks is {weeks}.")
    if (hook := get_method(method).scenario) is None:
        able = " or ".join(name for name in METHODS if get_method(name).scenario)
        raise InputError(f"The {method} method has no scenarios. Fit with --method {able}.")
    return hook


def _weakens(caveat: Caveat, quantity: str) -> bool:
    return any(map(caveat.concerns, ("rt", quantity, f"fitted_{quantity}")))
