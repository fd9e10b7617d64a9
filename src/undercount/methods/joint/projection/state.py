"""What a forecast needs from a fit. It is stored as a Gaussian, so thinning draws loses nothing."""

import numpy as np
import xarray as xr

from undercount.core.data.requirements import windowed
from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InputError
from undercount.core.results.estimate import Estimate
from undercount.core.types import Floats, day_numbers
from undercount.methods.joint import constants
from undercount.methods.joint.assembling import Region
from undercount.methods.joint.posterior import Posterior
from undercount.methods.joint.projection.dynamics import Present
from undercount.methods.joint.results.quantities import daily_amount
from undercount.methods.joint.settings import JointSettings
from undercount.methods.joint.transmission.immunity import accumulated

GROUP = "present"
# A stream whose rows stop this long before the others' is not forecast.
STALE_DAYS = 28
_FACTORS = 32
_NUMBERS = (
    "log_rt",
    "slope",
    "slope_before",
    "imports",
    "step_scale",
    "slope_scale",
    "chance_scale",
    "protected",
)


def forecast_state(region: Region, posterior: Posterior) -> xr.Dataset:
    """``mean + z @ factors`` is a draw: recent log infections, the numbers, then each stream's
    log expectation on the last day.
    """
    epidemic, points, scales = region.epidemic, posterior.draws.points, posterior.draws.log_scales
    x, last = posterior.mode.x, np.array([region.frame.shown.stop - 1])
    streams = [stream for stream in region.streams if stream.role != "prevalence"]
    kernels = [epidemic.generation, *(stream.source.kernel for stream in streams)]
    masses = [kernel.last(x[kernel.column])[:, 0] for kernel in kernels]
    longest = max(map(len, masses))
    recent = np.maximum(np.arange(-longest - STALE_DAYS, 1) + last, 0)
    trends, protected = epidemic.reproduction.trends, np.full(points.shape[1], -np.inf)
    if (state := region.immunity) is not None:
        shares = state.shares(x)
        level = shares / shares.sum() @ points[epidemic.columns[state.counted]]
        protected = (
            np.log(accumulated(shares, state.lost(x[state.column]))[-1]) + level - level.mean()
        )
    values = np.vstack(
        [
            points[epidemic.columns[recent]],
            epidemic.reproduction.log_rt[last].draws(points),
            sum(trend.slope.at([last[0], last[0] - 1]).draws(points) for trend in trends),
            epidemic.imports[last].draws(points),
            np.logaddexp.reduce([2 * scales[trend.step_scale] for trend in trends]) / 2,
            np.logaddexp.reduce([2 * scales[trend.slope_scale] for trend in trends]) / 2,
            scales[epidemic.chance_scale],
            np.maximum(protected, -50),
            *(posterior.linearised(daily_amount(region, s, last), points) for s in streams),
        ]
    )
    variances, directions = np.linalg.eigh(np.cov(values))
    factors = (directions * np.sqrt(np.maximum(variances, 0)))[:, -_FACTORS:].T

    sources = [stream.source for stream in region.streams]
    reports = sum(s.events[s.last > s.last.max() - 21].sum() for s in sources)
    likeliest = np.exp(posterior.mode.log_scales)
    weekdays = [np.zeros(7) if s.weekdays is None else x[s.weekdays] for s in streams]
    by_stream = {
        name: ("stream", [likeliest[s.noise[name]] if name in s.noise else 0.0 for s in streams])
        for name in ("noise", "clustering", "backlog", "spell", "sampling")
    }
    return xr.Dataset(
        {
            "mean": ("element", values.mean(axis=1)),
            "factors": (("factor", "element"), factors.astype(np.float32)),
            "generation": ("lag", np.pad(masses[0], (0, longest - len(masses[0])))),
            "delay": (("stream", "lag"), _padded(masses[1:], longest)),
            "weekdays": (("stream", "weekday"), _padded(weekdays, 7)),
            "drift": ("stream", [likeliest[s.seen.ratio.step_scale] for s in streams]),
            **by_stream,
            **{
                f"completeness_{s.role}": ((f"row_{s.role}", f"term_{s.role}"), found.last_rows)
                for s in streams
                if (found := s.source.complete) is not None
            },
        },
        attrs={
            "streams": ",".join(stream.role for stream in streams),
            "support": min(reports / constants.REPORTS_FOR_A_RISE, 1.0),
            "population": region.immunity.population if region.immunity else 0.0,
        },
    )


def earlier_rows(given: Surveillance, fitted: Surveillance, settings: JointSettings) -> xr.Dataset:
    """The rows that ``last_days`` left out, as first day, last day and value, for forecasts."""
    tables = {}
    if settings.last_days:
        for role, rows in windowed(given, settings.start, settings.end).streams.items():
            if len(rows := rows[rows["date"] < fitted.start]):
                days = [day_numbers(rows[edge], fitted.start) for edge in ("date", "end_date")]
                table = np.column_stack([*days, rows["value"]])
                tables[f"earlier_{role}"] = (f"earlier_row_{role}", "field"), table
    return xr.Dataset(tables)


def stored_state(estimate: Estimate) -> xr.Dataset:
    """The state that a fit stored."""
    if GROUP not in estimate.draws.children:
        raise InputError(f"{estimate.region}: this needs the estimate loaded with its draws.")
    return estimate.draws[GROUP].to_dataset()


def draw_present(
    state: xr.Dataset, paths: int, rng: np.random.Generator
) -> tuple[Present, dict[str, Floats]]:
    """Draws of the present, and of each stream's log expectation on the last day."""
    factors, roles = state["factors"].values, list(filter(None, state.attrs["streams"].split(",")))
    drawn = state["mean"].values[:, None] + factors.T @ rng.standard_normal((len(factors), paths))
    days = len(drawn) - len(_NUMBERS) - len(roles)
    log_rt, slope, slope_before, *logs = drawn[days : days + len(_NUMBERS)]
    imports, step_scale, slope_scale, chance_scale, protected = np.exp(logs)
    support = float(state.attrs["support"])
    rise = support * constants.GREATEST_RISE + (1 - support) * constants.UNSUPPORTED_RISE
    people = float(state.attrs["population"]) or np.inf
    infections = np.exp(drawn[:days].clip(-30, 30))
    present = Present(
        infections,
        np.minimum(log_rt, support * log_rt),
        support * slope,
        support * slope_before,
        np.minimum(imports, infections[-7:].mean(axis=0)),
        step_scale,
        slope_scale,
        chance_scale,
        people * (1 - np.minimum(protected, constants.MOST_PROTECTED)),
        state["generation"].values,
        np.exp(rise) * (infections[-11:-4].mean(axis=0) + 1),
    )
    return present, dict(zip(roles, drawn[days + len(_NUMBERS) :], strict=True))


def _padded(rows: list[Floats], width: int) -> Floats:
    return np.array([np.pad(row, (0, width - len(row))) for row in rows]).reshape(-1, width)
