"""What the page of many regions holds, gathered in one pass that keeps no estimate."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from undercount.analysis.level_basis import ASSUMED
from undercount.core.phrases import counted
from undercount.core.results.quantities import term
from undercount.report.curves import curves
from undercount.report.figures.regions.across_regions import (
    RegionPoint,
    comparison_panel,
    region_point,
)
from undercount.report.figures.regions.map_classes import layers
from undercount.report.figures.regions.region_plots import detection_panel
from undercount.report.figures.regions.shapes import outlines, read_features
from undercount.report.pages.details import detail, pack
from undercount.report.pages.results import Results
from undercount.report.totals import Totals
from undercount.report.wording.headlines import common_notes, headlines, total_row
from undercount.report.wording.names import us_states
from undercount.report.wording.region_rows import MEASURES, Row, region_row
from undercount.report.wording.sentences import findings
from undercount.report.wording.trend import CLASSES
from undercount.report.wording.vocabulary import MAIN, flag_label

# Regions compress well together, and the browser unpacks only the packs that it shows.
_PACK = 30
# The points in a chart, times the regions: this bounds the page's size.
_POINTS_IN_ALL = 140_000
_ROWS_AT_FIRST = 60
# Where the table does not show all at first, each class of trend names only its head.
_NAMED_IN_CLASS = 12


@dataclass
class Recurring:
    """A kind of warning or change: how many regions have it, and the first one's message."""

    region: str
    message: str
    regions: int = 0


def overview(results: Results) -> dict[str, Any]:
    """The values for overview.html."""
    estimates, status, names = results.estimates, results.status, results.names
    # First, so that a GeoJSON that does not match is refused before the long pass.
    features = None if results.geojson is None else read_features(results.geojson)
    shown = {region: results.attributes[region] for region in status["region"]}
    drawn, states = outlines(shown, features, results.geojson_id), us_states(shown)
    points = int(np.clip(_POINTS_IN_ALL // max(len(status), 1), 30, 400))
    rows, packs, waiting, totals = [], [], [], Totals()
    warnings: dict[str, Recurring] = {}
    changes: dict[str, Recurring] = {}
    assumptions: list[str] | None = None
    as_in_paper = results.record.get("method") == "mermaid"
    compared: list[RegionPoint] = []
    over_time: set[str] = set()

    for region, state, message in status[["region", "status", "message"]].itertuples(index=False):
        if region in estimates:
            estimate = estimates[region]
            found = curves(estimate)
            tables = results.tables_of(region)
            answers = findings(estimate, found, **tables)
            row = region_row(estimate, found, answers, names[region], states.get(region, ""))
            entry = results.record.get("regions", {}).get(region, {})
            rows.append(row := replace(row, is_sum=bool(entry.get("whole_group"))))
            waiting.append(
                detail(estimate, found, answers, tables, points)
                | {"since": results.changes_in(region)}
            )
            if as_in_paper and row.basis != ASSUMED and (point := region_point(estimate)):
                compared.append(point._replace(region=row.code or row.label))
            if not row.is_sum:
                totals.add(estimate, found, entry.get("pool"))
            over_time |= {name for name, curve in found.items() if len(curve.first) > 1}
            warned = (c for c in estimate.status.caveats if c.warns)
            _tally(warnings, row.label, ((flag_label(c.flag), c.message) for c in warned))
            _tally(changes, row.label, ((c.kind, c.message) for c in estimate.data.changes))
            shared = estimate.assumptions if assumptions is None else assumptions
            assumptions = [line for line in shared if line in estimate.assumptions]
        else:
            rows.append(Row(region, state, message, names[region]))
            waiting.append({})
        if len(waiting) == _PACK or len(rows) == len(status):
            packs.append(pack(waiting))
            waiting = []

    ordered = sorted(rows, key=lambda row: row.attention)
    measured = [row for row in rows if row.basis != ASSUMED]
    whole = total_row(rows)
    parts = [row for row in ordered if row is not whole and not row.is_sum]
    dated = [row for row in rows if row.end is not None]
    return {
        "title": counted(len(rows), "region"),
        "rows": rows,
        "ordered": ordered,
        "classes": {name: [row for row in parts if row.trend == name] for name in CLASSES},
        "previous": _previous(results.changes),
        "subjects": _subjects(rows),
        "bases": {row.basis for row in rows} - {""},
        "map_data": _map_data(rows),
        "positions": {row.region: index for index, row in enumerate(rows)},
        "rows_at_first": _ROWS_AT_FIRST,
        "named_in_class": len(rows) if len(rows) <= _ROWS_AT_FIRST else _NAMED_IN_CLASS,
        "states": status["status"].value_counts().to_dict(),
        "start": min((row.start for row in dated if row.start is not None), default=None),
        "ends": sorted({row.end for row in dated if row.end is not None}),
        "findings": headlines(rows, totals),
        "notes": common_notes(rows),
        "measures": {k: v for k, v in MEASURES.items() if any(k in row.measures for row in rows)},
        "multiples": {name: term(name).title for name in MAIN if name in over_time},
        "outlines": drawn,
        "layers": layers(rows),
        "scatter": comparison_panel(compared) or detection_panel(measured),
        "assumptions": assumptions or [],
        "warnings": warnings,
        "data_changes": changes,
        "packs": packs,
        "pack_size": _PACK,
    }


def _previous(changes: pd.DataFrame | None) -> dict[str, str]:
    """The earlier class of each region whose class has changed."""
    if changes is None:
        return {}
    moved = changes[changes["previous_trend"].isin(CLASSES)].query("previous_trend != trend")
    return dict(zip(moved["region"], moved["previous_trend"], strict=True))


def _subjects(rows: Sequence[Row]) -> dict[str, str]:
    """What most regions' nowcasts and forecasts are of."""
    tallies = {
        topic: Counter(row.measures[topic].subject for row in rows if topic in row.measures)
        for topic in ("nowcast", "forecast")
    }
    return {topic: tally.most_common(1)[0][0] for topic, tally in tallies.items() if tally}


def _map_data(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame(
        {"region": row.region, "name": row.label, "trend": row.trend}
        | {"p_growing": round(row.p_growing, 3)}
        | {
            key: float(f"{row.measures[key].values[0]:.3g}")
            for key in ("ever_infected", "detected")
            if key in row.measures
        }
        for row in rows
    )


def _tally(kinds: dict[str, Recurring], region: str, messages: Iterable[tuple[str, str]]) -> None:
    for kind, message in dict(reversed(list(messages))).items():
        kinds.setdefault(kind, Recurring(region, message)).regions += 1
