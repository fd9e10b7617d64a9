from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from joint_data import DATES, middle, renewed, reported

import undercount as uc
from undercount.methods.joint.fitting import fit_group
from undercount.methods.registry import make_settings

DAYS = DATES[:84]
RT = np.exp(0.25 * np.sin(np.arange(84) / 12))
SETTINGS = make_settings("joint", None, {"draws": 200})


def county(name, start, rt=RT, seed=0):
    cases = reported(renewed(rt, start), seed=seed)
    return uc.Surveillance.from_counts(DAYS, region=name, population=1000 * start, cases=cases)


@pytest.fixture(scope="module")
def counties():
    return {
        name: county(name, start, seed=start)
        for name, start in zip("abcd", (900, 600, 400, 8), strict=True)
    }


def test_a_small_region_borrows_the_trend(counties):
    pooled, alone = fit_group(counties, None, SETTINGS, 0)["d"], uc.fit(counties["d"])
    errors = [np.abs(middle(fit, "rt") - RT).mean() for fit in (pooled, alone)]
    assert errors[0] < 0.6 * errors[1]


def test_a_local_outbreak_shows_and_faulty_data_stay_local(counties):
    outbreak = county("e", 300, RT * np.where(np.arange(84) > 55, 1.5, 1))
    wild = np.random.default_rng(0).choice([0.0, 30, 5000], 84)
    faulty = uc.Surveillance.from_counts(DAYS, region="f", cases=wild)
    tests_only = uc.Surveillance.from_counts(DAYS, region="g", tests=wild)
    fits = fit_group(counties | {"e": outbreak, "f": faulty, "g": tests_only}, None, SETTINGS, 0)
    assert middle(fits["e"], "rt")[68] == pytest.approx(1.5 * RT[68], rel=0.1)
    assert np.abs(middle(fits["a"], "rt") - RT)[:-10].mean() < 0.04
    assert (fits["a"].status.state, fits["f"].status.state) == ("ok", "warning")
    assert isinstance(fits["g"], uc.InsufficientDataError)


def test_zeros_are_doubted_only_where_many_reports_were_due(counties):
    empty = {
        name: uc.Surveillance.from_counts(DAYS, region=name, population=people, cases=np.zeros(84))
        for name, people in (("city", 300_000), ("hamlet", 200))
    }
    fits = fit_group(counties | empty, None, SETTINGS, 0)
    flags = {name: fit.summary("infections")["flags"] for name, fit in fits.items()}
    assert [name for name in flags if flags[name].str.contains("unlike_group").all()] == ["city"]
    assert fits["city"].status.state == "warning"


def test_a_survey_of_the_group_sets_its_regions_level(counties):
    survey = pd.DataFrame({"date": DAYS[[-1]], "tested": [20_000], "positive": [1000]})
    fits = fit_group(counties, uc.Surveillance("all", {}, surveys=survey), SETTINGS, 0)
    infected = sum(fit.sample("ever_infected") * fit.data.population for fit in fits.values())
    share = infected[:, -15] / sum(data.population for data in counties.values())
    assert np.median(share) == pytest.approx(0.05, rel=0.15)
    without = fit_group(counties, None, SETTINGS, 0)["a"].sample("infections").sum(axis=1)
    assert np.log(fits["a"].sample("infections").sum(axis=1)).std() < 0.5 * np.log(without).std()
    assert fits["d"].status.diagnostics["level_basis"] == "survey"


def test_a_stream_of_the_group_informs_them_and_their_own_sum_is_not_counted_twice(counties):
    infections = sum(renewed(RT, data.population / 1000) for data in counties.values())
    admissions = reported(infections, 0.02, uc.Delay.gamma(11.5, 5).pmf())
    group = uc.Surveillance.from_counts(DAYS, region="all", admissions=admissions, cases=infections)
    settings = make_settings(
        "joint", None, {"draws": 200, "pathogen.ihr": "LogNormal(-3.91, 0.03)"}
    )
    fits = fit_group(
        {n: replace(d, population=None) for n, d in counties.items()}, group, settings, 0
    )
    total = sum(fit.sample("infections").sum(axis=1) for fit in fits.values())
    assert np.quantile(total, [0.1, 0.9]) == pytest.approx(infections.sum(), rel=0.15)
    assert "own cases" in fits["a"].data.changes[0].message


