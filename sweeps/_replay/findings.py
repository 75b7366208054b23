"""Replaying stored cells, and telling code that has changed from code that does not repeat."""

import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sweeps._errors import warn
from sweeps._provenance.observations import Observations
from sweeps._replay.comparison import Difference, differences
from sweeps._replay.rounding import beyond_rounding
from sweeps._store.arrays import Arrays, CellResults
from sweeps._store.manifest import Manifest
from sweeps._store.reader import point_of
from sweeps._workers.batch import OVERDUE, BatchOutcome
from sweeps._workers.dispatch import results_of
from sweeps._workers.replayer import NotReplayed, Replayer
from sweeps._workers.submission import PassedAxes

# Cells that differ are computed this often in all. A fair coin then passes for a constant once in
# 10^7 times. Slower trials get as many repeats as begin in the time.
_REPEATS, _REPEAT_SECONDS, _MOST_REPEATED_CELLS = 24, 10.0, 8
# After this many cells that crash, the replay is given up.
_MOST_CRASHES = 3


@dataclass(frozen=True)
class Budget:
    """Cells begin for `seconds`, and at least `least` do. One may take `patience` seconds."""

    seconds: float
    least: int
    patience: float | None


@dataclass(frozen=True)
class Findings:
    """Of the `cells` that were replayed, which the rows of `changed` index.

    `unrepeatable` are the metrics that differ from one computation to the next. `cut_short` says
    why the replay ended before its budget did.
    """

    cells: np.ndarray
    changed: list[Difference] = field(default_factory=list)
    unrepeatable: frozenset[str] = frozenset()
    cut_short: str = ""

    @property
    def changed_cells(self) -> np.ndarray:
        return self.cells[sorted({difference.row for difference in self.changed})]


def replay_cells(
    replayer: Replayer,
    trial: Callable[..., Any],
    arrays: Arrays,
    axes: PassedAxes,
    cells: np.ndarray,
    budget: Budget,
    only_kept: bool = False,
) -> Findings:
    """Compute the leading `cells` again, and compare them with the store.

    `axes` and `cells` may be those of the store once it has grown.
    """
    batches, cut_short = _compute(replayer, axes, cells, budget)
    recorded = Observations.read(arrays.manifest.observations).arithmetic
    changed, unrepeatable, replayed = [], set[str](), cells[:0]
    for results, arithmetic in batches:
        stored = arrays.read_results(as_stored(results.cells, arrays.manifest))
        same_arithmetic = recorded == (arithmetic,)
        found = differences(stored, results, same_arithmetic, only_kept)
        if not same_arithmetic:
            found = beyond_rounding(found, stored, results, arrays.manifest, trial)
        varying = _varying(replayer, axes, results, arithmetic, found, budget.patience, only_kept)
        lasting = _unexplained(found, varying, len(results.cells))
        changed += [replace(one, row=one.row + len(replayed)) for one in lasting]
        unrepeatable |= varying
        replayed = np.concatenate([replayed, results.cells])
    return Findings(replayed, changed, frozenset(unrepeatable), cut_short)


def warn_of_unrepeatable(metrics: Iterable[str]) -> None:
    if names := sorted(metrics):
        warn(
            f"the trials are not repeatable: computed twice, one differs in {', '.join(names)}. "
            "So the seed does not fix these results, and a later edit may go unseen. Draw only "
            "from the generator that you are given, and keep no state between trials. A timing "
            'named "seconds" is exempt.'
        )


def describe(manifest: Manifest, cell: np.ndarray) -> str:
    point = ", ".join(f"{name}={value}" for name, value in point_of(manifest, cell).items())
    return f"trial {cell[-1]}" + (f" at {point}" if point else "")


def as_stored(cells: np.ndarray, stored: Manifest) -> np.ndarray:
    """Cells of the grown store, without the axes that it has gained."""
    return cells[:, [*range(len(stored.axes)), -1]]


def _compute(
    replayer: Replayer, axes: PassedAxes, cells: np.ndarray, budget: Budget
) -> tuple[list[tuple[CellResults, str]], str]:
    """Batches of results with their arithmetic, and the reason if one could not be had."""
    batches: list[tuple[CellResults, str]] = []
    began, count, crashes = time.monotonic(), 0, 0
    wanted, seconds = cells, budget.seconds
    while len(wanted):
        try:
            outcome = replayer.compute(axes, wanted, seconds, budget.patience)
        except NotReplayed as reason:
            return batches, str(reason)
        results = _sound_results(wanted, outcome)
        batches += [(results, outcome.arithmetic)] if len(results.cells) else []
        count += len(results.cells)
        if len(results.cells) < len(outcome.status):
            crashes += 1
            note = outcome.notes[len(results.cells)].strip().rpartition("\n")[2]
            if note.startswith(OVERDUE) or crashes == _MOST_CRASHES:
                return batches, "a trial takes too long" if note.startswith(
                    OVERDUE
                ) else note.rstrip(".")
        wanted = cells[count + crashes : budget.least + crashes]
        seconds = began + (budget.patience or np.inf) - time.monotonic()
        if len(wanted) and seconds <= 0:
            return batches, "the others would take too long"
    return batches, "a trial crashed" * bool(crashes)


def _sound_results(cells: np.ndarray, outcome: BatchOutcome) -> CellResults:
    """Up to the first that crashed or ran out of time or memory, which proves no change."""
    count = min([*outcome.crashed, len(outcome.status) - (outcome.exhausted is not None)])
    return results_of(cells, outcome)[:count]


def _varying(
    replayer: Replayer,
    axes: PassedAxes,
    results: CellResults,
    arithmetic: str,
    found: Sequence[Difference],
    patience: float | None,
    only_kept: bool,
) -> set[str]:
    """The metrics that come out differently again, when the cells that differ are repeated."""
    if not found:
        return set()
    one_for_each_metric = {one.metric: one.row for one in found}.values()
    others = [one.row for one in found]
    rows = [*dict.fromkeys([*one_for_each_metric, *others[:_MOST_REPEATED_CELLS]])]
    first = results[np.resize(rows, max(_REPEATS, len(rows)))]
    with suppress(NotReplayed):
        outcome = replayer.compute(axes, first.cells, _REPEAT_SECONDS, patience)
        again = _sound_results(first.cells, outcome)
        if count := len(again.cells):
            is_same = outcome.arithmetic == arithmetic
            return {one.metric for one in differences(first[:count], again, is_same, only_kept)}
    return set()


def _unexplained(found: Sequence[Difference], varying: set[str], count: int) -> list[Difference]:
    """The differences that chance does not explain.

    Where some metric varies, a count or a rare success may differ now and then and yet hold still
    in the repeats. So there a few differences between whole numbers are put down to chance.
    """
    lasting = []
    for metric in {one.metric for one in found} - varying:
        own = [one for one in found if one.metric == metric]
        are_whole = all(one.first % 1 == 0 and one.second % 1 == 0 for one in own)
        are_few = len(own) < min(count / 2, _MOST_REPEATED_CELLS)
        if not (varying and are_few and are_whole):
            lasting += own
    return sorted(lasting, key=lambda one: (one.row, one.metric))
