"""A finished run, read from its folder."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from undercount.core.errors import AbsentError, InputError, unknown
from undercount.core.results.estimate import Estimate
from undercount.core.saved.storage import load
from undercount.reading.values.places import match_regions
from undercount.report.wording.names import region_names
from undercount.runs.paths import RECORD, read_record, region_file
from undercount.runs.results import result_files
from undercount.runs.tables.summary import by_attention, pathogen_name, summary_row, summary_table
from undercount.runs.tables.table_files import read_table
from undercount.runs.tables.totals import Member, add_up

FITTED = ("ok", "warning")
# The tables that a report shows if they are there: the command that wrote each, and its file.
_ADDED = {
    "forecast": ("forecast", "forecast.csv"),
    "nowcast": ("nowcast", "nowcast.csv"),
    "nowcast_weekly": ("nowcast", "nowcast_weekly.csv"),
    "outbreak": ("outbreak", "outbreak.csv"),
    "scenarios": ("scenario", "scenarios.csv"),
    "truth": ("demo", "truth.csv"),
}


class Run(Mapping[str, Estimate]):
    """Each fitted region's ``Estimate`` by id, read from disk when asked for and not kept.

    ``status`` lists every region, the skipped and failed too. ``record`` is run.json.
    """

    def __init__(
        self, path: Path, record: Mapping[str, Any], *, draws: bool | Collection[str] = True
    ) -> None:
        self.path = path
        self.record = record
        self._draws = draws
        self._fitted: Mapping[str, Any] = dict.fromkeys(
            region for region, entry in record["regions"].items() if entry["status"] in FITTED
        )

    def __getitem__(self, region: str) -> Estimate:
        if region not in self._fitted:
            raise _absent(self, region)
        return load(self.path / region_file(region), draws=self._draws)

    def __contains__(self, region: object) -> bool:
        return region in self._fitted

    def __iter__(self) -> Iterator[str]:
        return iter(self._fitted)

    def __len__(self) -> int:
        return len(self._fitted)

    @cached_property
    def status(self) -> pd.DataFrame:
        """The rows of status.csv."""
        rows = [
            {
                "region": region,
                "method": self.record["method"],
                "status": entry["status"],
                "message": " ".join(entry["messages"]),
                "cpu_seconds": entry.get("cpu_seconds"),
                "flags": ";".join(entry.get("flags", ())),
                "file": region_file(region) if region in self._fitted else "",
            }
            for region, entry in self.record["regions"].items()
        ]
        table = pd.DataFrame(rows).astype({"cpu_seconds": float})
        found = pd.DataFrame([e.get("diagnostics", {}) for e in self.record["regions"].values()])
        names = dict.fromkeys(["rhat", "ess", "divergences", *found.columns])
        diagnostics = found.reindex(columns=[name for name in names if name not in table])
        return pd.concat([table.iloc[:, :5], diagnostics, table.iloc[:, 5:]], axis=1)

    @property
    def estimates(self) -> pd.DataFrame:
        """The rows of estimates.csv, or of estimates.parquet."""
        parquet = self.path / "estimates.parquet"
        return read_table(parquet if parquet.is_file() else self.path / "estimates.csv")

    @property
    def parameters(self) -> pd.DataFrame:
        """The rows of parameters.csv."""
        return read_table(self.path / "parameters.csv")

    @property
    def by_age(self) -> pd.DataFrame:
        """The rows of by_age.csv."""
        if not (path := self.path / "by_age.csv").is_file():
            raise InputError("The run has no results by age. Name a column with --column age=.")
        return read_table(path)

    @property
    def pathogens(self) -> "dict[str, Run]":
        """The run of each pathogen, by name: this one alone, unless several ran together."""
        return {pathogen_name(self.record): self}

    @property
    def names(self) -> dict[str, str]:
        """What each region is called, by id: "Massachusetts" for 25."""
        return region_names({id_: e["attributes"] for id_, e in self.record["regions"].items()})

    def summary(self) -> pd.DataFrame:
        """The rows of summary.csv: each region's trend, those that are growing first."""
        entries = self.record["regions"]
        # A run of format 1 has no summaries on record.
        rows = {name: entries[name].get("summary") or summary_row(self[name]) for name in self}
        return summary_table(self.record, rows)

    def totals(self, by: str | None = None) -> pd.DataFrame:
        """All regions added up draw by draw; or each group of them, ``by`` a column of regions."""
        return add_up(members(self), by)

    def __repr__(self) -> str:
        counts = self.status["status"].value_counts()
        states = ", ".join(f"{count} {state}" for state, count in counts.items())
        about = ", ".join([*self.pathogens, self.record["method"], states])
        return f"Run({str(self.path)!r}, {about})"

    def _repr_html_(self) -> str:
        tables = added_tables(self) if len(self) == 1 else {}
        return str(resolve_name("undercount.report.pages.notebook:run_html")(self, tables))


