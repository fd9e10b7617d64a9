"""Each row's completeness as a low-rank Gaussian, for a model of the epidemic to use."""

from dataclasses import dataclass

import numpy as np

from undercount.core.data.surveillance import Surveillance
from undercount.core.parameters.delays import Delay
from undercount.core.types import Floats
from undercount.methods.reporting.outstanding import describe, outstanding

_DRAWS = 1000
_MOST_FACTORS = 12
_STALLED_SD = 2.0


@dataclass(frozen=True)
class Completeness:
    """For each row of a stream, log(reported / final) = ``log_share + factor @ z``.

    ``z`` is standard normal. The factors cover the uncertainty of the delay and its variation from
    row to row, but not Poisson thinning. Both are 0 for rows older than ``final_after`` days.
    """

    log_share: Floats
    factor: Floats
    sentence: str
    final_after: int

    @property
    def last_rows(self) -> Floats:
        """From the first row that is not final: ``log_share``, then the columns of ``factor``."""
        table = np.c_[self.log_share, self.factor]
        return table[np.argmax(np.r_[table.any(axis=1)[:-1], True]) :]


def completeness(
    data: Surveillance, role: str, *, final_after: int | None = None, delay: Delay | None = None
) -> Completeness | None:
    """How complete each row is, or None if nothing is known of delays and none is given.

    ``delay`` runs from a row's date to its report, and takes the place of snapshots or a line list.
    A value is final ``final_after`` days after its row ends; by default that is learned.
    """
    rng = np.random.default_rng(0)
    found = outstanding(data, role, final_after, delay, _DRAWS, rng)
    if found is None:
        return None
    values = data.streams[role]["value"].to_numpy() * found.scale
    done = len(values) - found.rows
    recent = np.nan_to_num(values[done:])
    draws = found.removed - found.added
    # The far tails are heavier than a Gaussian's, and would otherwise set its variance.
    draws = np.clip(draws, *np.quantile(draws, [0.005, 0.995], axis=0)) if found.rows else draws
    log_share = draws.mean(axis=0)
    # Reports that come in batches vary more than Poisson thinning allows for.
    batches = sum(
        (dispersion - 1) * -np.expm1(-hazard.mean(axis=0)) / (recent + dispersion)
        for dispersion, hazard in zip(found.dispersion, (found.added, found.removed), strict=True)
    )
    covariance = (draws - log_share).T @ (draws - log_share) / _DRAWS
    covariance += np.eye(found.rows) * (batches + found.churn)
    for row in range(found.rows - found.stalled, found.rows):
        level = np.nanmean(values[: done + found.rows - found.stalled][-3:])
        log_share[row] = min(log_share[row], np.log((recent[row] + 0.5) / level))
        covariance[row, row] += _STALLED_SD**2
    factor = _low_rank(covariance)
    return Completeness(
        np.r_[np.zeros(done), log_share],
        np.vstack([np.zeros((done, factor.shape[1])), factor]),
        describe(data, role, found),
        found.final_after,
    )


def _low_rank(covariance: Floats) -> Floats:
    """A few factors that keep each row's variance, and the correlations that matter."""
    sd = np.sqrt(np.diag(covariance))
    if not (sd > 1e-6).any():
        return np.zeros((len(sd), 0))
    # Rows that are hardly reported have the most variance and the least to say.
    unit = np.hypot(sd, 0.05)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    kept = np.flatnonzero(values > 1e-3 * values[-1])[::-1][:_MOST_FACTORS]
    factor = vectors[:, kept] * np.sqrt(values[kept])
    return factor * (sd / np.maximum(np.linalg.norm(factor, axis=1), 1e-12))[:, None]
