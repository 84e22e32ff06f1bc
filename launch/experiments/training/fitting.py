"""Fitted Q iteration: finds the values that agree with all the experience so far.

Most situations are rare, so each cannot have values of its own. They share a row until the experience shows that some
feature makes a difference to them: the rows are the leaves of a regression tree.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadtalk.protocols.learned.features import FEATURES
from roadtalk.protocols.learned.table import LearnedManoeuvre, Row
from roadtalk.world.geometry import Floats, Ints

_TREES = 4  # Each is grown on the values that the one before settled on.
_SWEEPS = 40
_FEWEST_STEPS = 60  # In a row.
_SIGNIFICANT = 25.0  # Chance alone gives a split about 4: one for each choice.
_PRIOR_STEPS = 2.0  # The values before a split count as this much experience after it.
_SIDE = 1 << FEATURES.index("side")
_TINY = 1e-9


class _Leaf(NamedTuple):
    minded: int
    holding: int
    members: Ints  # The situations in it.
    prior: Floats  # By choice.


class _Tallies(NamedTuple):
    """Of the returns, by situation and choice."""

    steps: Floats
    total: Floats
    squares: Floats


def fit(steps: NDArray[np.void]) -> list[Row]:
    situations, numbered = np.unique(np.concatenate([steps["situation"], steps["next"]]), return_inverse=True)
    cells, following = numbered[: len(steps)] * len(LearnedManoeuvre) + steps["choice"], numbered[len(steps) :]
    holds = (situations[:, None] >> np.arange(len(FEATURES)) & 1).astype(np.bool_)
    barred = (np.arange(len(LearnedManoeuvre)) == LearnedManoeuvre.CHANGE) & (situations[:, None] & _SIDE == 0)
    values = np.zeros(barred.shape)

    def returns() -> Floats:
        best: Floats = np.where(barred, -np.inf, values).max(axis=1)
        return np.asarray(steps["reward"] + steps["discount"] * best[following], dtype=np.float64)

    def summed(weights: Floats) -> Floats:
        return np.bincount(cells, weights, values.size).astype(np.float64).reshape(values.shape)

    count = summed(np.ones(len(steps)))
    for _ in range(_TREES):
        tallies = _Tallies(count, summed(returns()), summed(returns() ** 2))
        leaves = list(_grown(_Leaf(0, 0, np.arange(len(situations)), np.zeros(len(LearnedManoeuvre))), holds, tallies))
        for _ in range(_SWEEPS):
            total = summed(returns())
            for leaf in leaves:
                values[leaf.members] = _means(leaf, count, total)
    return [Row(leaf.minded, leaf.holding, tuple(values[leaf.members[0]].tolist())) for leaf in leaves]


def _means(leaf: _Leaf, count: Floats, total: Floats) -> Floats:
    weighted = total[leaf.members].sum(axis=0) + _PRIOR_STEPS * leaf.prior
    means: Floats = weighted / (count[leaf.members].sum(axis=0) + _PRIOR_STEPS)
    return means


def _grown(leaf: _Leaf, holds: NDArray[np.bool_], tallies: _Tallies) -> Iterator[_Leaf]:
    own = holds[leaf.members]
    feature = _best_split(own, _Tallies(*(tally[leaf.members] for tally in tallies)))
    if feature is None:
        yield leaf
        return
    prior = _means(leaf, tallies.steps, tallies.total)
    for holding in (0, 1):
        members = leaf.members[own[:, feature] == holding]
        half = _Leaf(leaf.minded | 1 << feature, leaf.holding | holding << feature, members, prior)
        yield from _grown(half, holds, tallies)


def _best_split(holds: NDArray[np.bool_], tallies: _Tallies) -> int | None:
    """Of the features whose effect is beyond chance, the one that removes the most squared error."""
    count, total, squares = (tally.sum(axis=0) for tally in tallies)
    count_with, total_with = ((holds[:, :, None] * tally[:, None, :]).sum(axis=0) for tally in tallies[:2])
    count_without, total_without = count - count_with, total - total_with
    differences = total_with / (count_with + _TINY) - total_without / (count_without + _TINY)
    removed = count_with * count_without / (count + _TINY) * differences**2
    variance = np.maximum(squares / (count + _TINY) - (total / (count + _TINY)) ** 2, _TINY)
    enough = np.minimum(count_with.sum(axis=1), count_without.sum(axis=1)) >= _FEWEST_STEPS
    worthy = enough & ((removed / variance).sum(axis=1) >= _SIGNIFICANT)
    return int(np.where(worthy, removed.sum(axis=1), -1.0).argmax()) if worthy.any() else None
