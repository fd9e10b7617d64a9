import numpy as np
import pandas as pd
import pytest

import undercount as uc
from undercount.analysis.comparing.outside import (
    cross_correlation,
    lagged_correlation,
    paired_totals,
    rank_correlation,
    read_outside,
)
from undercount.core.results.status import Caveat

RNG = np.random.default_rng(0)


def test_days_are_summed_within_draws_onto_the_longer_periods(make_estimate):
    daily = make_estimate(
        infections=RNG.normal(100, 10, (4000, 24)),
        ever_infected=np.tile(np.arange(24.0), (4000, 1)),
        caveats=[Caveat("misfit", "Off.", spans=(("2021-01-11", "2021-01-11"),))],
    )
    weekly = make_estimate(
        step=7, infections=RNG.normal(1400, 10, (500, 4)), ever_infected=np.ones((500, 4))
    )
    comparison = uc.compare({"daily": daily, "weekly": weekly})
    table = comparison.estimates.set_index(["quantity", "method"]).sort_index()
    summed = table.loc["infections", "daily"]
    assert len(summed) == 3  # the fourth week is not whole
    assert summed["upper_95"].to_numpy() == pytest.approx(700 + 19.6 * np.sqrt(7), abs=4)
    assert list(summed["flags"]) == ["", "misfit", ""]
    assert list(table.loc["ever_infected", "daily"]["estimate"]) == [6, 13, 20]

    pooled = table.loc["infections", "pooled"]
    assert len(pooled) == 3
    assert (pooled["lower_95"] < 700).all()
    assert (pooled["upper_95"] > 1400).all()
    assert list(pooled["flags"]) == ["", "misfit", ""]


def test_agreement_counts_estimates_inside_the_other_interval(make_estimate):
    wide = make_estimate(rt=RNG.normal(1, 0.2, (2000, 4)))
    narrow = make_estimate(rt=RNG.normal([0.2, 1, 1.2, 2], 0.01, (2000, 4)))
    agreement = uc.compare({"wide": wide, "narrow": narrow}).agreement().set_index("method")
    assert agreement.loc["narrow", ["below", "inside", "above"]].tolist() == [0.25, 0.5, 0.25]


def test_runs_with_nothing_in_common_are_refused(make_estimate):
    draws = np.ones((5, 5))
    with pytest.raises(uc.InputError, match="nothing to compare"):
        uc.compare({"a": make_estimate(rt=draws), "b": make_estimate(start="2022-01-01", rt=draws)})


def test_rank_correlation_sums_only_the_shared_weeks(make_estimate):
    levels = {"A": 1, "B": 2, "C": 3, "D": 4}
    run = {name: make_estimate(name, deaths=np.full((3, 14), x)) for name, x in levels.items()}
    weeks = pd.date_range("2021-01-03", periods=3, freq="7D")
    outside = pd.concat(
        pd.DataFrame(
            {"region": name, "date": weeks, "end_date": weeks + pd.Timedelta(days=6), "value": x}
        )
        for name, x in {"A": 5, "B": 30, "C": 20, "D": 40}.items()
    )
    pairs = paired_totals(run, outside, "deaths")
    assert pairs.loc[1, ["estimate", "outside"]].tolist() == [28, 60]
    assert rank_correlation(pairs) == pytest.approx(1 - 6 * 2 / (4 * 15))


def test_one_run_is_set_beside_outside_series_in_python(make_estimate):
    run = {name: make_estimate(name, deaths=np.full((3, 7), x)) for x, name in enumerate("ABC")}
    days = pd.DataFrame({"date": run["A"].dates[:5]})
    excess = pd.concat(days.assign(region=name, excess=x) for x, name in enumerate("CBA"))
    found = uc.compare({"ours": run}, excess_deaths=excess)
    table = found.against["excess_deaths"].sort_values("region")
    assert table[["estimate", "outside"]].to_numpy().tolist() == [[0, 10], [5, 5], [10, 0]]
    assert found.estimates.empty and found.agreement().empty
    with pytest.raises(uc.InputError, match="No run has infections"):
        uc.compare({"ours": run}, wastewater=excess)


def test_per_head_removes_the_populations_part():
    pairs = pd.DataFrame({"estimate": [1, 20, 300], "outside": [3, 20, 100]})
    pairs["population"] = [1, 10, 100]
    assert (rank_correlation(pairs), rank_correlation(pairs, per_head=True)) == (1, -1)


