import errno
import gc
import json
import os
import pickle
import tracemalloc

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import undercount as uc
from undercount.core.errors import FitError
from undercount.core.system.tasks import Outcome, in_process
from undercount.runs.fitting import fit_regions
from undercount.runs.folder import open_run
from undercount.runs.paths import locked, region_file
from undercount.runs.results import save_results


@pytest.fixture
def fit(tmp_path):
    """Fit in this process, noting in ``fit.regions`` what was really fitted."""

    def run(regions, *, out=tmp_path / "run", failing=(), **options):
        def execute(function, tasks):
            tasks = list(tasks)
            run.regions = [region for task in tasks for region in task.regions]
            for outcome in in_process(function, tasks):
                fails = run.regions[outcome.index] in failing
                yield Outcome(outcome.index, error=FitError("No mode.")) if fails else outcome

        return fit_regions(regions, "cori", out=out, executor=execute, **options)

    return run


def test_a_region_is_the_same_alone_and_with_any_workers(make_regions, fit, contents, tmp_path):
    regions = make_regions("a", "b", "c")
    here = fit(regions, seed=3)
    parallel = fit_regions(regions, "cori", out=tmp_path / "parallel", seed=3, jobs=2)
    assert contents(here.path) == contents(parallel.path)
    alone = uc.fit(regions["b"], "cori", seed=3)
    assert parallel["b"].draws.equals(alone.draws)
    assert fit(make_regions("c", "b"), seed=3, out=None)["b"].draws.equals(alone.draws)
    rows = here.estimates.query("region == 'b'").reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, alone.summary(), rtol=1e-9, check_dtype=False)


def test_workers_make_a_large_runs_tables_in_order(make_regions, contents, monkeypatch, tmp_path):
    regions, calls = make_regions(*"abcde"), []

    def backwards(function, tasks):
        calls.append([pickle.loads(pickle.dumps(task)) for task in tasks])
        return reversed(list(in_process(function, calls[-1])))

    here = fit_regions(regions, "cori", out=tmp_path / "here", executor=in_process)
    monkeypatch.setattr("undercount.runs.stages.tables.LARGE", 2)
    monkeypatch.setattr("undercount.runs.tables.region_files._BATCH", 2)
    apart = fit_regions(regions, "cori", out=tmp_path / "apart", executor=backwards)
    assert list(map(len, calls)) == [5, 3]
    assert contents(apart.path) == contents(here.path)


def test_changes_refit_only_what_they_touch(make_regions, fit, contents, tmp_path):
    regions = make_regions("a", "b", "c")
    first = contents(fit(regions).path)
    assert contents(fit(make_regions("a", "b", "c"), seed=0).path) == first
    assert fit.regions == []
    regions["b"] = regions["b"].between(end="2021-02-05")
    regions |= make_regions("d")
    del regions["a"]
    changed = fit(regions)
    assert fit.regions == ["b", "d"]
    assert contents(changed.path)[:3] == contents(fit(regions, out=tmp_path / "fresh").path)[:3]
    for change in ({"seed": 1}, {"seed": 1, "draws": 50}):
        fit(regions, **change)
        assert fit.regions == ["b", "c", "d"]


def test_a_narrower_run_keeps_the_other_fits_for_reuse(make_regions, fit, contents):
    whole = contents(fit(make_regions("a", "b")).path)
    narrow = fit(make_regions("a"))
    assert list(narrow) == list(narrow.estimates["region"].unique()) == ["a"]
    save_results(narrow.path, "forecast", {"run": "."}, {"forecast": narrow.status})
    wide = fit(make_regions("a", "b"))
    assert (fit.regions, wide.record["removed"]) == ([], ["forecast.csv", "forecast.json"])
    assert contents(wide.path) == whole


def test_load_can_insist_on_a_kind(make_regions, fit):
    path = fit(make_regions("a")).path
    assert list(uc.load(path, uc.Run)) == ["a"]
    with pytest.raises(uc.InputError, match="a whole run"):
        uc.load(path, uc.Estimate)


def test_every_region_has_a_status_and_no_stale_fit(make_regions, fit):
    regions = make_regions("a", "b", "c")
    fit(regions)
    regions["a"] = regions["a"].between(end="2021-01-02")
    run = fit(regions, failing=["b"], seed=1)
    assert list(run.status["status"][:2]) == ["skipped", "failed"]
    assert list(run) == list(run.estimates["region"].unique()) == ["c"]
    assert [f"regions/{name}" for name in os.listdir(run.path / "regions")] == [region_file("c")]
    assert run.get("b") is None
    with pytest.raises(uc.InputError, match="b has no estimate: No mode"):
        run["b"]
    fit(regions, seed=1)
    assert fit.regions == ["b"]


def test_a_run_in_which_all_fail_still_has_its_tables(make_regions, fit):
    run = fit(make_regions("a", "b"), failing=["a", "b"])
    assert list(run.status["status"]) == ["failed", "failed"]
    assert run.estimates.empty
    assert "upper_95" in run.parameters


