"""A run's tables, made from its regions' files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from undercount.core.errors import InputError, UndercountError
from undercount.core.phrases import listed
from undercount.core.system.tasks import Executor, in_order, in_process
from undercount.runs import paths
from undercount.runs.execution.progress import Watch
from undercount.runs.folder import Run, members
from undercount.runs.jobs.config import JOB, write_config
from undercount.runs.stages.plan import LARGE, Plan
from undercount.runs.stages.previous import Earlier
from undercount.runs.stages.record import describe_fit
from undercount.runs.tables import ages
from undercount.runs.tables.estimates import Rows, rounded, rows_of, write_estimates
from undercount.runs.tables.region_files import RegionFile, batches
from undercount.runs.tables.table_files import write_csv
from undercount.runs.tables.totals import OUTLINE_DRAWS, Outline, add_up_levels, outline


@dataclass(frozen=True)
class _Read:
    """What a batch of files holds for the tables, for run.json and for the totals."""

    rows: Rows | None
    entries: Mapping[str, dict[str, Any]]
    outlines: Mapping[str, Outline]
    damaged: str | None = None


def write_tables(
    folder: Path,
    plan: Plan,
    record: dict[str, Any],
    earlier: Mapping[str, Earlier],
    executor: Executor,
    watch: Watch,
) -> None:
    """Make every table from the regions' files, so that a resumed run ends like an unbroken one."""
    # Groups as a whole come last, in the same order however their fits arrived.
    whole = sorted(n for n, e in plan.entries.items() if "whole_group" in e and n not in plan.given)
    plan.entries |= {name: plan.entries.pop(name) for name in whole}
    # Few files are read sooner than they are sent.
    executor = executor if len(plan.viable) > LARGE else in_process
    outlines: dict[str, Outline] = {}
    rows = _rows(folder, plan, outlines, executor, watch)
    write_estimates(folder, rows, parquet=plan.job.options.parquet)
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
    with watch.stage("Adding up", len(run) - len(sums)) as advance:
        try:
            totals.extend(add_up_levels(members(run), plan.levels, outlines, executor, advance))
        except InputError as error:
            record["notes"].append(str(error))
    if totals:
        write_csv(rounded(pd.concat(totals), plan.recipe.digits), folder / "totals.csv")


def _rows(
    folder: Path, plan: Plan, outlines: dict[str, Outline], executor: Executor, watch: Watch
) -> Iterator[Rows]:
    """Each batch's rows. The plan's entries and the ``outlines`` are filled in on the way."""
    files = {region: RegionFile(folder / paths.region_file(region)) for region in plan.viable}
    read = partial(_read, digits=plan.recipe.digits, outlined=bool(plan.levels))
    with watch.stage("Writing tables", len(files)) as advance:
        for found in in_order(executor, read, batches(list(files.items()))):
            if found.rows is None:
                (path := files[str(found.damaged)].path).unlink(missing_ok=True)
                raise UndercountError(
                    f"{path} was damaged. Give the same command again to refit {found.damaged}."
                )
            outlines |= found.outlines
            yield found.rows
            for region, entry in found.entries.items():
                plan.entries[region] |= entry
                advance("")


def _read(files: Sequence[tuple[str, RegionFile]], digits: int, outlined: bool) -> _Read:
    rows, entries, outlines = [], {}, {}
    for region, file in files:
        try:
            estimate = file.load([ages.SUMMARY, *(OUTLINE_DRAWS if outlined else ())])
        except InputError:
            return _Read(None, {}, {}, damaged=region)
        rows.append(rows_of(estimate))
        entries[region] = describe_fit(estimate)
        if outlined:
            outlines[region] = outline(estimate)
    return _Read(Rows.joined(rows, digits), entries, outlines)
