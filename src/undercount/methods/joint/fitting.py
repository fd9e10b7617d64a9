"""Fit the joint model to one region, or to a pool of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from undercount.core.data.surveillance import Surveillance
from undercount.core.errors import FitError, InsufficientDataError, UndercountError
from undercount.core.results.estimate import Estimate
from undercount.core.results.status import Caveat
from undercount.core.system.seeds import derive_seed
from undercount.methods.joint.ages.bands import all_ages
from undercount.methods.joint.assembling import assemble, make_pool
from undercount.methods.joint.frame import Frame
from undercount.methods.joint.pooling import assemble_pool, poolable
from undercount.methods.joint.posterior import solve
from undercount.methods.joint.preparing import prepared
from undercount.methods.joint.requirements import unmet
from undercount.methods.joint.results.estimates import estimate
from undercount.methods.joint.results.silence import silent_regions
from undercount.methods.joint.settings import JointSettings

Result = Estimate | UndercountError
_ALONE = Caveat(
    "fallback",
    "The fit of the whole pool broke down, so this region was fitted alone, without the group's "
    "data. Look for a region with faulty counts.",
)


def fit(data: Surveillance, settings: JointSettings, seed: int) -> Estimate:
    """Reconstruct infections and Rt from every stream that the region has."""
    fitted, rng = prepared(data, settings), np.random.default_rng(seed)
    pool = make_pool([fitted], settings)
    region = assemble(Frame(pool, all_ages(fitted)))
    return estimate(data, fitted, region, solve(pool, rng), rng)


def fit_group(
    regions: Mapping[str, Surveillance],
    group: Surveillance | None,
    settings: JointSettings,
    seed: int,
) -> Mapping[str, Result]:
    """Fit regions together. Draw i of each region's estimate is one joint draw."""
    makers: dict[str, Callable[[], Result]] = {}
    members = {}
    for name, data in regions.items():
        try:
            members[name] = poolable(data, settings)
        except InsufficientDataError as error:
            makers[name] = partial(_same, error)
    if not any(unmet(regions[name], settings) is None for name in members):
        makers |= {name: partial(_alone, regions[name], settings, seed) for name in members}
        return _Results({name: makers[name] for name in regions})
    pool, parts, whole, members = assemble_pool(members, group, settings)
    try:
        posterior = solve(pool, np.random.default_rng(seed))
    except FitError:
        makers |= {name: partial(_alone, regions[name], settings, seed) for name in members}
    else:
        silent = silent_regions(members)

        def made(name: str) -> Result:
            rng = np.random.default_rng(derive_seed(seed, name))
            found = estimate(regions[name], members[name], parts[name], posterior, rng, whole)
            return _warned(found, silent[name]) if name in silent else found

        makers |= {name: partial(made, name) for name in members}
    return _Results({name: makers[name] for name in regions})


class _Results(Mapping[str, Result]):
    """Makes each region's estimate when it is asked for: a state's counties would fill memory."""

    def __init__(self, makers: Mapping[str, Callable[[], Result]]) -> None:
        self._makers = makers

    def __getitem__(self, name: str) -> Result:
        return self._makers[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


def _same(error: UndercountError) -> Result:
    return error


def _alone(data: Surveillance, settings: JointSettings, seed: int) -> Result:
    if reason := unmet(data, settings):
        return InsufficientDataError(reason)
    try:
        found = fit(data, settings, derive_seed(seed, data.region))
    except UndercountError as error:
        return error
    return _warned(found, _ALONE)


def _warned(found: Estimate, caveat: Caveat) -> Estimate:
    return replace(found, status=replace(found.status, caveats=(*found.status.caveats, caveat)))
