"""Regions added up within each draw, to states and nations."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from undercount.analysis.coupling import ASSUMPTIONS, Level, coupled_orders, level_of
from undercount.core.errors import InputError, unknown
from undercount.core.results.estimate import Estimate
from undercount.core.results.quantities import total_among
from undercount.core.saved.storage import load
from undercount.core.system.tasks import Executor, in_order, in_process
from undercount.runs.tables.region_files import RegionFile, batches
from undercount.runs.tables.sums import QUANTITIES, Sums, edges_of

ALL = "all"
OUTLINE_DRAWS = ("infections", ASSUMPTIONS)
# A level, and a label in it.
_Group = tuple[str, str]


@dataclass(frozen=True)
class Member:
    """A region of a run, with the file that holds its estimate if it was ``fitted``.

    The regions of one ``pool`` were fitted together, so their draws are joint already.
    """

    region: str
    attributes: Mapping[str, float | str]
    file: Path
    fitted: bool
    pool: str | None = None


@dataclass(frozen=True)
class Outline:
    """What must be known of every region of a group before any of them is added."""

    edges: np.ndarray
    draws: int
    people: float
    counted: float
    level: Level | None


@dataclass(frozen=True)
class _Batch:
    """Regions' files, the ``orders`` of their draws in each group, and the groups' empty sums."""

    files: Sequence[RegionFile]
    orders: Sequence[Mapping[_Group, np.ndarray]]
    sums: Mapping[_Group, Sums]


def outline(estimate: Estimate) -> Outline:
    """The outline of an estimate that was loaded with at least ``OUTLINE_DRAWS``."""
    data, shape = estimate.data, estimate.draws["posterior"].sizes
    return Outline(
        np.unique(edges_of(estimate)),
        shape["chain"] * shape["draw"],
        data.population or 0,
        sum(rows["value"].sum() for rows in [*data.streams.values()][:1]),
        level_of(estimate),
    )


def check_level(by: str, columns: Collection[str]) -> None:
    """Refuse to add up by a column that no region has."""
    if by != ALL and by not in columns:
        raise InputError(f"{unknown('--total-by column', by, [*columns, ALL])} See --regions.")


def add_up(members: Sequence[Member], by: str | None = None) -> pd.DataFrame:
    """The rows of totals.csv for each value of the attribute ``by``, or for all regions as one."""
    by = ALL if by is None else by
    check_level(by, dict.fromkeys(name for member in members for name in member.attributes))
    outlines = {
        member.region: outline(load(member.file, draws=OUTLINE_DRAWS))
        for member in members
        if member.fitted and _label(member, by)
    }
    return next(add_up_levels(members, [by], outlines))


def add_up_levels(
    members: Sequence[Member],
    levels: Sequence[str],
    outlines: Mapping[str, Outline],
    executor: Executor = in_process,
    advance: Callable[[str], None] = lambda status: None,
) -> Iterator[pd.DataFrame]:
    """``add_up`` for each of several levels, from one reading of each region's file."""
    groups: dict[_Group, list[Member]] = {}
    for by in levels:
        for member in members:
            if label := _label(member, by):
                groups.setdefault((by, label), []).append(member)
    fitted = [member for member in members if member.region in outlines]
    started = {
        key: _start(own, outlines) for key, own in groups.items() if any(m.fitted for m in own)
    }
    # Regions go in the order of the finest level, so that few groups are open at a time.
    finest = max(levels, key=[by for by, _ in groups].count)
    tasks = []
    for batch in batches(sorted(fitted, key=lambda member: _label(member, finest))):
        orders = []
        for member in batch:
            keys = filter(started.__contains__, ((by, _label(member, by)) for by in levels))
            orders.append({key: started[key][1][member.region] for key in keys})
        sums = {key: replace(started[key][0]) for own in orders for key in own}
        tasks.append(_Batch([RegionFile(member.file) for member in batch], orders, sums))
    last = {key: index for index, task in enumerate(tasks) for key in task.sums}

    tables: dict[str, dict[str, list[pd.DataFrame]]] = {by: {} for by in levels}
    for index, (method, partial_sums) in enumerate(in_order(executor, _add, tasks)):
        for (by, label), more in partial_sums.items():
            started[by, label][0].merge(more)
            if last[by, label] == index:
                tables[by][label] = list(started.pop((by, label))[0].rows(label, method))
        for _ in tasks[index].files:
            advance("")
    for by, found in tables.items():
        if not (rows := [table for label in sorted(found) for table in found[label]]):
            raise InputError(
                f"There is nothing to add up by {by}: no region there has estimated counts, such "
                "as infections. Rt does not add up. Leave out --total-by."
            )
        table = pd.concat(rows, ignore_index=True)
        table.insert(0, "level", by)
        yield table


def group_label(value: float | str | None) -> str:
    """A value in a column of regions, as the id of a group; "" if there is none."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)


def _label(member: Member, by: str) -> str:
    return ALL if by == ALL else group_label(member.attributes.get(by))


def _add(batch: _Batch) -> tuple[str, dict[_Group, Sums]]:
    """The method's name, and each group's sums over the regions of one batch."""
    sums = {key: replace(empty) for key, empty in batch.sums.items()}
    for file, orders in zip(batch.files, batch.orders, strict=True):
        estimate = file.load(QUANTITIES)
        for key, order in orders.items():
            sums[key].add(estimate, order)
    return estimate.method, sums


def _start(
    members: Sequence[Member], outlines: Mapping[str, Outline]
) -> tuple[Sums, dict[str, np.ndarray]]:
    """A group's empty sums, and the order in which to add each fitted region's draws."""
    pools = {member.region: member.pool for member in members if member.fitted}
    own = [outlines[region] for region in pools]
    people = [one.people for one in own]
    sums = Sums(
        edges=reduce(np.union1d, (one.edges for one in own)),
        size=len(members),
        missing=[member.region for member in members if not member.fitted],
        nested=total_among(people if all(people) else [one.counted for one in own]) is not None,
    )
    draws = min({one.draws for one in own} - {1}, default=1)
    return sums, coupled_orders({name: outlines[name].level for name in pools}, pools, draws)
