"""One region's or one group's share of a run: what a worker gets, and what it sends back."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from undercount._version import __version__
from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InputError, UndercountError
from undercount.core.parameters.settings import Settings
from undercount.core.results.estimate import Estimate
from undercount.core.saved import storage
from undercount.core.types import Floats
from undercount.methods.registry import fit_pool, fit_prepared
from undercount.runs.tables.ages import with_age_summary
from undercount.runs.tables.estimates import DIGITS


@dataclass(frozen=True)
class Recipe:
    """Everything but the data that decides what a region's file holds."""

    method: str
    settings: Settings
    seed: int
    keep_draws: int | None
    digits: int = DIGITS
    version: str = __version__

    def fingerprint(self, *data: Any) -> str:
        """A hash that changes when, and only when, these data have to be fitted again."""
        text = json.dumps([storage.FORMAT_VERSION, self, *data], default=_plain, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True)
class Task:
    """One region, or the regions of the group ``pool`` with any data of the whole ``group``."""

    recipe: Recipe
    regions: Mapping[str, Surveillance]
    pool: str | None = None
    group: Surveillance | None = None
    fingerprint: str = ""


def fitted(task: Task) -> Iterator[tuple[str, Estimate | UndercountError]]:
    """Each region's estimate. In a group, a region that has none is given with its error."""
    recipe, group = task.recipe, task.group
    if recipe.version != __version__:
        raise InputError(
            f"The worker has undercount {__version__}, and the run {recipe.version}. "
            "Install the same version on every machine."
        )
    how = recipe.method, recipe.settings, recipe.seed
    if task.pool is None:
        yield from ((region, fit_prepared(data, *how)) for region, data in task.regions.items())
        return
    done = set()
    for region, result in fit_pool(task.regions, task.pool, group, *how):
        done.add(region)
        yield region, result
    if group is not None and group.streams and task.pool not in done:
        # The input had rows for the group as a whole, so the user expects a result for it too.
        try:
            yield task.pool, fit_prepared(group, *how)
        except UndercountError as error:
            yield task.pool, error


def fit_task(task: Task) -> dict[str, bytes | UndercountError]:
    """Fit, and return the contents of each region's file, so that workers need no disk."""
    return {
        region: _encoded(result, task, region) if isinstance(result, Estimate) else result
        for region, result in fitted(task)
    }


def _encoded(fit: Estimate, task: Task, region: str) -> bytes:
    """The bytes of a fit's file. This uses up the fit, whose draws are freed."""
    recipe = task.recipe
    estimate = with_age_summary(fit)
    if recipe.digits < DIGITS:
        short = {name: _shortened(x, recipe.digits) for name, x in estimate._statistics.items()}
        estimate = replace(estimate, _statistics=short)
    given = task.regions.get(region)
    encoded = storage.encode(
        estimate, keep_draws=recipe.keep_draws, fingerprint=task.fingerprint, given=given
    )
    # A tree and its branches refer to each other, so a large group's draws would pile up.
    fit.draws.children = estimate.draws.children = {}
    return encoded


def _shortened(values: Floats, digits: int) -> Floats:
    """The values with their bits beyond so many decimal digits zero, which compresses well."""
    scale = 2.0 ** np.ceil(digits * np.log2(10) + 1)
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * scale) / scale, exponent)


def _plain(value: Any) -> Any:
    if isinstance(value, Settings):
        return value.model_dump(mode="json")
    if isinstance(value, pd.DataFrame):
        if value.empty:
            return None
        dated = {"": _column(value.index)} if value.index.dtype.kind == "M" else {}
        return dated | {str(name): _column(column) for name, column in value.items()}
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return value.item() if hasattr(value, "item") else dict(value)


def _column(column: pd.Series | pd.Index) -> str:
    values = column.to_numpy()
    raw = values.tobytes() if values.dtype.kind in "fiubM" else repr(values.tolist()).encode()
    return f"{values.dtype} {hashlib.sha256(raw).hexdigest()}"
