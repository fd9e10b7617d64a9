"""What a forecast learns from: a fit's data, any rows before them, and how complete they are."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import InsufficientDataError
from undercount.core.parameters.settings import Settings
from undercount.core.results.estimate import Estimate
from undercount.core.types import DAY, Floats
from undercount.methods.joint.preparing import prepared
from undercount.methods.joint.projection.state import GROUP
from undercount.methods.joint.settings import JointSettings

# The groups of draws from which a joint fit is forecast: today's, and that of release 0.1.0.
JOINT_GROUPS = (GROUP, "forecast_state")
# A forecast runs on from a Gaussian summary of the fit's last days, for which these are enough.
ROUND_SETTINGS = {"last_days": 182, "draws": 200}


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One region's data, with the ``completeness`` of any stream whose fit has worked it out.

    That is as ``Completeness.last_rows`` gives it.
    """

    data: Surveillance
    completeness: Mapping[str, Floats] = field(default_factory=dict)


def training_data(estimate: Estimate) -> TrainingData:
    """The fitted data, after the rows that the setting ``last_days`` left out of the fit."""
    data = estimate.data
    if GROUP not in estimate.draws.children:
        return TrainingData(data)
    state = estimate.draws[GROUP].to_dataset()
    streams, completeness = dict(data.streams), {}
    for role, rows in data.streams.items():
        if (late := state.get(f"completeness_{role}")) is not None:
            completeness[role] = late.values.astype(float)
        if (earlier := state.get(f"earlier_{role}")) is not None:
            first, last, value = earlier.values.astype(float).T
            dates = {"date": data.start + first * DAY, "end_date": data.start + last * DAY}
            before = pd.DataFrame({**dates, "value": value, "reported": value})
            streams[role] = pd.concat([before, rows], ignore_index=True)
    return TrainingData(replace(data, streams=streams), completeness)


def training_before_fitting(
    regions: Mapping[str, Surveillance], settings: Settings
) -> dict[str, TrainingData]:
    """The data as ``training_data`` will find them in their estimates."""
    if not isinstance(settings, JointSettings):
        return {name: TrainingData(data) for name, data in regions.items()}
    uncut, found = settings.model_copy(update={"last_days": None}), {}
    for name, data in regions.items():
        with suppress(InsufficientDataError):  # its fit then says why
            found[name] = TrainingData(prepared(data, uncut))
    return found
