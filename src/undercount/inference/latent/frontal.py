"""The curvature J'WJ of a sparse model, factorised by the frontal method.

Rows are taken in tiles along the model's axis. An unknown joins the dense *front* with the first
tile that needs it and is eliminated after the last, so the cost is linear in the axis's length.
Meanwhile it keeps one slot of the front, which is copied only to grow. Where nothing is left in
the front but unknowns without a position, as between two regions, it is added to the *root* and
starts afresh, so that a region pays for a shared curve only from the day that it needs it. The
root is eliminated last.
The few wide rows are added afterwards, by the Woodbury identity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from undercount.core.types import Floats
from undercount.inference.latent.model import Model
from undercount.inference.latent.terms import Ints

_TILE = 14.0
# The front grows by so many slots at a time.
_GROWTH = 32


@dataclass(frozen=True)
class _Tile:
    """Rows, the unknowns that they have ``used``, those ``ending`` here, and the ``rest``.

    ``slots`` are the places of those three in a front of this ``width``. If the rest go to the
    root, ``in_root`` picks out their block there.
    """

    rows: Ints
    used: Ints
    ending: Ints
    rest: Ints
    slots: tuple[Ints, Ints, Ints]
    width: int
    in_root: tuple[Ints, ...] | slice | None


@dataclass(frozen=True)
class Jacobian:
    """Derivatives as one dense block for each tile, and one for the wide rows."""

    blocks: list[Floats]
    wide: Floats


class Plan:
    """The tiles and fronts of a model, which depend only on its pattern."""

    def __init__(self, model: Model) -> None:
        self.unknowns, self.row_count = len(model.start), len(model.observed)
        self.wide = np.flatnonzero(model.wide)
        rows, columns = model.entry_rows, model.entry_columns
        narrow = ~model.wide[rows]
        tile = _tile_of_rows(model, rows[narrow], columns[narrow])
        tile[self.wide] = count = tile.max() + 1
        last = np.full(self.unknowns, -1)
        np.maximum.at(last, columns[narrow], tile[rows[narrow]])
        if (last < 0).any():
            raise ValueError("an unknown has no prior")

        by_tile = np.argsort(tile[rows], kind="stable")
        entries = np.split(by_tile, np.searchsorted(tile[rows][by_tile], np.arange(1, count + 1)))
        members = np.split(np.argsort(tile, kind="stable"), np.bincount(tile).cumsum()[:count])
        needs = [np.unique(columns[mine]).astype(np.int64) for mine in entries[:count]]
        self._places = np.empty(len(rows), np.int64)
        self._storage: list[slice] = []
        size, place = 0, np.empty(self.unknowns, np.int64)
        for own, mine, used in zip(members, entries, needs, strict=False):
            place[used] = np.arange(len(used))
            row = np.searchsorted(own, rows[mine])
            self._places[mine] = size + row * len(used) + place[columns[mine]]
            self._storage.append(slice(size, size := size + len(own) * len(used)))
        self.root, self.tiles = _fronts(members[:count], needs, last, np.isnan(model.positions))
        self.width = max(tile.width for tile in self.tiles)
        row = np.searchsorted(self.wide, rows[~narrow])
        self._places[~narrow] = size + row * self.unknowns + columns[~narrow]
        self._size = size

    def jacobian(self, slopes: Floats) -> Jacobian:
        """Lay out the derivatives that ``Model.predict`` gave."""
        size = self._size + len(self.wide) * self.unknowns
        flat = np.asarray(np.bincount(self._places, slopes, size), float)
        blocks = [
            flat[storage].reshape(len(tile.rows), -1)
            for tile, storage in zip(self.tiles, self._storage, strict=True)
        ]
        return Jacobian(blocks, flat[self._size :].reshape(-1, self.unknowns))

    def product(self, jacobian: Jacobian, vectors: Floats) -> Floats:
        """J times a vector, or times each column of a matrix."""
        found = np.empty((self.row_count, *vectors.shape[1:]))
        for tile, block in zip(self.tiles, jacobian.blocks, strict=True):
            found[tile.rows] = block @ vectors[tile.used]
        found[self.wide] = jacobian.wide @ vectors
        return found


def _tile_of_rows(model: Model, rows: Ints, columns: Ints) -> Ints:
    """A row goes with its last unknown, or if none has a position, where its first one ends."""
    position = np.full(len(model.observed), -np.inf)
    np.maximum.at(position, rows, np.nan_to_num(model.positions, nan=-np.inf)[columns])
    ends = np.full(len(model.start), -np.inf)
    np.maximum.at(ends, columns, position[rows])
    final = max(position.max(), 0)
    earliest = np.full(len(position), final)
    np.minimum.at(earliest, rows, np.where(np.isfinite(ends), ends, final)[columns])
    position = np.where(np.isfinite(position), position, earliest)
    return np.unique((position - final - 0.5) // _TILE, return_inverse=True)[1]


def _fronts(
    rows: list[Ints], needs: list[Ints], last: Ints, unplaced: NDArray[np.bool_]
) -> tuple[Ints, list[_Tile]]:
    """The root's unknowns, and the tiles. ``last`` is the last tile that needs each unknown."""
    first = np.empty_like(last)
    for index, used in reversed(list(enumerate(needs))):
        first[used] = index
    spanning = np.bincount(first[~unplaced], minlength=len(needs))
    spanning -= np.bincount(last[~unplaced], minlength=len(needs))
    breaks = np.flatnonzero(spanning.cumsum()[:-1] == 0)
    in_root = np.searchsorted(breaks, first) < np.searchsorted(breaks, last)
    root, last = np.flatnonzero(in_root), np.where(in_root, len(needs), last)

    tiles: list[_Tile] = []
    slots = np.empty_like(last)
    for run in np.split(np.arange(len(needs)), breaks + 1):
        rest, width, own = root[:0], 0, []
        for index in run:
            used = needs[index]
            new, live = np.setdiff1d(used, rest, True), np.union1d(rest, used)
            slots[new] = np.setdiff1d(np.arange(len(live)), slots[rest], True)[: len(new)]
            ending, rest = live[last[live] == index], live[last[live] > index]
            places, width = (slots[used], slots[ending], slots[rest]), max(width, len(live))
            closing = _block(root, rest) if index == run[-1] else None
            own.append(_Tile(rows[index], used, ending, rest, places, width, closing))
        tiles += [replace(t, width=min(-(-t.width // _GROWTH) * _GROWTH, width)) for t in own]
    return root, tiles


def _block(whole: Ints, part: Ints) -> tuple[Ints, ...] | slice:
    """The index of a part's rows and columns. It is usually all of them, which is far quicker."""
    places = np.searchsorted(whole, part)
    return slice(None) if len(part) == len(whole) else np.ix_(places, places)


class Factor:
    """H = J'WJ, held as a root R of its inverse: R R' = inv(H)."""

    def __init__(self, plan: Plan, jacobian: Jacobian, weights: Floats) -> None:
        self._plan, self._jacobian = plan, jacobian
        self._panels: list[tuple[Floats, Floats]] = []
        roots = np.sqrt(weights)
        # Only the front's upper triangle is kept up to date.
        front, root = np.zeros((0, 0)), np.zeros((len(plan.root), len(plan.root)))
        for tile, block in zip(plan.tiles, jacobian.blocks, strict=True):
            used, ending, rest = tile.slots
            if tile.width > len(front):
                before, front = front, np.zeros((tile.width, tile.width))
                front[: len(before), : len(before)] = before
            scaled = np.zeros((tile.width, len(block)))
            scaled[used] = block.T * roots[tile.rows]
            front = _plus_square(front, 1, scaled.T)
            panel = front[ending] + front[:, ending].T
            panel[np.arange(len(ending)), ending] /= 2
            inverse = _inverse_root(panel[:, ending])
            coupling = inverse @ panel
            front = _plus_square(front, -1, coupling)
            front[ending] = front[:, ending] = 0
            self._panels.append((inverse, coupling[:, rest]))
            if tile.in_root is not None:
                root[tile.in_root] += front.take(rest, 0).take(rest, 1)
                front = np.zeros((0, 0))
        self._root = _inverse_root(root + root.T - np.diag(root.diagonal()))

        # In whitened coordinates the wide rows add U U' to the identity.
        active = weights[plan.wide] > 1e-9
        self._wide = self._forward(jacobian.wide.T) if len(plan.wide) else jacobian.wide.T
        self._directions, self._gains = np.zeros((plan.unknowns, 0)), np.zeros(0)
        if active.any():
            whitened = self._wide[:, active] * roots[plan.wide][active]
            gains, vectors = np.linalg.eigh(whitened.T @ whitened)
            self._directions, self._gains = whitened @ vectors, np.maximum(gains, 0)

    def root(self, normals: Floats) -> Floats:
        """R z. Standard normals, as unknowns by draws, become draws with covariance inv(H)."""
        return self._backward(self._shrunk(normals))

    def root_transposed(self, gradient: Floats) -> Floats:
        """R' g: a gradient in whitened coordinates."""
        return self._shrunk(self._forward(gradient))

    def solve(self, gradient: Floats) -> Floats:
        """inv(H) g."""
        return self.root(self.root_transposed(gradient))

    def variances(self) -> tuple[Floats, Floats]:
        """Of each row's predictor and of each unknown, by Takahashi's selected inverse."""
        plan = self._plan
        of_rows, of_unknowns = np.empty(plan.row_count), np.empty(plan.unknowns)
        root = covariance = self._root.T @ self._root
        of_unknowns[plan.root] = root.diagonal()
        for tile, block, (inverse, coupling) in zip(
            plan.tiles[::-1], self._jacobian.blocks[::-1], self._panels[::-1], strict=True
        ):
            used, ending, rest = tile.slots
            if tile.in_root is not None:
                covariance = np.zeros((tile.width, tile.width))
                covariance[np.ix_(rest, rest)] = root[tile.in_root]
            # Slots that are not in the front hold stale numbers, which meet only zeros.
            covariance = covariance[: tile.width, : tile.width]
            regression = np.zeros((len(ending), tile.width))
            regression[:, rest] = -inverse.T @ coupling
            across = regression @ covariance
            across[:, ending] = own = inverse.T @ inverse + across @ regression.T
            covariance[ending], covariance[:, ending] = across, across.T
            spread = block @ covariance[used].take(used, 1)
            of_rows[tile.rows] = np.einsum("ru,ru->r", spread, block)
            of_unknowns[tile.ending] = own.diagonal()
        of_rows[plan.wide] = 0
        if len(self._gains):
            removed = self._backward(self._directions / np.sqrt(1 + self._gains))
            of_unknowns -= np.square(removed).sum(axis=1)
            of_rows -= np.square(plan.product(self._jacobian, removed)).sum(axis=1)
            of_rows[plan.wide] += np.square(self._wide).sum(axis=0)
        return np.maximum(of_rows, 0), np.maximum(of_unknowns, 1e-12)

    def _shrunk(self, vectors: Floats) -> Floats:
        if not len(self._gains):
            return vectors
        root = np.sqrt(1 + self._gains)
        return vectors - (self._directions / (root * (1 + root))) @ (self._directions.T @ vectors)

    def _forward(self, vectors: Floats) -> Floats:
        found = np.array(vectors, order="C")
        for tile, (inverse, coupling) in zip(self._plan.tiles, self._panels, strict=True):
            found[tile.ending] = solved = inverse @ found[tile.ending]
            found[tile.rest] -= coupling.T @ solved
        found[self._plan.root] = self._root @ found[self._plan.root]
        return found

    def _backward(self, vectors: Floats) -> Floats:
        found = np.array(vectors, order="C")
        found[self._plan.root] = self._root.T @ found[self._plan.root]
        for tile, panel in zip(self._plan.tiles[::-1], self._panels[::-1], strict=True):
            found[tile.ending] = panel[0].T @ (found[tile.ending] - panel[1] @ found[tile.rest])
        return found


def _plus_square(upper: Floats, sign: int, rows: Floats) -> Floats:
    """Add sign x rows' rows to an upper triangle, in place."""
    if not len(rows):
        return upper
    by_columns = rows.flags.f_contiguous
    factor = rows if by_columns else rows.T
    return blas.dsyrk(sign, factor, 1, upper.T, trans=by_columns, lower=True, overwrite_c=True).T


def _inverse_root(matrix: Floats) -> Floats:
    """The inverse of the lower Cholesky factor."""
    if not len(matrix):
        return matrix
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the curvature is not positive definite")
    return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
