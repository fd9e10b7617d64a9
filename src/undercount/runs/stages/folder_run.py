"""One pathogen's plan, carried out in its folder: fit what is not there, then write the tables."""

from pathlib import Path

from undercount.core.errors import UndercountError
from undercount.core.system.tasks import Executor
from undercount.runs import paths
from undercount.runs.execution.progress import Watch
from undercount.runs.folder import Run, fitted_fingerprints
from undercount.runs.jobs.config import JOB
from undercount.runs.stages import fits, ownership
from undercount.runs.stages.plan import Plan, refuse_common_fault
from undercount.runs.stages.previous import compare_with
from undercount.runs.stages.record import describe_run
from undercount.runs.stages.tables import write_tables
from undercount.runs.stages.tasks import fit_task
from undercount.runs.tables.estimates import estimates_file


def check_folder(folder: Path, plan: Plan) -> None:
    """Refuse a folder that is no run, or in which a file of the user's is in the way."""
    paths.check_usable(folder)
    ownership.check_free(folder, _files(plan))


def fit_folder(
    folder: Path, plan: Plan, previous: Run | None, executor: Executor, watch: Watch
) -> None:
    """Carry out a plan in a locked folder. A finished run there stands until new fits exist."""
    record = describe_run(plan.job, plan.recipe, plan.given)
    standing = fitted_fingerprints(paths.read_record(folder))
    fits.clear_partial(folder)
    if not standing:
        paths.write_record(folder, record)
    record["reused"] = _fit(folder, plan, executor, watch, wait=bool(standing))
    refuse_common_fault(plan)
    if standing and not plan.viable:
        region, entry = next(iter(plan.entries.items()))
        raise UndercountError(
            f"No region could be fitted, so the earlier run in {folder} is left as it was. "
            f"{region}: {entry['messages'][0].removeprefix(f'{region}: ')}"
        )
    earlier = {}
    if plan.job.options.previous is not None:
        earlier = compare_with(previous, plan, record, executor, watch)

    # Until the end, run.json says that the run is unfinished, and no table passes for its result.
    changed = standing != {region: plan.entries[region]["fingerprint"] for region in plan.viable}
    files = _files(plan)
    with ownership.writing(folder, files):
        paths.write_record(folder, record)
        for name in files:
            (folder / name).unlink(missing_ok=True)
        gone = ownership.remove_own(folder, pages_too=changed, keep=files)
        record["removed"] = [name for name in gone if name.startswith("report-")]
        record["removed"] += ownership.remove_derived(folder) if changed else []
        if changed and any(folder.glob("model-output/*/*.csv")):
            record["notes"].append(
                "model-output holds files that are not from these fits. They were left alone, "
                "since there is no record that undercount wrote them as they are."
            )
        fits.move_in(folder, plan)
        write_tables(folder, plan, record, earlier, executor, watch)
    paths.write_record(folder, record)


def _files(plan: Plan) -> list[str]:
    names = ["summary.csv", estimates_file(plan.job.options.parquet), "parameters.csv"]
    return [
        *names,
        "status.csv",
        *["by_age.csv"] * ("ages" in plan.holds),
        *["totals.csv"] * bool(plan.levels),
        JOB,
    ]


def _fit(folder: Path, plan: Plan, executor: Executor, watch: Watch, *, wait: bool) -> int:
    """Fit the units that have no current files. Returns the number of fits that were reused."""
    reused = [fits.reuse(folder, plan, unit) for unit in plan.units]
    pending = [unit for unit, count in zip(plan.units, reused, strict=True) if not count]
    place = fits.waiting_room(folder) if wait else folder
    with watch.stage("Fitting", sum(len(unit.regions) for unit in pending)) as advance:
        for outcome in executor(fit_task, map(plan.task, pending)):
            unit = pending[outcome.index]
            error = outcome.error or UndercountError("Its group's fit gave no result for it.")
            fits.store(
                place, plan, unit, dict.fromkeys(unit.regions, error) | (outcome.value or {})
            )
            for region in unit.regions:
                advance(plan.entries[region].get("status", "fitted"))
    return sum(reused)
