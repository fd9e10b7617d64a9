"""What each estimated quantity is called, how it is measured, and how it adds up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from undercount.core.kinds import KINDS

Scale = Literal["count", "share", "ratio", "number"]

# The course of a quantity that a scenario is set beside.
AS_FITTED = "as fitted"


@dataclass(frozen=True)
class Term:
    """A ``count`` adds up over its period, and a ``running`` value holds at the period's end.

    Any other is a mean over the period.
    """

    title: str
    kind: Scale
    meaning: str = ""
    running: bool = False


_SCALE_OF_UNIT: dict[str, Scale] = {"count": "count", "share": "share"}

_TERMS = {
    "infections": Term(
        "Infections", "count", "New infections, whether or not they were ever found."
    ),
    "first_infections": Term("First infections", "count"),
    "reinfections": Term("Reinfections", "count", "Infections of people who were infected before."),
    "symptomatic": Term("Infections with symptoms", "count"),
    "severe": Term("Severe infections", "count"),
    "deaths": Term("Deaths, reported or not", "count"),
    "positives_if_all_tested": Term("Positives if everyone were tested", "count"),
    "rt": Term(
        "Reproduction number (Rt)",
        "ratio",
        "How many people each infected person goes on to infect. Above 1, local spread grows.",
    ),
    "r0": Term("Basic reproduction number (R0)", "ratio"),
    "growth_rate": Term(
        "Growth rate per day",
        "number",
        "At 0.1 a day infections double in a week, and at 0.05 in two. At minus these rates they "
        "halve as quickly.",
    ),
    "ascertainment": Term(
        "Share of infections detected",
        "share",
        "Ascertainment: of the infections at each date, the share that became reported cases.",
    ),
    "cumulative_ascertainment": Term("Share detected so far", "share", running=True),
    "infections_per_case": Term("Infections per reported case", "number"),
    "cumulative_infections_per_case": Term("Infections per case so far", "number", running=True),
    "ever_infected": Term(
        "Share ever infected",
        "share",
        "The share of the population that has been infected at least once.",
        running=True,
    ),
    "active_infections": Term("People currently infected", "number", running=True),
    "prevalence": Term(
        "Share currently infected",
        "share",
        "The share of the population that would test positive in a survey on that day.",
    ),
    "susceptible": Term(
        "Share susceptible",
        "share",
        "The share of the population that could be infected: those never protected, and those "
        "whose protection has waned or is escaped.",
        running=True,
    ),
    "seroprevalence": Term("Share with antibodies", "share", running=True),
    "seroprevalence_spike": Term(
        "Share with antibodies from infection or vaccination",
        "share",
        "Vaccination raises anti-spike antibodies too, so they say less about infection.",
        running=True,
    ),
    "ifr": Term("Infection fatality ratio", "share", "Reported deaths, by date of infection."),
    "ihr": Term(
        "Share of infections admitted to hospital",
        "share",
        "Reported admissions, by date of infection.",
    ),
    "alpha": Term("Testing preference (log odds ratio)", "number"),
    "undercount_from_testing": Term("Share of the undercount due to incomplete testing", "share"),
    "undercount_from_inaccuracy": Term("Share of the undercount due to inexact tests", "share"),
    **{
        f"fitted_{role}": Term(f"{kind.label}, as fitted", _SCALE_OF_UNIT.get(kind.unit, "number"))
        for role, kind in KINDS.items()
    },
}

COUNTS = frozenset(name for name, about in _TERMS.items() if about.kind == "count")
STOCKS = frozenset(name for name, about in _TERMS.items() if about.running)
_FEWEST_FOR_A_TOTAL = 3


def term(quantity: str) -> Term:
    """A quantity's description; one that is not listed is named after itself."""
    if quantity in _TERMS:
        return _TERMS[quantity]
    if quantity.startswith("share_"):
        return Term(f"Share of infections by {quantity.removeprefix('share_')}", "share")
    return Term(quantity.replace("_", " ").capitalize(), "number")


def total_among(sizes: Sequence[float]) -> int | None:
    """Which region is as large as all the others together, as a nation beside its states is."""
    if len(sizes) < _FEWEST_FOR_A_TOTAL:
        return None
    largest, others = max(sizes), sum(sizes) - max(sizes)
    return sizes.index(largest) if 0.9 * others <= largest <= 1.25 * others and largest else None
