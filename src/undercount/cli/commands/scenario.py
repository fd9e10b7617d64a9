"""``undercount scenario``."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli.options.executor_options import ExecutorOptions
from undercount.cli.options.inputs import InputOptions
from undercount.cli.options.method_options import MethodOptions
from undercount.cli.options.run_options import RunOptions
from undercount.cli.printing.terminal import say, say_table, say_wrapped

if TYPE_CHECKING:
    import pandas as pd

_MOST_REGIONS = 10


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN_DIR | FILE", help="A run, or files to fit.")
    ],
    transmission: Annotated[
        float,
        typer.Option(metavar="FACTOR", help="What multiplies transmission: 0.8 is 20% lower."),
    ],
    run_options: RunOptions,
    method: MethodOptions,
    inputs: InputOptions,
    execution: ExecutorOptions,
    from_date: Annotated[
        datetime | None,
        typer.Option(
            "--from-date",
            "--from",
            metavar="DATE",
            formats=["%Y-%m-%d"],
            help="The first day of the change, past or future. Default: the day after the data.",
        ),
    ] = None,
    weeks: Annotated[
        int, typer.Option(metavar="N", help="How far past the data to run, 0 to 26.")
    ] = 4,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the run's folder.")
    ] = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Do not write report.html.")
    ] = False,
) -> None:
    """Ask what if transmission were lower from some date, or had been.

    Gives the infections, admissions and deaths averted under a fit of the joint model. Given files
    and the options of `fit` in place of a run, it fits them first.
    """
    from undercount.analysis.forecasting.scenarios import check_scenario
    from undercount.cli.fitting import try_report
    from undercount.cli.printing.results import say_endings, say_undrawn
    from undercount.cli.run_or_files import watched_executor
    from undercount.cli.runs_to_continue import runs_to_continue
    from undercount.core.phrases import listed
    from undercount.runs.additions.scenarios import NOTE, scenario_run

    def check(method: str, *_: object) -> None:
        check_scenario(method, transmission, weeks)

    whole, parts = runs_to_continue(sources, out, inputs, method, execution, run_options, check, {})
    failed = beside_run = False
    for run, folder, region in parts:
        with watched_executor(execution, "Running scenarios", len(region or run)) as executor:
            done = scenario_run(
                run,
                transmission=transmission,
                from_date=from_date,
                weeks=weeks,
                out=folder,
                region=region,
                executor=executor,
            )
        failed |= say_endings(done.status, "Scenarios", run.names) or not done.files
        if done.files:
            _say_averted(done.averted, run.names)
            say_wrapped(NOTE)
            say_undrawn(done.table)
            say(f"\nWrote {listed(done.files)} to {done.path}")
            beside_run |= done.path.samefile(run.path)
    if beside_run and not no_report:
        try_report(whole.path)
    raise typer.Exit(int(failed))


def _say_averted(averted: pd.DataFrame, names: Mapping[str, str]) -> None:
    from undercount.report.wording.rounding import estimate_and_interval, written

    regions = averted["region"].unique()
    shown = averted[averted["region"].isin(regions[:_MOST_REGIONS])]
    first, rows = shown.iloc[0], []
    for (region, quantity), table in shown.groupby(["region", "quantity"], sort=False):
        by_measure = table.set_index("measure")[["estimate", "lower_95", "upper_95"]]
        rows.append(
            (
                names.get(str(region), region),
                quantity,
                written(by_measure.loc["as_fitted", "estimate"], "count"),
                *estimate_and_interval(by_measure.loc["averted"].tolist(), "count"),
                f"{by_measure.loc['share_averted', 'estimate']:.0%}",
                table["flags"].iloc[0].removeprefix("what_if").strip(";").replace(";", ", "),
            )
        )
    say(f"\nWith {first['scenario']}, in total to {first['end_date']:%Y-%m-%d}:")
    say_table(
        ("Region", "Quantity", "As fitted", "Averted", "95% interval", "Share", "Flags"), rows
    )
    if len(regions) > _MOST_REGIONS:
        say(f"scenario_averted.csv has all {len(regions):,} regions.")
