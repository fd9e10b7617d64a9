"""The renewal equation run on, with new steps in Rt and new chance. Arrays end in paths."""

from dataclasses import dataclass

import numpy as np

from undercount.core.types import Floats
from undercount.methods.joint import constants
from undercount.methods.joint.transmission.renewal import per_chance
from undercount.methods.joint.transmission.reproduction import oscillation


@dataclass(frozen=True)
class Present:
    """All that the next days depend on. ``infections`` is days by paths, the rest by path.

    ``slope_before`` is log Rt's slope a day earlier.
    ``susceptible`` is the number of people without protection, or infinite if it is not known.
    No day expects more infections than ``most``.
    """

    infections: Floats
    log_rt: Floats
    slope: Floats
    slope_before: Floats
    imports: Floats
    step_scale: Floats
    slope_scale: Floats
    chance_scale: Floats
    susceptible: Floats
    generation: Floats
    most: Floats | float = np.inf


def run_on(
    present: Present, days: int, rng: np.random.Generator, returns: bool = True
) -> tuple[Floats, Floats]:
    """Infections with ``days`` more, and log Rt on those days.

    Infections use up the susceptible, and unless ``returns`` is false, Rt drifts back towards 1.
    """
    past, paths = present.infections.shape
    infections = np.r_[present.infections, np.empty((days, paths))]
    weights = present.generation[:0:-1][-past:]
    log_rt, slope, susceptible = present.log_rt, present.slope, present.susceptible
    before, (a, b, sd, _) = present.slope_before, oscillation(1)
    staying = np.exp(-1 / np.array(constants.RETURN_DAYS)) if returns else np.ones(2)
    # Each path has calm and turbulent weeks, as the prior's heavy tails allow.
    freedom = constants.RT_TAILS + 2
    sizes = np.sqrt(freedom / rng.chisquare(freedom, (days // 7 + 1, paths)))
    normals, history = rng.standard_normal((days, 3, paths)), np.empty((days, paths))
    for day, (step, turn, chance) in enumerate(normals):
        size, now = sizes[day // 7], past + day
        slope, before = a * slope + b * before + sd * present.slope_scale * size * turn, slope
        used = np.minimum(infections[now - 1] / susceptible, 0.2)
        susceptible = susceptible * (1 - used)
        log_rt = (
            np.where(log_rt > 0, *staying) * log_rt
            + slope
            + present.step_scale * size * step
            + np.log1p(-used)
        )
        history[day] = log_rt
        expected = (
            np.exp(log_rt) * (weights @ infections[now - len(weights) : now]) + present.imports
        )
        expected = np.minimum(expected, present.most)
        variance = (1 + present.chance_scale**2) * per_chance(expected) + constants.CONTACT_NOISE**2
        variance = np.minimum(variance, 1)
        infections[now] = expected * np.exp(np.sqrt(variance) * chance - variance / 2)
    return infections, history


def convolved(series: Floats, mass: Floats, first: int = 0) -> Floats:
    """sum_s mass(s) series(t - s) from day ``first`` on. The series is level before it starts."""
    days = np.arange(first, len(series))
    return sum(weight * series[np.maximum(days - lag, 0)] for lag, weight in enumerate(mass))  # type: ignore[return-value]