def test_shares_follow_infections_a_head_whatever_a_regions_size():
    share = reported(renewed(RT, 5000)) / 1e5
    regions = {
        str(people): uc.Surveillance.from_counts(
            DAYS, region=str(people), population=people, ed_share=share
        )
        for people in (1e6, 1e5)
    }
    swabs = pd.DataFrame({"date": DAYS[[40]], "tested": [9000], "positive": [90]})
    large, small = fit_group(
        regions, uc.Surveillance("all", {}, prevalence=swabs), SETTINGS, 0
    ).values()
    assert large.total()["estimate"] / small.total()["estimate"] == pytest.approx(10, rel=0.15)


def totals(fits):
    return np.array([np.median(fit.sample("infections").sum(axis=1)) for fit in fits.values()])


def test_regions_that_only_find_more_are_not_given_more_infections():
    infections, to_death = renewed(RT, 2000), uc.Delay.lognormal(22, 9).pmf()
    found, fatal = np.geomspace(0.1, 0.4, 8), 0.006 * np.exp(0.3 * np.array([1, -1, -1, 1] * 2))
    regions = {
        str(seed): uc.Surveillance.from_counts(
            DAYS,
            region=str(seed),
            population=2e6,
            cases=reported(infections, found[seed], seed=seed),
            deaths=reported(infections, fatal[seed], to_death, seed),
        )
        for seed in range(8)
    }
    # Cases and deaths differ with log sds of 0.45 and 0.3, and infections not at all.
    assert np.log(totals(fit_group(regions, None, SETTINGS, 0))).std() < 0.18


def test_a_holiday_in_every_region_is_no_wave():
    holiday = np.interp(np.arange(84), [43, 48, 53], [1, 0.6, 1])
    regions = {
        str(seed): uc.Surveillance.from_counts(
            DAYS, region=str(seed), cases=reported(renewed(RT, 60), 0.2 * holiday, seed=seed)
        )
        for seed in range(12)
    }
    fit = fit_group(regions, None, SETTINGS, 0)["0"]
    assert np.abs(middle(fit, "rt") - RT)[25:60].max() < 0.08


def test_the_level_does_not_drift_with_the_number_of_regions():
    # Weeks of zeros say that imports are few, which each region's prior would call a higher level.
    infections = np.r_[np.zeros(35), np.geomspace(1, 300, 49)]
    regions = {
        str(seed): uc.Surveillance.from_counts(
            DAYS, region=str(seed), population=1e7, cases=reported(infections, seed=seed)
        )
        for seed in range(16)
    }
    few = {name: regions[name] for name in "01"}
    levels = [totals(fit_group(some, None, SETTINGS, 0)).mean() for some in (few, regions)]
    assert levels[1] == pytest.approx(levels[0], rel=0.25)


def test_a_large_pool_says_that_it_has_fewer_draws(counties, monkeypatch):
    monkeypatch.setattr("undercount.methods.joint.posterior._MOST_NUMBERS", 1000)
    usual = fit_group(counties, None, make_settings("joint"), 0)["a"]
    assert len(usual.sample("rt")) == 400
    assert any("400 draws" in sentence for sentence in usual.assumptions)
    asked = fit_group(counties, None, make_settings("joint", None, {"draws": 600}), 0)["a"]
    assert len(asked.sample("rt")) == 600


def test_the_noise_of_many_small_regions_does_not_add_up_to_waves():
    rng, expected = np.random.default_rng(0), 0.2 * renewed(np.full(84, 1.05), 2)
    regions = {
        str(number): uc.Surveillance.from_counts(
            DAYS,
            region=str(number),
            population=5000,
            cases=rng.negative_binomial(expected / 5, 1 / 6).astype(float),
        )
        for number in range(60)
    }
    # Were the shared priors counted only once in the search, this would be 0.08.
    assert np.log(middle(fit_group(regions, None, SETTINGS, 0)["0"], "rt")).std() < 0.06
