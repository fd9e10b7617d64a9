"""From draws of the unknowns to draws of what is reported. Arrays are days by draws."""

import numpy as np

from undercount.core.types import Floats
from undercount.inference.latent.terms import Term
from undercount.methods.joint import constants
from undercount.methods.joint.assembling import Region
from undercount.methods.joint.convolution import Delayed
from undercount.methods.joint.observation.source import Expected, Stream
from undercount.methods.joint.posterior import Posterior
from undercount.methods.joint.results.infections import (
    daily_infections,
    shares_of_infections,
    with_empty_days,
    with_row_totals,
)
from undercount.methods.joint.results.population import population_shares
from undercount.methods.joint.transmission.renewal import infectiousness

# Far tails of a normal on the log scale would overflow, and mean nothing.
_LARGEST_LOG = 40.0


def quantities(
    region: Region, posterior: Posterior, rng: np.random.Generator
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Every quantity that these data support, on the data's days; and those that have no days.

    ``total_infections`` includes those just before the data, which the first reports show.
    """
    frame, points = region.frame, posterior.shown.points
    shown, lead = frame.shown, constants.COUNTED_LEAD
    found = _trend(region, posterior)
    fitted = {_fitted_name(s): _fitted(region, s, posterior) for s in region.streams}
    if not region.has_level:
        return found | fitted, {}

    counted = slice(shown.start - lead, shown.stop)
    ratios, factor = shares_of_infections(region, posterior, frame.days[counted])
    infections = daily_infections(region, posterior, points)[counted] * factor
    if region.streams[0].source.course.share and points.shape[1] > 1:
        # The counts are taken as Poisson, which alone would allow fewer infections than were found.
        seen = float(region.streams[0].source.rows["value"].sum())
        infections *= np.maximum(seen / infections.sum(axis=0), 1)
    if region.immunity is not None:
        factor, people = population_shares(region, points, infections)
        found |= people
        infections *= factor
        for values in ratios.values():
            values /= factor
    for values in ratios.values():
        values.clip(max=1, out=values)
    if "ascertainment" in ratios:
        ratios["cumulative_ascertainment"] = (infections * ratios["ascertainment"]).cumsum(axis=0)
        ratios["cumulative_ascertainment"] /= infections.cumsum(axis=0)
    counts = {"infections": with_empty_days(infections, rng), **found, **ratios}
    for name in {"first_infections", "reinfections"} & set(counts):
        counts[name] *= counts["infections"]
    daily = {name: values[-len(frame.data.dates) :] for name, values in counts.items()}
    return daily | fitted, {"total_infections": counts["infections"].sum(axis=0)}


def _trend(region: Region, posterior: Posterior) -> dict[str, Floats]:
    """Rt, and the growth that it and the imports give by the Euler-Lotka equation."""
    epidemic, points, x = region.epidemic, posterior.shown.points, posterior.mode.x
    days, kernel = region.frame.days[region.frame.shown], epidemic.generation
    log_rt, pressure = (
        epidemic.reproduction.log_rt[days],
        infectiousness(epidemic.infections, kernel, days),
    )

    def brought(x: Floats) -> Term:
        return epidemic.imports[days](x) - pressure(x)

    def column(values: Floats) -> Floats:
        return values[:, None].astype(points.dtype)

    # The data fix local spread and imports together, and say little of their shares.
    local, imported = log_rt.draws(points), posterior.linearised(brought, points)
    both = np.logaddexp(log_rt(x).value, brought(x).value)
    share = np.exp(brought(x).value - both)
    centre = both - (1 - share) * log_rt(x).value - share * brought(x).value
    log_renewal = (column(centre) + local + column(share) * (imported - local)).clip(-10, 10)
    rt = np.exp(log_renewal) / (1 + _exp(imported - local + points[region.unresolved_imports]))
    # The equation is solved for a gamma interval of the same mean and variance.
    mass, lags = kernel.mass[days], np.arange(kernel.mass.shape[1])
    mean = mass @ lags
    dispersion = column(np.maximum(mass @ lags**2 / mean**2 - 1, 1e-3))
    growth = np.expm1(dispersion * log_renewal) / (dispersion * column(mean))
    longer = column((mass * kernel.tilt[days]) @ lags / mean) * points[kernel.column]
    return {"rt": rt * np.exp(longer * log_renewal), "growth_rate": growth}


def _fitted_name(stream: Stream) -> str:
    return "prevalence" if stream.role == "prevalence" else f"fitted_{stream.role}"


def daily_amount(region: Region, stream: Stream, days: np.ndarray) -> Expected:
    """A stream's log expectation on these days: complete, and without weekday effects."""
    delayed = Delayed.over(region.epidemic.infections, stream.source.kernel, days, days)
    return Expected(delayed, stream.seen.ratio, stream.seen.ratio.eta[days])


def _fitted(region: Region, stream: Stream, posterior: Posterior) -> Floats:
    amount = daily_amount(region, stream, region.frame.days[region.frame.shown])
    logs, middle = (
        posterior.linearised(amount, posterior.shown.points),
        amount(posterior.mode.x).value,
    )
    values, shift = _exp(logs), region.frame.shown.start
    if stream.source.lengths.max() > 7:
        values = with_row_totals(values, middle, logs - middle[:, None], stream.source, shift)
    values = stream.value(values)
    return np.minimum(values, 1) if stream.role == "prevalence" else values


def _exp(logs: Floats) -> Floats:
    return np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