def test_rates_are_averaged_and_each_run_has_an_equal_weight(make_estimate):
    daily = make_estimate(rt=np.tile(np.arange(7.0), (4000, 1)))
    weekly = make_estimate(step=7, rt=np.linspace(10, 11, 200)[:, None])
    table = uc.compare({"daily": daily, "weekly": weekly}).estimates.set_index("method")
    assert table.loc["daily", "estimate"] == pytest.approx(3)
    pooled = table.loc["pooled", ["lower_50", "upper_50", "upper_80"]]
    assert list(pooled) == pytest.approx([3, 10.5, 10.8], abs=0.01)


@pytest.mark.parametrize(
    ("first", "second"),
    [(["Texas", "Ohio"], ["OH", "TX"]), (["01001", "01003"], ["1003", "1001"])],
)
def test_regions_match_across_runs_as_across_files(make_estimate, first, second):
    one, two = (make_estimate(rt=np.full((3, 2), x)) for x in (1.0, 2.0))
    runs = {"a": dict(zip(first, (one, two), strict=True))}
    runs["b"] = dict(zip(second, (two, one), strict=True))
    table = uc.compare(runs).estimates
    assert table.groupby("region")["estimate"].mean().to_dict() == {first[0]: 1, first[1]: 2}
    assert set(uc.compare({"a": {"region": one}, "b": {"Ohio": two}}).estimates["region"]) == {
        "Ohio"
    }


def test_a_round_of_several_ages_and_antigens_gives_one_share():
    rows = pd.DataFrame(
        {"date": "2021-06-01", "age": ["0-19", "20+", "20+"], "antigen": ["N", "N", "S"]}
    ).assign(tested=100, positive=[40, 20, 90])
    (row,) = read_outside(rows, "surveys", ["TX"]).itertuples()
    assert (row.region, row.value) == ("TX", pytest.approx(0.25 * 0.4 + 0.75 * 0.2))


def test_cross_correlation_at_lag_zero_is_pearson():
    x, y = RNG.normal(size=(2, 30))
    assert cross_correlation(x, y, np.array([0]))[0] == pytest.approx(np.corrcoef(x, y)[0, 1])


def test_wastewater_that_leads_has_a_negative_lag(make_estimate):
    series = 1000 + RNG.normal(0, 50, 42).cumsum()
    estimate = make_estimate(step=7, infections=np.tile(series[:40], (3, 1)))
    outside = pd.DataFrame(
        {"region": "A", "date": estimate.dates, "end_date": estimate.dates, "value": series[2:]}
    )
    found = lagged_correlation({"A": estimate}, outside).iloc[0]
    assert (found["lag"], found["lag_days"]) == (-2, -14)
    assert found["correlation"] > 0.85


def test_points_are_not_pooled_into_an_interval(make_estimate):
    runs = {name: make_estimate(rt=np.full((1, 3), x)) for name, x in {"a": 1.0, "b": 1.2}.items()}
    pooled = uc.compare(runs).estimates.query("method == 'pooled'")
    assert list(pooled["estimate"]) == pytest.approx([1.1] * 3)
    assert pooled[["lower_95", "upper_95", "sd"]].isna().all(axis=None)


def test_outside_files_are_read_as_a_fit_reads_them(make_estimate):
    window = {"state": ["Texas"], "start": "2021-01-04", "end": "2021-01-08"}
    surveys = read_outside(pd.DataFrame(window | {"n": 200, "prevalence": 0.1}), "surveys", ["TX"])
    shaky = [Caveat("not_converged", "No.")]
    run = {"TX": make_estimate("TX", caveats=shaky, ever_infected=np.tile(np.arange(9.0), (2, 1)))}
    pair = paired_totals(run, surveys, "ever_infected").iloc[0]
    assert pair[["estimate", "outside", "flags"]].tolist() == [3, 0.1, "not_converged"]
    with pytest.raises(uc.InputError, match="surveys need a column"):
        read_outside(pd.DataFrame(window | {"value": 1}), "surveys")
    levels = pd.DataFrame({"date": ["2021-01-04", "2021-01-05"], "wastewater": [5.0, 6.0]})
    assert set(read_outside(levels, "wastewater", ["TX"])["region"]) == {"TX"}


def test_runs_of_different_regions_name_them(make_estimate):
    one = make_estimate(rt=np.ones((5, 5)))
    with pytest.raises(uc.InputError, match="no region in common: a has north; b has south"):
        uc.compare({"a": {"north": one}, "b": {"south": one}})