def test_a_fault_common_to_all_regions_is_an_error_that_harms_no_run(make_regions, fit, contents):
    regions = make_regions("a", "b")
    run = fit(regions)
    before = contents(run.path)
    with pytest.raises(uc.InputError, match=r"None of the 2 regions can be fitted\. a: "):
        fit({name: data.between(end="2021-01-02") for name, data in regions.items()})
    assert contents(open_run(run.path).path) == before


@pytest.mark.parametrize("writes_left", range(11))
def test_a_full_disk_at_any_write_is_resumed(
    writes_left, make_regions, fit, contents, tmp_path, monkeypatch
):
    regions = make_regions("a", "b")
    room = iter(range(writes_left))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(uc.UndercountError, match=r"No space left.*resumes"):
            fit(regions)
    with pytest.raises(uc.InputError, match=r"has not finished|not a run"):
        open_run(tmp_path / "run")
    resumed = fit(regions)
    assert fit.regions == ["a", "b"][max(writes_left - 1, 0) :]
    assert contents(resumed.path) == contents(fit(regions, out=tmp_path / "whole").path)


def test_a_damaged_file_is_refitted(make_regions, fit, contents):
    run = fit(make_regions("a", "b"))
    before = contents(run.path)
    file = run.path / region_file("b")
    file.write_bytes(file.read_bytes()[:5000])
    assert contents(fit(make_regions("a", "b")).path) == before
    assert fit.regions == ["b"]


@pytest.mark.parametrize("name", ["estimates.csv", "run.json"])
def test_other_folders_are_left_alone(name, make_regions, fit, tmp_path):
    (tmp_path / name).write_text('{"format_version": 1}')
    with pytest.raises(uc.InputError, match="not an undercount run"):
        fit(make_regions("a"), out=tmp_path)
    with pytest.raises(uc.InputError, match="is a file"):
        fit(make_regions("a"), out=tmp_path / name / "below")
    assert [file.read_text() for file in tmp_path.iterdir()] == ['{"format_version": 1}']


def test_newer_and_busy_runs_are_refused(make_regions, fit):
    run = fit(make_regions("a"))
    with locked(run.path), pytest.raises(uc.InputError, match="Another run is writing"):
        fit(make_regions("a"))
    (run.path / "run.json").write_text(json.dumps({**run.record, "format_version": 99}))
    with pytest.raises(uc.InputError, match="Upgrade"):
        fit(make_regions("a"))


def test_any_id_is_kept_apart_and_inside_the_folder(make_regions, fit, tmp_path):
    names = ["../up", "a/b", "a\\b", "..", "CON", "nul", "MI", "mi", "NA", "06", "=1+1", "é" * 300]
    run = open_run(fit(make_regions(*names)).path)
    assert [run[name].region for name in names] == list(run.estimates["region"].unique()) == names
    assert len({file.lower() for file in os.listdir(run.path / "regions")}) == len(names)
    assert os.listdir(tmp_path) == ["run"]
    assert "\n'=1+1,cori," in (run.path / "status.csv").read_text(encoding="utf-8")


@given(st.text() | st.sampled_from(["CON", "COM1", "LPT9", "aux.txt", "A\n", "PRN "]))
def test_file_names_are_portable(region):
    folder, name = region_file(region).split("/")
    stem, suffix = name.split(".")
    assert (folder, suffix) == ("regions", "nc")
    assert stem.isascii() and stem.replace("_", "").replace("-", "").isalnum() and len(stem) < 50
    assert stem.upper() not in {"CON", "COM1", "LPT9", "AUX", "PRN"}


def test_thinning_and_parquet_change_no_estimate(make_regions, fit, tmp_path):
    whole = fit(make_regions("a", "b"), out=tmp_path / "whole")
    fit(make_regions("a", "b"))
    small = fit(make_regions("a", "b"), keep_draws=10, parquet=True)
    assert len(small["a"].sample("rt")) == 10
    assert not (small.path / "estimates.csv").exists()
    pd.testing.assert_frame_equal(small.estimates, whole.estimates, check_exact=True)


def test_a_run_without_a_folder_lasts_as_long_as_its_result(make_regions):
    run = fit_regions(regions=make_regions("a")["a"], method="cori")
    path = run.path
    assert run["a"].method == "cori"
    del run
    gc.collect()
    assert not path.exists()


def test_the_parent_holds_few_of_the_fits_at_once(make_regions):
    regions = make_regions(*map(str, range(24)))
    tracemalloc.start()
    try:
        run = fit_regions(regions, "cori", jobs=1, draws=20_000, keep_draws=20_000)
        in_all = sum(estimate.draws.nbytes for estimate in run.values())
        assert tracemalloc.get_traced_memory()[1] < in_all / 2
    finally:
        tracemalloc.stop()
