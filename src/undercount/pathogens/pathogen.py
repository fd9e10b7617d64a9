"""What is taken as known about a pathogen before any data are seen."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ValidationError, model_validator

from undercount.core.data.ages import ALL_AGES, Band, population_between, regrouping
from undercount.core.errors import InputError, unknown
from undercount.core.parameters.delays import Delay
from undercount.core.parameters.priors import Prior
from undercount.core.parameters.settings import explain
from undercount.core.types import DateLike, Floats
from undercount.pathogens import courses, stand_ins
from undercount.pathogens.catalogue import DEFAULT, PATHOGENS, catalogued, entry, read_pathogen
from undercount.pathogens.values import Era, NaturalHistory, Values

# From here on, a model of COVID-19 in 2020 misses vaccines, variants and reinfection.
VACCINES_FROM = pd.Timestamp("2021-03-01")

_IDENTITY = ("name", "like", "source")


class Pathogen(NaturalHistory):
    """A pathogen's natural history: a built-in one by name, a TOML file, or a table of values.

    A table takes what it leaves out from the built-in pathogen that its ``name`` or ``like``
    names, or from COVID-19 if it has no name. A value that it sets then holds at every date.
    Under any other name, what it leaves out is not known.
    """

    like: str | None = None
    """The built-in pathogen that supplies every value that is not given."""
    given: tuple[str, ...] = ()
    """Which of these settings the user gave. It is a record, and is not meant to be set."""

    @classmethod
    def named(cls, name: str) -> Pathogen:
        """The built-in pathogen of this name."""
        return cls.model_validate({"name": _key(name)})

    @classmethod
    @cache
    def default(cls) -> Pathogen:
        """COVID-19, marked as ``assumed``."""
        return cls.model_validate({})

    @property
    def assumed(self) -> bool:
        """Whether this is COVID-19 only because no pathogen was named."""
        return not {"name", "like"} & set(self.given)

    @property
    def title(self) -> str:
        """The name as a sentence writes it."""
        return entry(self.name).title if self.name in PATHOGENS else self.name

    @property
    def changed(self) -> tuple[str, ...]:
        """The values that the user set."""
        return tuple(key for key in self.given if key not in _IDENTITY)

    @property
    def provenance(self) -> str:
        """Where the values come from, and which of them the user set."""
        if self.like is None or "source" in self.given:
            return self.source
        if not self.changed:
            inherited = f"Its values are those of {entry(self.like).title}. "
            return inherited * (self.name != self.like) + self.source
        always = ", for every date" * bool(self.eras and "eras" not in self.changed)
        return (
            f"The user set {', '.join(self.changed)}{always}. The other values are those of "
            f"{entry(self.like).title}. {self.source}"
        )

    @property
    def immunity_days(self) -> int | None:
        """The mean duration of protection against reinfection. None if it lasts."""
        half_life = self.immunity_half_life
        return None if half_life is None else round(half_life.median / math.log(2))

    def delay(self, name: str) -> Delay:
        """The delay of this name, or a wide stand-in where it is not known."""
        return getattr(self, name) or stand_ins.delay(self, name)

    def stand_ins(self, names: Iterable[str]) -> list[str]:
        """A sentence for each of these values that is not known, and has a stand-in."""
        return [stand_ins.sentence(self, name) for name in names if stand_ins.needed(self, name)]

    def is_fixed(self, field: str) -> bool:
        """Whether the user set this value, which the built-in eras and variants then leave."""
        dated = "eras" in self.given and any(getattr(era, field) is not None for era in self.eras)
        return self.like is not None and field in self.given and not dated

    def eras_of(self, field: str) -> tuple[Era, ...]:
        """The eras that change this value."""
        eras = () if self.is_fixed(field) else self.eras
        return tuple(era for era in eras if getattr(era, field) is not None)

    def at(self, date: DateLike) -> Pathogen:
        """The values in force on a date, as a pathogen without eras. Each era starts midway."""
        day = pd.Timestamp(date).date()
        values = {
            field: getattr(era, field)
            for field in Values.model_fields
            if field != "immune_escape"
            for era in self.eras_of(field)
            if era.middle <= day
        }
        return super().model_copy(update={**values, "eras": ()})

    def course(
        self, field: str, dates: Any, coverage: Any = None, shares: pd.DataFrame | None = None
    ) -> tuple[Floats, Floats] | None:
        """The log of a prior's median on each date, and the sd of its log. None if not known.

        ``ihr`` and ``ifr`` allow for the vaccination and the variants usual at each date. A
        place's own ``coverage`` by date, and its ``shares`` (dates by variants), replace those.
        """
        return courses.prior_course(self, field, dates, coverage, shares)

    def delay_course(self, name: str, dates: Any, shares: pd.DataFrame | None = None) -> Floats:
        """Dates by days: a delay's probabilities for those infected on each date."""
        return courses.delay_course(self, name, dates, shares)

    def arrivals(self, dates: Any, shares: pd.DataFrame | None = None) -> list[courses.Arrival]:
        """The variants that take over during these dates and escape immunity."""
        return courses.arrivals(self, dates, shares)

    def lasting_sd(self, field: str) -> float:
        """The part of a ratio's log sd that is one place's offset in every era."""
        priors = [getattr(values, field) for values in (self, *self.eras_of(field))]
        whole = min((prior.on_log_scale()[1] for prior in priors if prior), default=0.0)
        between = getattr(self.between_places, field)
        return whole if between is None or len(priors) == 1 else min(between, whole)

    def by_age(self, field: str, lower: float, upper: float) -> float | None:
        """A ratio from age ``lower`` up to ``upper``, over that of all ages. None if not known.

        All ages means the reference population of ``core.data.ages``, infected evenly.
        """
        if self.ages is None or (values := getattr(self.ages, field)) is None:
            return None
        bands = list(zip(self.ages.lower, [*self.ages.lower[1:], math.inf], strict=True))
        inside, overall = np.array(values) @ regrouping([(lower, upper), ALL_AGES], bands)
        return float(inside / overall)

    def for_population(self, field: str, populations: Mapping[Band, float]) -> float | None:
        """A ratio in a population of these ages, over that in the reference population."""
        if self.by_age(field, *ALL_AGES) is None:
            return None
        total = population_between(*ALL_AGES, populations)
        return sum((self.by_age(field, *band) or 0) * n for band, n in populations.items()) / total

    def scaled(self, field: str, factor: float) -> Pathogen:
        """The same, with a delay or a prior multiplied by ``factor`` in every era and variant."""
        if field not in Values.model_fields:
            raise unknown("delay or prior", field, Values.model_fields)
        first = stand_ins.value(self, field) if stand_ins.needed(self, field) else None
        if not isinstance(first := first or getattr(self, field), Delay | Prior):
            raise InputError(f"pathogen.{field} has no value for {self.title} to multiply.")

        def multiplied(part: Any, **others: Any) -> Any:
            value = getattr(part, field, None)
            return part.model_copy(update=others | ({field: value.scaled(factor)} if value else {}))

        update: dict[str, Any] = {field: first.scaled(factor)}
        if self.eras_of(field):
            fixed = dict.fromkeys(filter(self.is_fixed, set(self.given) & set(Values.model_fields)))
            update["eras"] = tuple(multiplied(era, **fixed) for era in self.eras)
            update["variants"] = tuple(map(multiplied, self.variants))
        return self.model_copy(update=update)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A copy. Values in ``update`` count as set by the user."""
        if not update:
            return super().model_copy(deep=deep)
        return self.model_validate({**_set_by_user(dict(self)), **update})

    @classmethod
    def overlay(cls, table: Any, change: Mapping[str, Any]) -> Any:
        """Changes a table, and records which settings the user gave."""
        if "given" in change:  # a whole pathogen, as stored
            return {"name": DEFAULT, "like": DEFAULT, **change}
        if not (isinstance(table, Mapping) and "given" in table):
            table = cls.model_validate(table or {}).model_dump()
        if identity := {key: change[key] for key in ("name", "like") if key in change}:
            # First, so that a change to part of a delay starts from the right pathogen's.
            table = cls.model_validate(_set_by_user(table) | identity).model_dump()
        return {**super().overlay(table, change), "given": (*table["given"], *change)}

    @model_validator(mode="before")
    @classmethod
    def _completed(cls, table: Any) -> Any:
        if isinstance(table, str | Path):
            is_file = str(table).lower().endswith(".toml")
            table = read_pathogen(Path(table)) if is_file else {"name": _key(str(table))}
        if not isinstance(table, Mapping):
            return table
        own = _set_by_user(table) if "given" in table else dict(table)
        if "immunity_days" in own:
            own["immunity_half_life"] = _half_life(own.pop("immunity_days"))
        if (like := own.pop("like", None)) is not None:
            own["like"] = like = _key(like)
        if "name" not in own:
            like = like or DEFAULT
        elif key := catalogued(own["name"]):
            del own["name"]
            own["like"] = like = key
        return {**_inherited(like), **own, "like": like, "given": tuple(sorted(own))}


def as_pathogen(given: Any) -> Pathogen:
    """A name, a TOML file or a table as a pathogen, with any fault in it explained."""
    try:
        return Pathogen.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _key(name: str) -> str:
    if key := catalogued(name):
        return key
    raise unknown("pathogen", str(name), PATHOGENS)


def _inherited(like: str | None) -> dict[str, Any]:
    if like is None:
        # Nothing can be fitted without it. A fit that has to use COVID-19's warns.
        return {"generation_interval": entry(DEFAULT).values.generation_interval}
    return dict(entry(like).values)


@cache
def _untouched(like: str | None) -> tuple[dict[str, Any], ...]:
    """The values that nobody has set, in each form that a table may hold them."""
    values = NaturalHistory(**{"name": "", **_inherited(like)})
    return dict(values), values.model_dump(), values.model_dump(mode="json")


def _set_by_user(table: Mapping[str, Any]) -> dict[str, Any]:
    """Of a whole pathogen's table, what is on record as given, or has been edited since."""
    like = catalogued(table.get("like"))
    forms = _untouched(like)

    def edited(key: str, value: Any) -> bool:
        if key == "like":
            return value is not None and like != DEFAULT
        return isinstance(value, np.ndarray) or all(
            key not in form or form[key] != value for form in forms
        )

    return {
        key: value
        for key, value in table.items()
        if key != "given" and (key in table["given"] or edited(key, value))
    }


def _half_life(days: Any) -> Prior | None:
    """Protection that wanes steadily, and lasts ``days`` on average."""
    if days is None:
        return None
    if not (isinstance(days, int | float) and 14 <= days < math.inf):
        raise ValueError(f"immunity_days is a number of days, 14 or more (got {days!r})")
    return Prior(family="LogNormal", parameters=(math.log(days * math.log(2)), 0.1))
