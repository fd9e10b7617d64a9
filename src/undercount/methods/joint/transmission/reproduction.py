"""The prior on log Rt: a random walk with a smooth slope, and steps that may be sharp.

    r(t + h) = r(t) + h s(t) + step        s(t + h) = a s(t) + b s(t - h) + step

The slope is a damped oscillation, since a rise in Rt meets immunity and caution, and turns.

In a pool, the group has one such trend, and each region adds another, which fades.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from undercount.core.types import Floats
from undercount.inference.latent.terms import Linear
from undercount.methods.joint import constants, covariates
from undercount.methods.joint.frame import Frame, Knots

# A search that starts smooth can take a short wave for noise, and stay there.
_ROUGH_START = 2.0


@dataclass(frozen=True)
class Trend:
    """One walk: its knots, its slopes, and the scales of their steps."""

    level: Knots
    slope: Knots
    step_scale: int
    slope_scale: int


@dataclass(frozen=True)
class Reproduction:
    """``log_rt`` by day is the sum of the ``trends`` and of any covariates' effects."""

    log_rt: Linear
    trends: tuple[Trend, ...]


def add_reproduction(frame: Frame, start: Floats, spacing: float) -> Reproduction:
    """``start`` is a guess at log Rt on each day, and ``spacing`` the days between knots."""
    pool = frame.pool
    if pool.size == 1:
        trends = [_trend(frame, "rt", start, spacing, frame.offset)]
    else:
        wide = max(spacing, pool.common_spacing)
        group = pool.shared("rt", lambda: _trend(frame, "rt", start, wide, np.nan))
        trends = [group, _trend(frame, "departure", 0 * start, max(spacing, 4), frame.offset)]
    terms = [trend.level.at(frame.days) for trend in trends]
    terms += [covariates.effect(frame, name, "rt") for name in frame.settings.rt_covariates]
    return Reproduction(sum(terms[1:], terms[0]), tuple(trends))


def oscillation(days: float) -> tuple[float, float, float, float]:
    """Of slopes ``days`` apart: a, b, a step's sd that keeps theirs at 1, and their correlation."""
    kept = np.exp(-days / constants.RT_SLOPE_DAYS)
    a, b = 2 * kept * np.cos(2 * np.pi * days / constants.RT_WAVE_DAYS), -(kept**2)
    correlation = a / (1 - b)
    return a, b, np.sqrt((1 - b**2) * (1 - correlation**2)), correlation


def _trend(frame: Frame, name: str, start: Floats, spacing: float, offset: float) -> Trend:
    pool, builder = frame.pool, frame.builder
    level = Knots.add(frame, spacing, start, offset, pool.seeded)
    slope = Knots.add(frame, spacing, 0.0, offset, pool.seeded - spacing)
    size, hold = (1.0, pool.hold) if name == "rt" else (constants.DEPARTURE_ROUGHNESS, 1.0)
    step_scale, slope_scale = (
        pool.scale((name, kind), size * median, log_sd, _ROUGH_START * size * median)
        for kind, (median, log_sd) in (("step", constants.RT_STEP), ("slope", constants.RT_SLOPE))
    )
    staying = 1.0 if name == "rt" else np.exp(-spacing / constants.DEPARTURE_DAYS)
    near, (a, b, sd, correlation) = round(constants.TURN_DAYS / spacing), oscillation(spacing)
    slopes = sliding_window_view(slope.columns, 3)
    steps = level.steps(staying) - Linear.of(slopes[:, 1:], spacing / 2)
    builder.prior(steps, np.sqrt(spacing), step_scale, constants.RT_TAILS, near, hold)
    builder.prior(Linear.of(slopes, [-b, -a, 1]), sd, slope_scale, constants.RT_TAILS, near, hold)
    # The first two slopes are as any two that follow one another.
    builder.prior(Linear.of(slope.columns[:1]), 1.0, slope_scale)
    builder.prior(slope.steps(correlation)[:1], np.sqrt(1 - correlation**2), slope_scale)

    first = Linear.of(level.columns[:1])
    if name == "rt":
        builder.prior(first, constants.RT_SD)
        # Many weak priors, one at each knot, add up to one for each span of RT_SD_DAYS.
        weak = constants.RT_SD * np.sqrt(constants.RT_SD_DAYS / spacing)
        builder.prior(Linear.of(level.columns[1:]), weak)
    else:
        builder.prior(first, 1.0, pool.scale(name, *constants.FIRST_DEPARTURE), constants.RT_TAILS)
    return Trend(level, slope, step_scale, slope_scale)
