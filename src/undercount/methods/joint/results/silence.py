"""Regions of a pool that report next to nothing, where their size would have them report much."""

from collections.abc import Mapping

import numpy as np

from undercount.core.data.requirements import days_covered
from undercount.core.data.surveillance import Surveillance
from undercount.core.kinds import KINDS
from undercount.core.phrases import amount
from undercount.core.results.status import Caveat
from undercount.core.types import Floats

# Regions differ severalfold. This gap, in this many expected events, is no such difference.
_GAP, _FEWEST_EXPECTED = 50, 100


def silent_regions(members: Mapping[str, Surveillance]) -> dict[str, Caveat]:
    """A warning for each. The fit takes such zeros at their word, and so is sure of them."""
    found: dict[str, Caveat] = {}
    for role in (role for role, kind in KINDS.items() if kind.adds_over_time and role != "tests"):
        counts = {}
        for name, data in members.items():
            if data.population and data.has(role) and len(rows := data.observed(role)):
                counts[name] = rows["value"].sum(), days_covered(rows) * data.population
        usual = _usual_rate(*np.reshape(list(counts.values()), (-1, 2)).T)
        for name, (events, exposure) in counts.items():
            if (expected := usual * exposure) >= max(_FEWEST_EXPECTED, _GAP * events):
                message = (
                    f"It reports {amount(events)} {role}, where the usual rate in its group would "
                    f"give {amount(round(expected))}. If they are counted under another region, or "
                    "not at all, its estimates are wrong."
                )
                found.setdefault(name, Caveat("unlike_group", message))
    return found


def _usual_rate(events: Floats, exposure: Floats) -> float:
    """One faulty region would raise the overall rate, and a local outbreak the median one."""
    if not events.any():
        return 0.0
    return float(min(events.sum() / exposure.sum(), np.median((events / exposure)[events > 0])))
