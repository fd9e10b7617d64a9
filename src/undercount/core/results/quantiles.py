"""The one place where quantiles of draws are taken."""

import numpy as np

from undercount.core.types import Floats

BOUNDS = {
    "lower_95": 0.025,
    "lower_80": 0.1,
    "lower_50": 0.25,
    "upper_50": 0.75,
    "upper_80": 0.9,
    "upper_95": 0.975,
}
# p_above_1 is P(Rt > 1), and blank for other quantities.
STATISTICS = ("estimate", *BOUNDS, "sd", "p_above_1")
ESTIMATE_COLUMNS = ["region", "method", "quantity", "date", "end_date", *STATISTICS, "flags"]
LEVELS = np.array(list(BOUNDS.values()))


def quantiles(draws: Floats, levels: Floats) -> Floats:
    """Linear quantiles of each column, levels by columns; NaN where a column holds a NaN."""
    # One sort along contiguous rows is several times quicker than np.quantile's partitions.
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=1)
    position = levels * (ordered.shape[1] - 1)
    below, above = (
        ordered[:, np.floor(position).astype(int)],
        ordered[:, np.ceil(position).astype(int)],
    )
    below, above = below.astype(float), above.astype(float)
    with np.errstate(invalid="ignore"):
        values = np.where(below == above, below, below + (above - below) * (position % 1))
    values[np.isnan(ordered[:, -1])] = np.nan
    return values.T


def summarise(draws: Floats) -> Floats:
    """``STATISTICS`` for each column of draws. A single draw is a point, and has no intervals."""
    statistics = np.full((draws.shape[1], len(STATISTICS)), np.nan)
    if len(draws) == 1:
        statistics[:, 0] = draws[0]
        return statistics
    statistics[:, :7] = quantiles(draws, np.r_[0.5, LEVELS]).T
    with np.errstate(invalid="ignore", over="ignore"):
        statistics[:, 7] = draws.std(axis=0, ddof=1)
    return statistics