class _SeveralPathogens(Run):
    """Runs in subfolders, one for each pathogen, as one whose keys are such as "influenza/25".

    Its tables are theirs, one below another, with a column ``pathogen``.
    """

    def __init__(
        self, path: Path, record: Mapping[str, Any], *, draws: bool | Collection[str] = True
    ) -> None:
        self.path, self.record = path, record
        folders = record["pathogens"].items()
        self._runs = {name: open_run(path / folder, draws=draws) for name, folder in folders}
        self._fitted = {
            f"{name}/{id_}": (name, id_) for name, run in self._runs.items() for id_ in run
        }

    def __getitem__(self, region: str) -> Estimate:
        if region not in self._fitted:
            raise AbsentError(str(unknown("pathogen/region", str(region), self)))
        pathogen, own = self._fitted[region]
        return self._runs[pathogen][own]

    @property
    def pathogens(self) -> dict[str, Run]:
        return dict(self._runs)

    @property
    def names(self) -> dict[str, str]:
        return {id_: name for run in self._runs.values() for id_, name in run.names.items()}

    @cached_property
    def status(self) -> pd.DataFrame:
        table = self._stacked(lambda run: run.status)
        folders = table["pathogen"].map(self.record["pathogens"])
        return table.assign(file=(folders + "/" + table["file"]).where(table["file"] != "", ""))

    @property
    def estimates(self) -> pd.DataFrame:
        return self._stacked(lambda run: run.estimates)

    @property
    def parameters(self) -> pd.DataFrame:
        return self._stacked(lambda run: run.parameters)

    @property
    def by_age(self) -> pd.DataFrame:
        return self._stacked(lambda run: run.by_age)

    def summary(self) -> pd.DataFrame:
        return by_attention(self._stacked(Run.summary))

    def totals(self, by: str | None = None) -> pd.DataFrame:
        return self._stacked(lambda run: run.totals(by))

    def _stacked(self, table: Callable[[Run], pd.DataFrame]) -> pd.DataFrame:
        tables = [table(run).assign(pathogen=name) for name, run in self._runs.items()]
        return pd.concat(tables, ignore_index=True)


def members(run: Run) -> list[Member]:
    """The regions that enter a run's totals."""
    return [
        Member(name, e["attributes"], run.path / region_file(name), name in run, e.get("pool"))
        for name, e in run.record["regions"].items()
        if not e.get("whole_group")
    ]


def added_tables(run: Run) -> dict[str, pd.DataFrame]:
    """What other commands have added to a run's folder, by the keywords of ``write_page``."""
    return {
        keyword: read_table(run.path / name)
        for keyword, (kind, name) in _ADDED.items()
        if name in result_files(run.path, kind) and (run.path / name).is_file()
    }


def fitted_fingerprints(record: Mapping[str, Any] | None) -> dict[str, str]:
    """What identifies each fit of a finished run. Equal ones give equal tables and forecasts."""
    entries = (record or {}).get("regions", {})
    return {name: e["fingerprint"] for name, e in entries.items() if e["status"] in FITTED}


def fitted_region(run: Run, name: str) -> str:
    """The id of the fitted region that a user means, such as "CA" for California."""
    aliases = {region: [called] for region, called in run.names.items()}
    region = match_regions([name], aliases, aliases).get(name, name)
    parts = list(run.pathogens.values())
    if not any(region in part for part in parts):
        raise _absent(parts[0], region)
    return region


def one_pathogen(run: Run) -> Run:
    """The run itself, for what cannot take several pathogens at once."""
    if run.record["pathogens"]:
        folders = " or ".join(str(part.path) for part in run.pathogens.values())
        raise InputError(f"{run.path} holds several pathogens. Give one's folder: {folders}.")
    return run


def _absent(run: Run, region: str) -> InputError:
    if entry := run.record["regions"].get(region):
        return AbsentError(f"{region} has no estimate: {entry['messages'][0]}")
    return AbsentError(str(unknown("region", str(region), run)))


def open_run(path: str | os.PathLike[str], *, draws: bool | Collection[str] = True) -> Run:
    """Open a folder that ``undercount fit`` wrote. ``draws`` is as in ``storage.load``."""
    folder = Path(path)
    record = read_record(folder)
    if record is None:
        cause = (
            f"it has no {RECORD} written by undercount" if folder.exists() else "it is not there"
        )
        raise InputError(f"{folder} is not a run: {cause}. Give the --out folder of a fit.")
    if not record["finished"]:
        raise InputError(
            f"The run in {folder} has not finished. If it was stopped, give the same "
            "`undercount fit` command again to resume it."
        )
    return (_SeveralPathogens if record["pathogens"] else Run)(folder, record, draws=draws)
