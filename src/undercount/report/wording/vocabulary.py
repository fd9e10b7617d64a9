"""What streams, methods and flags are called for readers."""

from undercount.core.kinds import KINDS
from undercount.methods.registry import METHODS, get_method

MAIN = ("infections", "rt", "ascertainment", "ever_infected")

STREAMS = {role: kind.label for role, kind in KINDS.items()}

_FLAGS = {
    "not_converged": "the fit did not converge",
    "prior_driven": "rests on assumptions",
    "recent": "recent, may be revised",
    "approximate": "intervals are rough",
    "misfit": "fits the data poorly",
    "impossible": "impossible values",
    "early": "depends on cases before the data",
    "interpolated": "follows missing days",
    "incomplete": "leaves out some infections",
    "fallback": "fitted by a fallback",
    "time_limit": "stopped at the time limit",
    "outside_scope": "beyond what the model describes",
    "terms_left_out": "model terms left out",
    "unexplained_cases": "cases with no source in the data",
    "period_length": "periods far from two weeks",
    "below_positives": "may be false positives",
    "survey_overridden": "melding overrides the survey",
    "from_trend": "mostly from the trend",
    "stalled": "reports have stalled",
    "few_revisions": "little history of delays",
    "weakly_informed": "too little is reported to tell",
    "wrong_pathogen": "the data suggest another pathogen",
    "other_pathogen": "the method was built for COVID-19",
    "later_years": "the method was built for 2020",
    "model_limits": "the model misses features of this pathogen",
    "suppressed": "rests on suppressed counts",
    "no_level": "only the trend is known",
    "few_reports": "few reports, so Rt leans on the prior",
    "refitted": "made from a new fit",
    "pooled": "rests on the other regions",
    "unlike_group": "far fewer reports than its group",
    "against_prior": "far from the pathogen's priors",
    "last_week_discounted": "the last week's count looks like a fault of reporting",
    "what_if": "a what-if under the model",
    "over_population": "total above the population",
}


def method_title(method: str) -> str:
    """What a sentence calls a method."""
    return get_method(method).title if method in METHODS else method


def stream_noun(role: str) -> str:
    """A stream inside a sentence: "hospital admissions", "the share of tests positive"."""
    label = STREAMS.get(role, role)
    plural = role not in KINDS or KINDS[role].adds_over_places
    return "the " * (not plural) + label[0].lower() + label[1:]


def flag_label(flag: str) -> str:
    """A caveat's flag in a few plain words."""
    return _FLAGS.get(flag, flag.replace("_", " "))


def per(days: int) -> str:
    """The unit of time of a count: "per day", "per week" or "per 14 days"."""
    return {1: "per day", 7: "per week"}.get(days, f"per {days} days")
