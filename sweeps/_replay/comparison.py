"""Whether two computations of the same cells agree."""

from dataclasses import dataclass

import numpy as np

from sweeps._store import DONE, STATES, STATUS, TIMING_METRIC
from sweeps._store.arrays import CellResults
from sweeps._store.variables import DETAILS, KEPT

# Relative and absolute. With the same arithmetic, a metric may be as small as it likes. With
# another, an error that is only rounding differs altogether, and a double root moves by 1e-8.
_SAME_ARITHMETIC, _OTHER_ARITHMETIC = (1e-6, 0.0), (1e-5, 1e-7)
# Kept arrays that agree so closely give the same metrics, in any arithmetic.
_UNMOVED = (1e-11, 1e-11)


@dataclass(frozen=True)
class Difference:
    """In one `row` of the cells. If the second did not finish, `metric` is "status"."""

    row: int
    metric: str
    first: float
    second: float
    note: str = ""

    def __str__(self) -> str:
        if self.metric == STATUS:
            cause = self.note.strip().rpartition("\n")[2]
            return f"it is done in the store, and {STATES[int(self.second)]} now ({cause})"
        return f"{self.metric} is {self.first:.9g} in the store and {self.second:.9g} now"


def differences(
    first: CellResults, second: CellResults, same_arithmetic: bool, only_kept: bool = False
) -> list[Difference]:
    """Timings and details do not count, nor does a metric that `first` lacks.

    With `only_kept` the scoring has changed, so nothing counts but the arrays that `first` kept.
    """
    found = [
        Difference(int(row), STATUS, first.status[row], second.status[row], second.notes[row])
        for row in np.flatnonzero(first.status != second.status)
        if not only_kept
    ]
    are_done = (first.status == DONE) & (second.status == DONE)
    tolerance = _SAME_ARITHMETIC if same_arithmetic else _OTHER_ARITHMETIC
    for name, values in first.metrics.items():
        is_score = name != TIMING_METRIC and not name.startswith(DETAILS)
        if not (name.startswith(KEPT) if only_kept else is_score) or not are_done.any():
            continue
        old, new = _alike(values, _values_of(second, name))
        differs = ~np.isclose(new, old, *tolerance, equal_nan=True)
        if only_kept:
            differs &= ~np.isnan(old).all(1, keepdims=True) & ~np.isnan(new).all(1, keepdims=True)
        for row in np.flatnonzero(differs.any(1) & are_done):
            column = differs[row].argmax()
            found.append(
                Difference(int(row), name.removeprefix(KEPT), old[row, column], new[row, column])
            )
    return found


def have_same_kept(first: CellResults, second: CellResults) -> np.ndarray:
    """For each cell, whether `first` has kept arrays, and those of `second` are all but equal."""
    has_any, are_same = np.zeros(len(first.cells), bool), np.ones(len(first.cells), bool)
    for name in (name for name in first.metrics if name.startswith(KEPT)):
        old, new = _alike(first.metrics[name], _values_of(second, name))
        has_any |= ~np.isnan(old).all(1)
        are_same &= np.isclose(new, old, *_UNMOVED, equal_nan=True).all(1)
    return has_any & are_same


def _values_of(results: CellResults, name: str) -> np.ndarray:
    return results.metrics.get(name, np.full(len(results.cells), np.nan))


def _alike(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both as rows x values. A metric may be an array, which NaN pads to a common shape."""
    dimensions = max(first.ndim, second.ndim)
    pair = [one.reshape(one.shape + (1,) * (dimensions - one.ndim)) for one in (first, second)]
    shape = np.maximum(pair[0].shape, pair[1].shape)
    old, new = (
        np.pad(one.astype(float), [(0, n) for n in shape - one.shape], constant_values=np.nan)
        for one in pair
    )
    return old.reshape(len(old), -1), new.reshape(len(new), -1)
