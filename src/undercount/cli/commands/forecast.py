"""``undercount forecast``."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from undercount.cli.options.executor_options import ExecutorOptions
from undercount.cli.options.inputs import InputOptions
from undercount.cli.options.method_options import MethodOptions, job_of
from undercount.cli.options.run_options import RunOptions
from undercount.cli.printing.terminal import say, say_table, say_wrapped
from undercount.core.system.tasks import Executor, in_process

if TYPE_CHECKING:
    from undercount.analysis.forecasting.forecast import Forecast
    from undercount.runs.additions.forecasts import RunForecast
    from undercount.runs.folder import Run

StatisticalWeight = Annotated[
    float | None,
    typer.Option(
        metavar="0..1",
        help="The statistical model's share of the forecast; 0 is the method's own alone. "
        "Default: 0.85 for one weekly stream, else 0.5; 0 for seird.",
    ),
]


@dataclass(frozen=True)
class HubOptions:
    """The files for a forecast hub."""

    format: Annotated[
        Literal["table", "hubverse"],
        typer.Option(help="hubverse also writes a hub's forecast file and metadata file."),
    ] = "table"
    hub_config: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A hub's tasks.json or repository. Default: the CDC's hub for the pathogen.",
        ),
    ] = None
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="One of the hub's targets, or NAME=STREAM; repeatable. `all` gives every one that "
            "the data allow, with samples. Default: weekly admissions.",
        ),
    ] = None
    samples: Annotated[
        bool, typer.Option("--samples", help="Add sample paths to the hub's file.")
    ] = False
    model_id: Annotated[
        str | None,
        typer.Option(metavar="TEAM-MODEL", help="Your name at the hub. Default: undercount-joint."),
    ] = None
    metadata: Annotated[
        Path | None,
        typer.Option(metavar="FILE.yml", help="Your team's fields for the metadata file."),
    ] = None
    reference_date: Annotated[
        datetime | None,
        typer.Option(
            metavar="DATE",
            formats=["%Y-%m-%d"],
            help="The hub's round. Default: its first after the data.",
        ),
    ] = None


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN_DIR | FILE", help="A run, or files to fit.")
    ],
    hub: HubOptions,
    run_options: RunOptions,
    method: MethodOptions,
    inputs: InputOptions,
    execution: ExecutorOptions,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: the run's folder.")
    ] = None,
    weeks: Annotated[int, typer.Option(metavar="N", help="How far ahead, 1 to 4.")] = 4,
    statistical_weight: StatisticalWeight = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Do not write report.html.")
    ] = False,
) -> None:
    """Forecast each observed stream up to 4 weeks ahead.

    Given a run of joint or seird, it adds forecast.csv to the folder and updates the report.
    Given files and the options of `fit`, it fits them first.
    """
    from undercount.analysis.forecasting.forecast import check_can_forecast
    from undercount.cli.fitting import try_report
    from undercount.cli.runs_to_continue import runs_to_continue
    from undercount.runs.additions.forecasts import forecast_run, hub_request

    seconds: dict[str, float] = {}

    def check(method: str, settings: Mapping[str, Any], regions: Mapping[str, Any]) -> None:
        check_can_forecast(method, weeks, statistical_weight)
        if request := hub_request(settings, **asdict(hub)):
            request.check_data(regions.values())

    if hub.format == "hubverse" or hub.hub_config:
        method = _for_a_round(method, sources)
    whole, parts = runs_to_continue(
        sources, out, inputs, method, execution, run_options, check, seconds
    )
    failed = beside_run = False
    for run, folder, region in parts:
        with _executor(execution, run) as executor:
            done = forecast_run(
                run,
                weeks,
                out=folder,
                region=region,
                statistical_weight=statistical_weight,
                executor=executor,
                **asdict(hub),
            )
        failed |= _say_done(run, done, weeks)
        beside_run |= bool(done.files) and done.path.samefile(run.path)
        for stage, taken in done.seconds.items():
            seconds[stage] = seconds.get(stage, 0) + taken
    if beside_run and not no_report:
        started = time.perf_counter()
        try_report(whole.path)
        seconds["report"] = time.perf_counter() - started
    say("Time taken: " + ", ".join(f"{stage} {taken:.1f} s" for stage, taken in seconds.items()))
    raise typer.Exit(int(failed))


def _for_a_round(method: MethodOptions, sources: Sequence[Path]) -> MethodOptions:
    """With the settings that a hub's round needs of a joint fit, unless the user gives others."""
    from undercount.analysis.forecasting.training import ROUND_SETTINGS

    if any(source.is_dir() for source in sources) or (job := job_of(method)).method != "joint":
        return method
    given = {key for key, _ in job.changes}
    if "start" in given:
        given.add("last_days")
    added = [f"{key}={value}" for key, value in ROUND_SETTINGS.items() if key not in given]
    return replace(method, assignments=[*added, *(method.assignments or ())])


def _executor(execution: ExecutorOptions, run: Run) -> AbstractContextManager[Executor]:
    from undercount.cli.run_or_files import watched_executor
    from undercount.runs.stages.plan import LARGE

    # Starting workers would take longer than these forecasts.
    quick = run.record["method"] == "joint" and len(run) <= LARGE
    if quick and execution.scheduler is None and execution.time_limit is None:
        return nullcontext(in_process)
    return watched_executor(execution, "Forecasting", len(run))


def _say_done(run: Run, done: RunForecast, weeks: int) -> bool:
    """Print how one run's forecast went. Returns whether anything failed."""
    from undercount.cli.printing.results import say_endings
    from undercount.core.phrases import listed, names
    from undercount.pathogens.caveats import pathogen_of

    failed = say_endings(done.status, "Forecasts", run.names)
    if not done.files:
        return True
    if len(done.forecasts) == 1:
        _say_weeks(next(iter(done.forecasts.values())), weeks)
    say(f"\nWrote {listed(done.files)} to {done.path}")
    if done.targets:
        say_wrapped(f"The hub file has {names(done.targets)}, and passed the checks of its tasks.")
        pathogen = pathogen_of(run.record["settings"])
        if pathogen is not None and pathogen.assumed:
            say_wrapped(
                "Warning: the hub file is for COVID-19, because no pathogen was given. If these "
                "are influenza or RSV data, give --pathogen before you submit."
            )
        for note in done.notes:
            say_wrapped(f"Note: {note}")
        if warned := [run.names[name] for name, made in done.forecasts.items() if made.caveats]:
            say_wrapped(
                f"A hub file has no warnings; see forecast_status.csv for {listed(warned)}."
            )
    return failed


def _say_weeks(made: Forecast, weeks: int) -> None:
    import numpy as np

    from undercount.analysis.forecasting.weeks import predicted_weeks, weeks_after
    from undercount.core.results.quantities import term
    from undercount.report.wording.rounding import estimate_and_interval

    assert made.data is not None
    rows = []
    for stream, prediction in made.predictions.items():
        ends = weeks_after(made.origin, prediction, weeks)
        draws = predicted_weeks(prediction, made.data, stream, ends)
        totals = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
        scale = term(f"fitted_{stream}").kind
        rows += [
            (stream, f"{end:%Y-%m-%d}", *estimate_and_interval(values, scale))
            for end, values in zip(ends, totals.T.tolist(), strict=True)
            if not np.isnan(values[0])
        ]
    if rows:
        say()
        say_table(("Stream", "Week to", "Forecast", "95% interval"), rows)
