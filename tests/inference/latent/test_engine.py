"""The engine against dense algebra and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from undercount.inference.latent.frontal import Factor, Plan
from undercount.inference.latent.likelihoods import evidence
from undercount.inference.latent.mixture import draw
from undercount.inference.latent.mode import find_mode
from undercount.inference.latent.model import Builder, Model, Rows
from undercount.inference.latent.sampling import sample
from undercount.inference.latent.terms import Linear
from undercount.inference.settings import InferenceSettings


def solved(builder):
    model = Model(builder)
    plan = Plan(model)
    return model, plan, find_mode(model, plan)


def random_model(rng, length, reach, wide, region=10_000, shared=3):
    """Days in stretches of ``region``, which are joined only by the ``shared`` unknowns."""
    builder, days = Builder(), np.arange(length)
    chain = builder.unknowns(np.zeros(length), days + 100 * (days // region))
    shared = builder.unknowns(np.zeros(shared))
    builder.prior(Linear.of(np.r_[chain, shared]), 1.0)
    first = days // region * region
    near = np.maximum(days[:, None] - rng.integers(0, reach, (length, 4)), first[:, None])
    columns = np.c_[chain[near], rng.choice(shared, length)]
    builder.add(Rows(Linear.of(columns, rng.normal(size=columns.shape)), variance=1.0))
    if wide:
        weights = rng.normal(size=(wide, length))
        builder.add(Rows(Linear.of(chain[None], weights), variance=1.0, wide=True))
    return Model(builder)


@given(
    *(st.integers(0, 99), st.integers(2, 120), st.integers(1, 40), st.integers(0, 3)),
    *(st.sampled_from([7, 40, 120]), st.sampled_from([3, 60])),
)
def test_the_factor_agrees_with_a_dense_solve(seed, length, reach, wide, region, shared):
    rng = np.random.default_rng(seed)
    model = random_model(rng, length, reach, wide, region, shared)
    plan, slopes = Plan(model), model.predict(model.start)[1]
    weights = rng.uniform(0.1, 10, len(model.observed))
    dense = np.zeros((len(weights), len(model.start)))
    np.add.at(dense, (model.entry_rows, model.entry_columns), slopes)
    covariance = np.linalg.inv(dense.T @ (weights[:, None] * dense))

    factor, identity = Factor(plan, plan.jacobian(slopes), weights), np.eye(len(covariance))
    np.testing.assert_allclose(factor.solve(identity), covariance, atol=1e-9)
    np.testing.assert_allclose(factor.root(identity).T, factor.root_transposed(identity), atol=1e-9)
    of_rows, of_unknowns = factor.variances()
    np.testing.assert_allclose(of_unknowns, covariance.diagonal(), atol=1e-9)
    np.testing.assert_allclose(of_rows, ((dense @ covariance) * dense).sum(axis=1), atol=1e-7)


def test_fronts_do_not_grow_with_the_length():
    plan = Plan(random_model(np.random.default_rng(0), 2000, 20, 2))
    # The reach of a row, the width of a tile, and the shared unknowns.
    assert plan.width <= 20 + 14 + 3


def test_a_region_carries_only_the_shared_unknowns_that_it_has_needed():
    plan = Plan(random_model(np.random.default_rng(0), 2000, 5, 0, region=20, shared=200))
    assert len(plan.root) > 190 and plan.width <= 20 + 20


def test_a_held_prior_moves_the_mode_and_leaves_the_spread():
    builder = Builder()
    level = builder.normal(0.0, 1.0, hold=9.0)
    builder.add(Rows(Linear.of(level), 5.0, variance=1.0))
    model, plan, mode = solved(builder)
    points = draw(model, plan, mode, 20_000, 2, np.random.default_rng(0)).points
    assert (mode.x[0], points.mean()) == pytest.approx((5 / (9 + 1),) * 2)
    assert points.var() == pytest.approx(1 / (1 + 1), rel=0.05)


def noisy_walk(observed, step_sd=1.0, noise_sd=1.0, **rows):
    builder = Builder()
    level = builder.unknowns(np.zeros(len(observed)), np.arange(len(observed)))
    builder.prior(Linear.of(level[:1]), 10.0)
    builder.prior(
        Linear.of(np.c_[level[1:], level[:-1]], [1, -1]), 1.0, builder.scale(0.3, step_sd)
    )
    builder.add(
        Rows(Linear.of(level), observed, components=((builder.scale(1, noise_sd), 1.0),), **rows)
    )
    return builder


def test_scales_are_at_the_mode_of_the_exact_marginal_posterior():
    rng = np.random.default_rng(1)
    observed = rng.normal(0, 0.2, 150).cumsum() + rng.normal(0, 0.5, 150)
    shared_steps = np.minimum.outer(np.arange(150), np.arange(150))

    def misfit(logs):
        covariance = 100 + np.exp(2 * logs[0]) * shared_steps + np.exp(2 * logs[1]) * np.eye(150)
        prior = np.square(logs - np.log([0.3, 1])).sum() / 2
        return prior - stats.multivariate_normal.logpdf(observed, cov=covariance)

    exact = optimize.minimize(misfit, [0, 0])
    mode = solved(noisy_walk(observed))[2]
    assert mode.converged()
    assert mode.log_scales == pytest.approx(exact.x, abs=0.04)
    assert mode.scale_sds == pytest.approx(np.sqrt(exact.hess_inv.diagonal()), rel=0.35)


def test_draws_integrate_over_an_unknown_scale():
    # Nothing informs the scale, so the unknown is a log-normal mixture of normals.
    builder = Builder()
    builder.prior(Linear.of(builder.unknowns(0.0)), 1.0, builder.scale(2.0, 0.4))
    points = draw(*solved(builder), 20_000, 40, np.random.default_rng(0)).points
    assert points.var() == pytest.approx(4 * np.exp(2 * 0.4**2), rel=0.05)


def test_an_outlier_loses_its_pull():
    observed = np.random.default_rng(0).normal(0, 0.3, 60)
    observed[30] = 40
    plain, robust = (
        solved(noisy_walk(observed, 0, 0, **rows))[2] for rows in ({}, {"tails": 4, "threshold": 7})
    )
    assert plain.x[30] > 4
    assert abs(robust.x[30]) < 0.3


@pytest.mark.parametrize(
    ("lower", "upper", "mean"), [(3, 3, 5), (0, 4, 2), (1, 4, 30), (1, 9, 0.01), (20, np.inf, 12)]
)
def test_counts_and_their_ranges_follow_the_negative_binomial(lower, upper, mean):
    def log_probability(log_mean):
        law = stats.nbinom(5, 5 / (5 + np.exp(log_mean)))
        return np.log(law.pmf(np.arange(lower, min(upper, 2000) + 1)).sum())

    builder = Builder()
    term = Linear.of(builder.unknowns(0.0))
    builder.add(Rows(term, lower, np.array([upper]), counts=True))
    at, model = np.log(mean), Model(builder)
    found = [evidence(model, np.array([at + step]), np.array([0.2])) for step in (0, 0.5)]
    slope = (log_probability(at + 1e-5) - log_probability(at - 1e-5)) / 2e-5
    assert found[0].score[0] == pytest.approx(slope, rel=1e-4)
    gain = log_probability(at + 0.5) - log_probability(at)
    assert (found[0].deviance - found[1].deviance)[0] == pytest.approx(2 * gain, rel=1e-6)


@pytest.mark.parametrize("mean", [-3, 0.5, 4, 80])
def test_a_normal_below_a_limit_is_pulled_by_the_mills_ratio(mean):
    builder = Builder()
    builder.add(Rows(Linear.of(builder.unknowns(0.0)), -1000.0, np.array([1.0])))
    z = (1 - mean) / 2
    expected = -np.exp(stats.norm.logpdf(z) - stats.norm.logcdf(z)) / 2
    found = evidence(Model(builder), np.array([mean]), np.array([4.0]))
    assert found.score[0] == pytest.approx(expected, rel=1e-3)


def test_nuts_finds_the_skew_that_the_normal_approximation_lacks():
    # Under a flat prior, the mean behind a Poisson count of 3 is Gamma(3).
    builder = Builder()
    rates = Linear.of(builder.unknowns(np.zeros(4)))
    builder.prior(rates, 100.0)
    builder.add(Rows(rates, 3.0, counts=True))
    fit, rng = solved(builder), np.random.default_rng(0)
    run = sample(*fit, InferenceSettings(draws=800, warmup=80, chains=2), rng)
    means = np.exp(draw(*fit, 800, 2, rng, run.whitened).points)
    levels = [0.05, 0.5, 0.95]
    assert np.quantile(means, levels) == pytest.approx(stats.gamma(3).ppf(levels), rel=0.1)
    assert not run.caveats


def test_nuts_says_when_its_time_ran_out():
    settings = InferenceSettings(time_limit=1e-6)
    run = sample(*solved(noisy_walk(np.zeros(5))), settings, np.random.default_rng(0))
    assert "limit" in run.caveats[0].message
