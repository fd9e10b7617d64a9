import pkgutil
import shlex
from pathlib import Path

import pandas as pd
import pytest

import undercount as uc
from undercount.cli import commands
from undercount.cli.app import build_app
from undercount.runs.tables.table_files import write_csv
from undercount.simulate.simulation import simulation_tables

QUICK = ("--set", "draws=200")


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    streams = ("cases", "deaths", "admissions")
    simulation = uc.simulate_epidemic(days=119, streams=streams, surveys=0, region="CA")
    folder = tmp_path_factory.mktemp("data")
    return write_csv(simulation_tables([simulation])["counts"], folder / "counts.csv")


def test_demo_draws_the_truth(cli, tmp_path):
    assert cli("demo", "--out", tmp_path, "--seed", 1).code == 0
    done = cli("demo", "--out", tmp_path)
    assert done.code == 0
    assert "The truth" in done.out
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "report.html").is_file()
    assert uc.load(tmp_path)["simulated"].method == "joint"


@pytest.mark.parametrize("method", [None, "joint", "mermaid", "covidestim", "seird", "bias"])
def test_simulated_files_read_back_as_they_were_made(cli, tmp_path, method):
    chosen = ("--method", method) if method else ()
    assert cli("simulate", "--out", tmp_path, "--seed", 3, *chosen).code == 0
    surveys = tmp_path / "serosurveys.csv"
    read = uc.read(tmp_path / "counts.csv", serosurveys=surveys if surveys.exists() else None)
    made = uc.simulate_epidemic(method, seed=3).data
    # A concentration of 0 is a sample under the limit of detection, which has no value.
    expected = made.to_frame().replace({"wastewater": {0: float("nan")}})
    pd.testing.assert_frame_equal(read["simulated"].to_frame(), expected)
    assert len(read["simulated"].surveys) == len(made.surveys)
    assert "infections" in pd.read_csv(tmp_path / "truth.csv")


@pytest.mark.parametrize("scenario", ["spline-1", "steps-1", "symptoms"])
def test_the_command_that_simulate_suggests_recovers_rt(cli, tmp_path, monkeypatch, scenario):
    monkeypatch.chdir(tmp_path)
    done = cli("simulate", "--method", "mermaid", "--scenario", scenario, "--out", "my data")
    hint = done.out.partition("Fit them: undercount")[2]
    assert "(" not in "".join(hint.split('"')[::2])
    assert cli(*shlex.split(hint), "--no-report").code == 0
    found = uc.load("run")["simulated"].summary("rt")["estimate"]
    assert (found - pd.read_csv("my data/truth.csv")["rt"]).abs()[21:-21].mean() < 0.015


def test_simulate_names_a_wrong_option(cli, tmp_path):
    done = cli("simulate", "--out", tmp_path, "--method", "bias", "--set", "tested_shar=0.1")
    assert (done.code, "Did you mean 'tested_share'" in done.err) == (2, True)


def test_a_users_file_is_never_overwritten(cli, tmp_path):
    (tmp_path / "counts.csv").write_text("mine")
    assert cli("simulate", "--out", tmp_path).code == 2
    assert (tmp_path / "counts.csv").read_text() == "mine"


def test_compare_two_methods(cli, counts, tmp_path):
    for method in ("cori", "glm"):
        uc.fit_regions(uc.read(counts), method, out=tmp_path / method)
    assert cli("compare", tmp_path / "cori", tmp_path / "glm", "--out", tmp_path / "c").code == 0
    assert set(pd.read_csv(tmp_path / "c/comparison.csv")["method"]) == {"cori", "glm", "pooled"}
    assert (tmp_path / "c/comparison.png").is_file()
    assert cli("compare", tmp_path / "cori", "--out", tmp_path / "c").code == 2


def test_compare_a_run_with_wastewater(cli, counts, tmp_path):
    estimate = uc.fit_regions(uc.read(counts), out=tmp_path / "run", draws=100)["CA"]
    shed = estimate.summary("infections").rename(columns={"estimate": "wastewater"})
    write_csv(shed[["date", "wastewater"]], tmp_path / "shed.csv")
    options = ("--wastewater", tmp_path / "shed.csv", "--out", tmp_path / "c")
    assert cli("compare", tmp_path / "run", *options).code == 0
    found = pd.read_csv(tmp_path / "c/against_wastewater.csv").iloc[0]
    assert (found["lag"], found["correlation"]) == (0, pytest.approx(1, abs=0.05))


def test_a_longer_interval_moves_rt_away_from_one(cli, counts, tmp_path):
    change = "longer:serial_interval=gamma(9, 3)"
    options = ("--method", "cori", "--end", "2020-03-25", "--jobs", 1)
    done = cli("sensitivity", counts, "--out", tmp_path, "--change", change, *options)
    assert done.code == 0, done.err
    table = pd.read_csv(tmp_path / "sensitivity.csv").set_index("change")
    assert table.loc["longer", "estimate"] > table.loc["reference", "estimate"] > 1
    assert table.loc["reference", "relative_change"] == 0
    assert (tmp_path / "sensitivity.png").is_file()


def test_sensitivity_of_a_run_starts_from_the_data_as_they_were_given(cli, tmp_path):
    data = uc.simulate_epidemic("mermaid", region="NA").data
    short = f"{data.end - pd.Timedelta(days=20):%Y-%m-%d}"
    run = uc.fit_regions(data, "mermaid", out=tmp_path / "run", end=short)
    change = ("--change", f"whole:end={data.end:%Y-%m-%d}", "--jobs", 1)
    done = cli("sensitivity", run.path, "--out", tmp_path / "moves", *change)
    assert done.code == 0, done.err
    table = pd.read_csv(tmp_path / "moves/sensitivity.csv").query("measure == 'ever_infected'")
    assert list(table["end_date"]) == [short, f"{data.end:%Y-%m-%d}"]
    fitted = run["NA"].summary("ever_infected")["estimate"].iloc[-1]
    assert table["estimate"].iloc[0] == pytest.approx(fitted)


def test_sensitivity_says_that_it_does_not_pool(cli, tmp_path):
    pooled = Path(__file__).parents[1] / "stored/format-2/pooled/rsv"
    done = cli("sensitivity", pooled, "--out", tmp_path / "moves", "--change", "no-such")
    assert "here each is refitted alone" in " ".join(done.out.split())


def test_every_command_is_listed():
    listed = [command.name for command in build_app().registered_commands]
    assert listed[0] == "demo"
    assert sorted(listed) == [module.name for module in pkgutil.iter_modules(commands.__path__)]
