import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import undercount as uc
from undercount.core.parameters.settings import Settings
from undercount.core.results.status import Caveat
from undercount.core.results.summaries import build_estimate
from undercount.core.system.tasks import in_process
from undercount.runs.tables.totals import Member, add_up, add_up_levels, outline

INTERVAL = ["estimate", "lower_95", "upper_95"]


@pytest.fixture
def member(tmp_path):
    def make(
        region,
        infections,
        start="2021-01-01",
        *,
        days=1,
        people=1e4,
        state=6.0,
        pool="joint",
        **more,
    ):
        dates = pd.date_range(start, periods=infections.shape[1], freq=f"{days}D")
        ends = dates + pd.Timedelta(days=days - 1)
        data = uc.Surveillance.from_counts(
            dates, end_dates=ends, region=region, population=people, cases=np.ones(len(dates))
        )
        quantities = {
            "infections": infections,
            "ever_infected": infections.cumsum(axis=1) / people,
            "ascertainment": 1 / infections,
            "cumulative_ascertainment": np.arange(1, len(dates) + 1) / infections.cumsum(axis=1),
            "ifr": 0.1 / infections,
            "active_infections": infections / 2,
            "rt": np.ones_like(infections),
        }
        estimate = build_estimate(
            "example", data, Settings(), dates=dates, end_dates=ends, quantities=quantities, **more
        )
        return Member(region, {"state": state}, estimate.save(tmp_path / region), True, pool)

    return make


def rows(table, quantity):
    return table[table["quantity"] == quantity]


def interval(draws):
    return np.quantile(draws, [0.5, 0.025, 0.975], axis=0).T


def test_sums_go_draw_by_draw_whatever_the_first_dates(member):
    rng = np.random.default_rng(0)
    early, late = rng.gamma(9, 5, (200, 5)), rng.gamma(9, 20, (200, 3))
    table = add_up([member("a", early), member("b", late, "2021-01-03", people=3e4)])
    both = early + np.pad(late, ((0, 0), (2, 0)))
    cases = np.array([1, 1, 2, 2, 2])
    expected = {
        "infections": both,
        "ever_infected": both.cumsum(axis=1) / 4e4,
        "ascertainment": cases / both,
        "ifr": 0.1 * cases / both,
        "active_infections": both / 2,
        "cumulative_ascertainment": cases.cumsum() / both.cumsum(axis=1),
    }
    assert set(table["quantity"]) == set(expected)
    for quantity, draws in expected.items():
        assert rows(table, quantity)[INTERVAL].to_numpy() == pytest.approx(interval(draws))
    assert list(rows(table, "infections")["regions"]) == [1, 1, 2, 2, 2]
    assert list(rows(table, "infections")["flags"]) == ["partial", "partial", "", "", ""]


def test_workers_add_up_crossing_levels_without_the_files(member):
    draws = np.random.default_rng(0).gamma(9, 5, (40, 20, 3))
    members = [
        replace(member(f"r{i}", own), attributes={"half": i // 20, "third": i % 3})
        for i, own in enumerate(draws)
    ]
    outlines = {one.region: outline(uc.load(one.file)) for one in members}

    def elsewhere(function, tasks):
        sent = [pickle.dumps(task) for task in tasks]
        for one in members:
            one.file.unlink()
        return reversed(list(in_process(function, map(pickle.loads, sent))))

    tables = add_up_levels(members, ["half", "third", "all"], outlines, elsewhere)
    groups = [draws[:20], draws[20:], draws[0::3], draws[1::3], draws[2::3], draws]
    found = rows(pd.concat(tables), "infections")
    expected = np.vstack([interval(group.sum(axis=0)) for group in groups])
    assert found[INTERVAL].to_numpy() == pytest.approx(expected)
    assert list(found["regions"][::3]) == list(map(len, groups))


def test_a_region_that_ends_early_leaves_the_denominator(member):
    table = add_up([member("a", np.full((4, 3), 100.0)), member("b", np.full((4, 2), 100.0))])
    assert list(rows(table, "ever_infected")["estimate"]) == pytest.approx([0.01, 0.02, 0.03])
    assert rows(table, "ever_infected")["flags"].iloc[-1] == "partial"


def test_groups_name_their_missing_regions_and_carry_warnings(member, tmp_path):
    ones = np.ones((4, 2))
    misfit = Caveat("misfit", "Bad.", ("infections",), (("2021-01-02", "2021-01-02"),))
    members = [
        member("a", ones, caveats=[misfit]),
        member("b", ones),
        member("c", ones, state="NY"),
        Member("d", {"state": "NY"}, tmp_path / "none", False),
        member("e", ones, state=None),
    ]
    table = rows(add_up(members, "state"), "infections")
    assert table[["region", "estimate", "flags", "missing"]].to_numpy().tolist() == [
        ["6", 2, "", ""],
        ["6", 2, "misfit", ""],
        ["NY", 1, "partial", "d"],
        ["NY", 1, "partial", "d"],
    ]
    assert list(rows(add_up(members), "infections")["estimate"]) == [4, 4]
    with pytest.raises(uc.InputError, match="Did you mean 'state'"):
        add_up(members, "states")


def test_weeks_that_do_not_line_up_keep_their_total(member):
    weekly = np.full((4, 2), 70.0)
    members = [member("a", weekly, days=7), member("b", weekly, "2021-01-04", days=7)]
    table = rows(add_up(members), "infections")
    assert list(table["estimate"]) == pytest.approx([30, 80, 60, 80, 30])
    assert table["flags"].str.contains("spread").all()
    active = rows(add_up(members), "active_infections")  # a stock is not divided among its days
    assert list(active["estimate"]) == pytest.approx([35, 70, 70, 70, 35])


def test_unequal_numbers_of_draws_keep_the_intervals(member):
    rng = np.random.default_rng(1)
    many, few, point = rng.gamma(9, 5, (200, 2)), rng.gamma(9, 5, (100, 2)), np.ones((1, 2))
    table = rows(add_up([member("a", many), member("b", few), member("c", point)]), "infections")
    assert table[INTERVAL].to_numpy() == pytest.approx(interval(many[::2] + few + 1))
    assert set(table["flags"]) == {"approximate"}


@pytest.mark.parametrize(("largest", "flags"), [(6e4, "may_double_count"), (4e4, "")])
def test_a_nation_among_its_states_is_flagged(member, largest, flags):
    sizes = {"a": 1e4, "b": 2e4, "c": 3e4, "d": largest}
    table = add_up([member(name, np.ones((2, 3)), people=size) for name, size in sizes.items()])
    assert set(table["flags"]) == {flags}


def test_regions_fitted_alone_keep_the_uncertainty_that_they_share(plain, counts):
    run = plain(counts(a=0.0, b=0.0, c=0.0, d=0.0), total_by="all")
    total = rows(pd.read_csv(run.path / "totals.csv"), "infections")
    expected = 4 * 4000 * np.exp(0.3 * np.array([0, -1.96, 1.96]))
    assert total[INTERVAL].to_numpy()[-1] == pytest.approx(expected, rel=0.01)


def test_prevalence_is_weighted_by_population(tmp_path):
    members = []
    for region, people, share in (("a", 1e4, 0.01), ("b", 3e4, 0.05)):
        data = uc.Surveillance.from_counts(
            ["2021-01-01"], region=region, population=people, cases=[1]
        )
        draws = {"prevalence": np.full((4, 1), share)}
        estimate = build_estimate("example", data, Settings(), dates=data.dates, quantities=draws)
        members.append(Member(region, {}, estimate.save(tmp_path / region), True))
    assert list(add_up(members)["estimate"]) == pytest.approx([0.04])
