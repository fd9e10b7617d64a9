"""Data that follow the joint model, with its scales, delays and ratios drawn from their priors."""

import numpy as np
import pandas as pd
from scipy.special import expit

from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InputError
from undercount.core.parameters.delays import Delay
from undercount.core.types import Floats
from undercount.methods.joint import constants
from undercount.methods.joint.observation.counts import per_noise
from undercount.methods.joint.observation.ratios import saturated
from undercount.methods.joint.projection.dynamics import Present, convolved, run_on
from undercount.methods.joint.results.predictive import observations
from undercount.methods.joint.transmission import immunity
from undercount.methods.joint.transmission.reproduction import oscillation
from undercount.pathogens.pathogen import Pathogen
from undercount.simulate.simulation import Simulation

_FEWEST_DAYS, _MOST_DAYS, _LEAD = 60, 730, constants.COUNTED_LEAD
_SURVEYS, _SURVEY_SIZE = 4, 2000
# Most epidemics of the prior die out or explode. The first that stays within this factor is kept.
_CANDIDATES, _WIDEST_RANGE = 500, 200.0
_STREAMS = {
    "cases": ("to_report", "ascertainment", "ascertainment"),
    "admissions": ("to_admission", "ihr", "severity"),
    "deaths": ("to_death", "ifr", "severity"),
}


def simulate(
    seed: int,
    *,
    days: int = 280,
    population: float = 1_000_000,
    region: str = "simulated",
    start: str = "2020-03-01",
    pathogen: str = "covid-19",
    ever_infected: float = 0.2,
) -> Simulation:
    """Daily cases, tests, admissions and deaths, and four surveys.

    ``ever_infected`` is roughly the final share infected.
    """
    if not (_FEWEST_DAYS <= days <= _MOST_DAYS and population >= 100 and 0 < ever_infected <= 0.7):
        raise InputError(
            f"The joint simulation needs {_FEWEST_DAYS} to {_MOST_DAYS} days, a population of 100 "
            "or more, and an ever_infected above 0 and up to 0.7."
        )
    try:
        dates = pd.date_range(pd.Timestamp(start) - pd.Timedelta(days=_LEAD), periods=days + _LEAD)
    except ValueError:
        raise InputError(f"The simulation's start must be a date: {start}.") from None
    rng, known = np.random.default_rng(seed), Pathogen.named(pathogen)
    values = known.at(dates[_LEAD])
    generation = _drawn(values.generation_interval, rng).generation_pmf()
    infections, rt = _epidemic(len(dates), ever_infected * population, generation, rng)
    half_life = values.immunity_half_life
    loss = np.arange(len(dates)) * (np.log(2) / half_life.median if half_life else 0)
    shares = infections / population
    ever = -np.expm1(-np.cumsum(shares / immunity.unprotected(shares, loss)))
    truth = {"infections": infections, "rt": rt, "ever_infected": ever}

    tests = np.ceil(0.01 * population * expit(np.linspace(-1, 3, len(dates))))
    counts = {}
    for role, (delay_name, field, drift) in _STREAMS.items():
        if (course := known.course(field, dates)) is None:
            continue
        walk = _scale(constants.RATIO_STEP[drift], rng) * rng.standard_normal(len(dates)).cumsum()
        if role == "cases":
            walk += rng.normal(*constants.TESTING_POWER) * np.log(tests)
        walk -= np.average(walk, weights=infections)
        delay = _drawn(values.delay(delay_name), rng)
        ratio = np.exp(saturated(course[0] + course[1] * rng.normal() + walk))
        truth[field] = ratio[
            np.minimum(np.arange(len(dates)) + round(delay.mean_days), len(dates) - 1)
        ]
        expected = ratio * convolved(infections, delay.pmf())
        variance = _scale(constants.COUNT_NOISE, rng) ** 2 * per_noise(1)
        variance += _scale(constants.CLUSTERING, rng) ** 2 / (expected + 1)
        counts[role] = observations(np.log(expected), variance, True, rng)[_LEAD:]

    sampled = np.linspace(_LEAD + days // 3, len(dates) - 1, _SURVEYS).astype(int)
    share = convolved(ever, _drawn(values.delay("to_antibodies"), rng).pmf())[sampled]
    share *= np.exp(
        rng.normal(0, 0.05) + _scale(constants.SURVEY_NOISE, rng) * rng.normal(size=_SURVEYS)
    )
    positive = rng.binomial(_SURVEY_SIZE, np.minimum(share, 1))
    data = Surveillance.from_counts(
        dates[_LEAD:],
        region=region,
        population=population,
        surveys=pd.DataFrame(
            {"date": dates[sampled], "tested": _SURVEY_SIZE, "positive": positive}
        ),
        tests=np.maximum(tests[_LEAD:], counts.get("cases", 0)),
        **counts,
    )
    table = pd.DataFrame({"date": dates, "end_date": dates} | truth)[_LEAD:].reset_index(drop=True)
    mean = float(np.arange(len(generation)) @ generation)
    return Simulation(data, table, {"mean_generation_interval": mean})


def _scale(prior: tuple[float, float], rng: np.random.Generator, size: int | None = None) -> Floats:
    return prior[0] * np.exp(prior[1] * rng.standard_normal(size))


def _drawn(delay: Delay, rng: np.random.Generator) -> Delay:
    return delay.scaled(max(1 + delay.mean_sd / delay.mean_days * rng.normal(), 0.4))


def _epidemic(
    days: int, total: float, generation: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Infections that add up to ``total``, and their Rt."""
    past = max(len(generation), 7)
    slope_scale = _scale(constants.RT_SLOPE, rng, _CANDIDATES)
    slope, (*_, correlation) = slope_scale * rng.standard_normal(_CANDIDATES), oscillation(1)
    bend = np.sqrt(1 - correlation**2) * slope_scale * rng.standard_normal(_CANDIDATES)
    present = Present(
        infections=np.full((past, _CANDIDATES), total / days / 5),
        log_rt=rng.normal(0, 0.2, _CANDIDATES),
        slope=slope,
        slope_before=correlation * slope + bend,
        imports=np.full(_CANDIDATES, constants.LEAST_IMPORTS),
        step_scale=_scale(constants.RT_STEP, rng, _CANDIDATES),
        slope_scale=slope_scale,
        chance_scale=_scale(constants.CHANCE, rng, _CANDIDATES),
        susceptible=np.full(_CANDIDATES, np.inf),
        generation=generation,
    )
    with np.errstate(all="ignore"):
        infections, log_rt = run_on(present, days, rng, returns=False)
        ranges = np.nan_to_num(np.ptp(np.log(infections), axis=0), nan=np.inf)
    kept = np.maximum(ranges, np.log(_WIDEST_RANGE)).argmin()
    curve = infections[past:, kept]
    return curve * total / curve.sum(), np.exp(log_rt[:, kept])
