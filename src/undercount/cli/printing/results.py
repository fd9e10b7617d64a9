"""What the commands of analyses print about their results, and record of their fits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from undercount.cli.printing.terminal import say
from undercount.core.phrases import listed
from undercount.runs.results import save_results

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from undercount.cli.options.method_options import MethodChoice
    from undercount.core.data.surveillance import Surveillance

_MOST_MESSAGES = 5


def write_results(
    out: Path,
    kind: str,
    record: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    figures: Iterable[tuple[str, Figure]] = (),
) -> None:
    """Save an analysis's tables and figures, and say where they are."""
    say(f"\nWrote {listed(save_results(out, kind, record, tables, figures), most=6)} to {out}")


def say_undrawn(table: pd.DataFrame) -> None:
    """Say so if the table has more regions than get a figure."""
    from undercount.report.figures.analyses.each_region import MOST_REGIONS

    if (count := table["region"].nunique()) > MOST_REGIONS:
        say(f"Only the first {MOST_REGIONS} of {count:,} regions are drawn; --region chooses them.")


def describe_fits(choice: MethodChoice, regions: Mapping[str, Surveillance]) -> dict[str, Any]:
    """The record of refits: their settings, their input, and what reading changed in it."""
    changes = {name: [asdict(c) for c in data.changes] for name, data in regions.items()}
    altered = sum(any(change["altered"] for change in own) for own in changes.values())
    if altered:
        say(f"Reading changed the data of {altered} region(s); `undercount check` shows how.")
    return {
        "method": choice.method,
        "preset": choice.preset,
        "seed": choice.seed,
        "settings": choice.settings.model_dump(mode="json"),
        "input_hashes": dict(getattr(regions, "hashes", {})),
        "unread": dict(getattr(regions, "skipped", {})),
        "changes": {name: own for name, own in changes.items() if own},
    }


def say_endings(status: pd.DataFrame, noun: str, names: Mapping[str, str] | None = None) -> bool:
    """Count the endings and show the first messages. Returns whether any failed."""
    counts = status["status"].value_counts()
    say(f"{noun}: " + ", ".join(f"{count} {state}" for state, count in counts.items()))
    troubled = status[status["status"] != "ok"].sort_values("status", kind="stable")
    for row in (
        troubled.drop_duplicates("message")
        .drop_duplicates("region")
        .head(_MOST_MESSAGES)
        .itertuples()
    ):
        region = str(row.region)
        say(f"  {(names or {}).get(region, region)}, {row.status}: {row.message}")
    return "failed" in counts
