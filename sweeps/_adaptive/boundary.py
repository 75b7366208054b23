"""Spend a budget of trials on each curve near its crossing, adding axis values there if asked."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from sweeps._adaptive import common
from sweeps._adaptive.common import Grid, Rounds
from sweeps._statistics import intervals, samples
from sweeps._statistics.curve import Curve, local_fit, monotone_trend, window
from sweeps._statistics.failures import Failed, miss_value, require_choice

# A bracket that spans more logits than this (18% to 82%) is too coarse to interpolate well.
COARSE_LOGITS = 3.0
LEAST_ROUND = 16
_MOST_STEPS = 999


@dataclass
class _Plan:
    """The trials wanted so far along one curve."""

    counts: dict[Any, int]
    levels: list[float]  # those still to serve, each with a budget of its own
    refinements: int = 0
    spent_before: int = 0


@dataclass(frozen=True)
class BoundaryPolicy:
    """See `sweeps.adaptive_policy` for the fields."""

    axis: str = ""
    metric: str = "success"
    level: float | Sequence[float] = 0.5
    budget: int = 0
    min_trials: int = 4
    refine: int = 0
    failed: Failed = "omit"
    # Whether a value may be added to the axis; see `adding_only`.
    _allows: Callable[[str, Any], bool] = field(
        default=lambda axis, value: True, compare=False, repr=False
    )

    def __post_init__(self) -> None:
        if self.axis == "" or self.budget == 0:
            raise ValueError("the boundary policy needs an axis, and a budget of trials a curve")
        common.require_name("axis", self.axis)
        common.require_name("metric", self.metric)
        for level in self.levels or [self.level]:
            common.require_positive("level", level, below=1)
        common.require_count("budget", self.budget, 1)
        common.require_count("min_trials", self.min_trials, 1)
        common.require_count("refine", self.refine, 0)
        require_choice(self.failed)

    @property
    def levels(self) -> list[Any]:
        return list(self.level) if isinstance(self.level, list | tuple) else [self.level]

    def describe(self) -> dict[str, Any]:
        level = self.levels if len(self.levels) > 1 else self.levels[0]
        settings = {key: getattr(self, key) for key in common.keys(self)}
        described = {"policy": "boundary", **settings, "level": level}
        if self.failed == "omit":
            del described["failed"]
        return described

    def knowing(self, labels: Mapping[str, Any], settings: Mapping[str, Any]) -> "BoundaryPolicy":
        """A rate needs no label."""
        return self

    def adding_only(self, allows: Callable[[str, Any], bool]) -> "BoundaryPolicy":
        """The policy that adds a value to its axis only if `allows(axis, value)`."""
        return replace(self, _allows=cache(allows))

    def value_of_failed(self, labels: Mapping[str, Any]) -> float | None:
        """What a failed trial counts as; None if it is left out."""
        label = labels.get(self.metric, {})
        return miss_value(label, is_rate=True) if self.failed == "miss" else None

    def check(self, grid: Grid, trials: int) -> None:
        """Raise ValueError unless the axis is in the grid and the budget covers the first round."""
        if self.axis not in grid:
            raise ValueError(f"axis {self.axis!r} is not in the grid, which has {', '.join(grid)}")
        values = grid[self.axis]
        if not all(map(common.is_number, values)) or sum(map(math.isfinite, values)) < 2:
            raise ValueError(f"axis {self.axis!r} must hold two or more finite numbers")
        first = min(self.min_trials, trials)
        if self.budget < first * len(values):
            raise ValueError(
                f"a budget of {self.budget} does not cover {first} trials at each of the "
                f"{len(values)} values of {self.axis}; raise budget or lower min_trials"
            )

    def rounds(self, grid: Grid, trials: int) -> Rounds:
        """Yield the grid and the trials wanted at each point, until every budget is spent."""
        self.check(grid, trials)
        along = list(grid).index(self.axis)
        shape = tuple(len(values) for name, values in grid.items() if name != self.axis)
        first = dict.fromkeys(grid[self.axis], min(self.min_trials, trials))
        plans = {
            index: _Plan(dict(first), list(dict.fromkeys(self.levels)))
            for index in np.ndindex(shape)
        }
        whole = all(isinstance(value, Integral) for value in first)
        while any(plan.levels for plan in plans.values()):
            positions = sorted({value for plan in plans.values() for value in plan.counts})
            counts = np.reshape(
                [[plan.counts.get(value, 0) for value in positions] for plan in plans.values()],
                (*shape, len(positions)),
            )
            axes = {name: list(values) for name, values in grid.items()} | {self.axis: positions}
            values = yield axes, np.moveaxis(counts, -1, along)
            samples.require_binary(values, self.metric)
            values = np.moveaxis(values, along, -2)
            for index, plan in plans.items():
                while plan.levels and not self._extend(
                    plan, positions, values[index], trials, whole
                ):
                    del plan.levels[0]
                    plan.refinements, plan.spent_before = 0, sum(plan.counts.values())

    def _extend(
        self, plan: _Plan, positions: list[Any], outcomes: np.ndarray, most: int, whole: bool
    ) -> bool:
        """Add a round of trials to the plan; False if there is nothing more worth asking."""
        level, spent = plan.levels[0], sum(plan.counts.values()) - plan.spent_before
        batch = min(max(math.ceil(common.GROWTH * spent), LEAST_ROUND), self.budget - spent)
        x, done = np.array(positions, float), intervals.count_trials(outcomes)
        used = np.flatnonzero(np.isfinite(x) & (done > 0))
        if batch <= 0 or len(used) < 2:
            return False
        values = [positions[i] for i in used]
        curve = Curve(x[used], np.nansum(outcomes[used], axis=-1), done[used].astype(float))
        trend = monotone_trend(curve)
        bracket = trend.bracket(level)
        asked = np.array([plan.counts[value] for value in values])
        if bracket is None:
            extra = _allocate(
                batch, _undecided_ends(curve, level), asked, np.minimum(2 * asked, most)
            )
        else:
            left, right = values[bracket : bracket + 2]
            if plan.refinements < self.refine and _is_coarse(curve, bracket, level):
                allowed = (x for x in _between(left, right, whole) if self._allows(self.axis, x))
                if (middle := next(allowed, left)) not in plan.counts:
                    plan.counts[middle] = min(max(self.min_trials, batch // 3), batch, most)
                    plan.refinements += 1
                    return True
            fit = local_fit(curve, trend, bracket, level)
            centre = np.clip(fit.position, left - fit.bandwidth, right + fit.bandwidth)
            weights = window(curve.x, bracket, np.asarray(centre), fit.bandwidth)
            extra = _allocate(batch, weights * (weights >= 0.01), asked, most)
        for value, count in zip(values, asked + extra, strict=True):
            plan.counts[value] = int(count)
        return bool(extra.any())


def _between(left: Any, right: Any, whole: bool) -> Iterator[Any]:
    """Values to add between two, from their middle outwards.

    If a count follows the axis in an odd number of steps, it is not whole in the middle, but it is
    half a step to either side.
    """
    yield (left + right) // 2 if whole else float(f"{(left + right) / 2:.12g}")
    for steps in range(_MOST_STEPS, 1, -2):
        for step in (steps // 2, steps // 2 + 1):
            value = left + (right - left) * step / steps
            yield round(value) if whole else float(f"{value:.12g}")


def _undecided_ends(curve: Curve, level: float) -> np.ndarray:
    """With no bracket yet, only an end whose rate may still be past the level can give one."""
    rate = intervals.wilson(curve.successes, curve.trials)
    undecided = (rate.low < level) & (level < rate.high)
    undecided[1:-1] = False
    return undecided.astype(float)


def _is_coarse(curve: Curve, bracket: int, level: float) -> bool:
    """Whether the rate changes too much across the bracket to interpolate, on enough trials."""
    pair = slice(bracket, bracket + 2)
    hits = curve.successes[pair] + level
    misses = curve.trials[pair] - curve.successes[pair] + 1 - level
    logits = special.logit(hits / (hits + misses))
    return bool(np.ptp(logits) > COARSE_LOGITS and curve.trials[pair].min() >= 8)


def _allocate(
    batch: int, weights: np.ndarray, asked: np.ndarray, most: np.ndarray | int
) -> np.ndarray:
    """Split a batch so that the totals come as near as they can to the proportions of `weights`."""
    room = np.where(weights > 0, np.clip(most - asked, 0, batch), 0)
    points = np.repeat(np.arange(len(room)), room)
    ordinal = np.concatenate([np.arange(size) for size in room])
    order = np.argsort((asked[points] + ordinal + 0.5) / weights[points], kind="stable")
    return np.bincount(points[order[:batch]], minlength=len(room))
