"""A region's ``Estimate``, from the posterior of its pool."""

from dataclasses import replace

import numpy as np
import xarray as xr

from undercount.core.data.surveillance import Surveillance
from undercount.core.results.estimate import Estimate
from undercount.core.results.summaries import Quantity, build_estimate, predictive_group
from undercount.core.types import Floats
from undercount.methods.joint import constants
from undercount.methods.joint.ages.results import by_age
from undercount.methods.joint.assembling import Region
from undercount.methods.joint.posterior import Posterior
from undercount.methods.joint.projection import state
from undercount.methods.joint.results import caveats
from undercount.methods.joint.results.assumptions import assumptions
from undercount.methods.joint.results.parameters import parameters
from undercount.methods.joint.results.predictive import predictions
from undercount.methods.joint.results.quantities import quantities


def estimate(
    given: Surveillance,
    data: Surveillance,
    region: Region,
    posterior: Posterior,
    rng: np.random.Generator,
    group: Region | None = None,
) -> Estimate:
    """``data`` are what was fitted of those ``given``. ``group`` has any of the whole pool."""
    settings, chains = region.frame.settings, posterior.chains
    (found, total), basis = quantities(region, posterior, rng), caveats.level_basis(region, group)
    weaknesses = [*caveats.caveats(region, posterior, basis), *posterior.caveats]
    sentences = assumptions(region, group)
    present = state.forecast_state(region, posterior)
    groups = posterior.groups | {
        state.GROUP: present.assign(state.earlier_rows(given, data, settings))
    }
    if group is not None:
        missed = group.serosurveys and caveats.missed_surveys(group.serosurveys, posterior)
        weaknesses += [missed] if missed else []
        weaknesses += [
            replace(
                caveat,
                message=f"{group.frame.data.region}: {caveat.message}",
                quantities=caveats.LEVEL,
            )
            for stream in group.streams
            for caveat in caveats.misfits(group, stream, posterior)
        ]
    if settings.inference != "map":
        groups["posterior_predictive"] = predictive_group(predictions(region, posterior, rng))
        groups["assumptions"] = _standardised(region, posterior)
    if ages := by_age(data, region, posterior, found, rng):
        groups["by_age"] = ages.draws
        weaknesses += ages.caveats
        sentences += ages.sentences
    shares, advantages = _variants(region, posterior.shown.points.shape[1], rng)
    return build_estimate(
        "joint",
        data,
        settings,
        dates=data.dates,
        quantities={name: values.T for name, values in found.items()} | shares,
        parameters=parameters(region, posterior) | advantages | total,
        chains=chains,
        caveats=weaknesses,
        diagnostics={
            "inference": settings.inference,
            "iterations": posterior.mode.rounds,
            "level_basis": basis,
            **_noise(region, posterior),
            **posterior.diagnostics,
        },
        assumptions=sentences,
        groups=groups,
    )


def _noise(region: Region, posterior: Posterior) -> dict[str, float]:
    """The likeliest roughness of Rt, as a multiple of the prior's, and each stream's noise."""
    scales, trend = np.exp(posterior.mode.log_scales), region.epidemic.reproduction.trends[0]
    found = {"roughness": float(scales[trend.step_scale] / constants.RT_STEP[0])}
    named = {stream.role: stream.noise for stream in region.streams}
    named |= {"serosurveys": region.serosurveys.noise} if region.serosurveys else {}
    for role, noise in named.items():
        found[f"{role}_noise"] = float(scales[noise["noise"]])
        clustering = scales[noise["clustering"]] if "clustering" in noise else 0.0
        found[f"{role}_clumping"] = float(1 + clustering**2)
    return found


def _standardised(region: Region, posterior: Posterior) -> xr.Dataset:
    """The unknowns whose priors every fit shares, in prior sds. Totals of regions need them."""
    variables = {
        name.replace("/", "_"): (
            ("chain", "draw"),
            ((posterior.shown.points[column] - mean) / sd).reshape(posterior.chains, -1),
        )
        for name, (column, mean, sd) in region.frame.pool.assumptions.items()
    }
    return xr.Dataset(variables)


def _variants(
    region: Region, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], dict[str, Quantity]]:
    """Each variant's share of infections, and its growth advantage a day."""
    if (variants := region.frame.variants) is None:
        return {}, {}
    drawn = variants.draws(draws, rng) if draws > 1 else variants.shares.to_numpy()[None]
    names = [str(name).replace("/", "_") for name in variants.shares]
    shares = {f"share_{n}": drawn[:, region.frame.shown, i] for i, n in enumerate(names)}
    advantages = {}
    for row in variants.advantages.to_dict("records"):
        middle, sd = row["growth_advantage"], (row["upper_95"] - row["lower_95"]) / 3.92
        name = f"growth_advantage_{row['variant']}_over_{row['reference']}".replace("/", "_")
        advantages[name] = Quantity(middle + sd * rng.standard_normal(draws), middle)
    return shares, advantages
