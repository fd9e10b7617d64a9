"""``undercount compare``."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from undercount.cli.printing.terminal import say, say_table
from undercount.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from undercount.core.results.estimate import Estimate

    Runs = Mapping[str, Mapping[str, Estimate]]


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="RUN_DIR", help="Runs to compare.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("comparison"),
    region: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this region; repeatable.")
    ] = None,
    sero: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Serosurveys, to correlate with the share ever infected."
        ),
    ] = None,
    excess_deaths: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Excess deaths, to correlate with estimated deaths."),
    ] = None,
    wastewater: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Concentrations, to correlate with infections by lag."),
    ] = None,
) -> None:
    """Set runs beside each other, or beside series that they did not see."""
    from undercount.analysis.comparing.compare import compare
    from undercount.analysis.comparing.outside import BESIDE
    from undercount.cli.printing.results import say_undrawn, write_results
    from undercount.report.figures.analyses.comparison import plot_comparison, plot_pairs
    from undercount.report.figures.analyses.each_region import regional_figures
    from undercount.runs.results import check_folder

    if len(folders) < 2 and not (sero or excess_deaths or wastewater):
        raise InputError("Give two or more runs, or --sero, --excess-deaths or --wastewater.")
    check_folder(out)
    runs = _named_runs(folders, region)
    comparison = compare(runs, sero=sero, excess_deaths=excess_deaths, wastewater=wastewater)
    tables: dict[str, pd.DataFrame] = {}
    figures = []
    if len(runs) > 1:
        tables = {"comparison": comparison.estimates, "agreement": comparison.agreement()}
        figures += regional_figures("comparison", comparison.estimates, plot_comparison)
        say_undrawn(comparison.estimates)
        say("How often one method's estimate lies inside another's 95% interval:")
        say_table(
            ("Quantity", "Estimate of", "Interval of", "Inside", "Periods"),
            (
                (row.quantity, row.method, row.interval_of, f"{row.inside:.0%}", row.n)
                for row in tables["agreement"].itertuples()
            ),
        )
        if comparison.estimates["lower_95"].isna().any():
            say("A run without intervals has none to be inside, and leaves `pooled` without any.")
    for kind, table in comparison.against.items():
        tables[f"against_{kind}"], title = table, kind.replace("_", " ")
        if kind in BESIDE:
            _say_ranked(table, BESIDE[kind], title)
            figures.append((f"against_{kind}", plot_pairs(table, BESIDE[kind], title)))
        else:
            _say_lagged(table)
    outside = {"sero": sero, "excess_deaths": excess_deaths, "wastewater": wastewater}
    record = {"runs": dict(zip(runs, folders, strict=True)), **outside}
    write_results(out, "compare", record, tables, figures)


def _named_runs(folders: list[Path], wanted: list[str] | None) -> Runs:
    """Each run under its method's name, or its folder's where methods repeat."""
    from undercount.core.phrases import listed
    from undercount.pathogens.caveats import pathogen_line
    from undercount.reading.values.places import match_regions
    from undercount.runs.folder import fitted_region, one_pathogen, open_run

    runs = [one_pathogen(open_run(folder)) for folder in folders]
    paths = [folder.resolve() for folder in folders]
    if len(set(paths)) < len(paths):
        raise InputError("The same run is given twice.")
    choices = ([run.record["method"] for run in runs], [p.name for p in paths], map(str, paths))
    names = next(names for names in map(list, choices) if len(set(names)) == len(runs))
    lines = [pathogen_line(run.record["settings"]) for run in runs]
    for line in dict.fromkeys(lines):
        whose = listed(name for name, own in zip(names, lines, strict=True) if own == line)
        say(line if len(set(lines)) == 1 else f"{whose}: {line}")
    if not wanted:
        return dict(zip(names, runs, strict=True))
    matches = [match_regions(wanted, run) for run in runs]
    for region in wanted:
        if not any(region in found for found in matches):
            fitted_region(runs[0], region)  # says why it has no estimate
    return {
        name: {region: run[region] for region in found.values()}
        for name, run, found in zip(names, runs, matches, strict=True)
    }


def _say_ranked(pairs: pd.DataFrame, quantity: str, title: str) -> None:
    from undercount.analysis.comparing.outside import rank_correlation

    say(f"\nRank correlation of {quantity} with {title}, across regions:")
    for method, own in pairs.groupby("method", sort=False):
        line = f"  {method}: {rank_correlation(own):.2f} in {len(own)} regions"
        if quantity == "deaths" and own["population"].notna().all():
            line += f"; {rank_correlation(own, per_head=True):.2f} per head"
        say(line)
    say("This is a test only if the run was not fitted to that series.")


def _say_lagged(table: pd.DataFrame) -> None:
    say("\nChanges in wastewater against changes in infections (a negative lag: wastewater leads):")
    for method, own in table.groupby("method", sort=False):
        say(
            f"  {method}: correlation {own['correlation'].min():.2f} to "
            f"{own['correlation'].max():.2f} in {len(own)} region(s), at a median lag of "
            f"{own['lag_days'].median():g} days"
        )
