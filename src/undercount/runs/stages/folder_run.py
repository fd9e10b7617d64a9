"""One pathogen's plan, carried out in its folder: fit what is not there, then write the tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.errors import InputError, UndercountError
from undercount.core.phrases import listed
from undercount.core.results.estimate import Estimate
from undercount.core.saved.storage import load
from undercount.core.system.tasks import Executor
from undercount.runs import paths
from undercount.runs.execution.progress import Watch
from undercount.runs.folder import Run, fitted_fingerprints, members
from undercount.runs.jobs.config import JOB, write_config
from undercount.runs.stages import fits, ownership
from undercount.runs.stages.plan import Plan, refuse_common_fault
from undercount.runs.stages.previous import Earlier, compare_with
from undercount.runs.stages.record import describe_fit, describe_run
from undercount.runs.stages.tasks import fit_task
from undercount.runs.tables import ages
from undercount.runs.tables.estimates import estimates_file, rounded, write_estimates
from undercount.runs.tables.table_files import write_csv
from undercount.runs.tables.totals import OUTLINE_DRAWS, Outline, add_up_levels, outline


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
        _write_tables(folder, plan, record, earlier, watch)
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


def _write_tables(
    folder: Path, plan: Plan, record: dict[str, Any], earlier: Mapping[str, Earlier], watch: Watch
) -> None:
    """Make every table from the regions' files, so that a resumed run ends like an unbroken one."""
    # Groups as a whole come last, in the same order however their fits arrived.
    whole = sorted(n for n, e in plan.entries.items() if "whole_group" in e and n not in plan.given)
    plan.entries |= {name: plan.entries.pop(name) for name in whole}
    digits = plan.recipe.digits
    outlines: dict[str, Outline] = {}
    estimates = _estimates(folder, plan, outlines, watch)
    write_estimates(folder, estimates, parquet=plan.job.options.parquet, digits=digits)
    for region, before in earlier.items():
        entry = plan.entries[region]
        entry["change"] = before.change_to(entry.get("summary", {}).get("rt"))
    record |= {"finished": True, "regions": plan.entries}
    run = Run(folder, record)
    write_csv(run.status, folder / "status.csv")
    write_csv(run.summary(), folder / "summary.csv")
    write_config(folder / JOB, plan.job.as_config())
    if not (plan.levels and len(run)):
        return
    if sums := [run.names[name] for name, entry in plan.entries.items() if "whole_group" in entry]:
        record["notes"].append(f"The totals leave out {listed(sums)}, so as not to count twice.")
    totals: list[pd.DataFrame] = []
    with watch.stage("Adding up", len(outlines)) as advance:
        try:
            totals.extend(add_up_levels(members(run), plan.levels, outlines, advance))
        except InputError as error:
            record["notes"].append(str(error))
    if totals:
        write_csv(rounded(pd.concat(totals), digits), folder / "totals.csv")


def _estimates(
    folder: Path, plan: Plan, outlines: dict[str, Outline], watch: Watch
) -> Iterator[Estimate]:
    """Each region's estimate. Its entry, and any outline for the totals, are made on the way."""
    draws = [ages.SUMMARY, *(OUTLINE_DRAWS if plan.levels else ())]
    with watch.stage("Writing tables", len(plan.viable)) as advance:
        for region in plan.viable:
            path = folder / paths.region_file(region)
            try:
                estimate = load(path, draws=draws)
            except InputError:
                path.unlink(missing_ok=True)
                raise UndercountError(
                    f"{path} was damaged. Give the same command again to refit {region}."
                ) from None
            plan.entries[region] |= describe_fit(estimate)
            if plan.levels and "whole_group" not in plan.entries[region]:
                outlines[region] = outline(estimate)
            yield estimate
            advance("")
