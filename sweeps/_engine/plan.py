"""The cells of a store that a study asks for."""

from collections.abc import Collection, Iterator

import numpy as np

from sweeps._grid import Axes, places
from sweeps._store import DONE, PENDING, STATUS
from sweeps._store.arrays import Arrays, Chunk
from sweeps._store.manifest import Manifest


class Plan:
    """The first `counts` trials (one number, or one for each point) at the study's points.

    Where the store has an axis that the study fixes, the study is at that one value of it.
    """

    def __init__(self, arrays: Arrays, study: Manifest, counts: np.ndarray | int) -> None:
        self.arrays, self._grid = arrays, study.axes
        grid = study.axes
        stored = arrays.manifest.axes
        self._asked = {name: grid.get(name) or [study.settings[name]] for name in stored}
        fixed = [name for name in stored if name not in grid]
        self._order = [[*grid, *fixed].index(name) for name in stored]
        shape = [*map(len, grid.values())]
        counts = np.broadcast_to(counts, shape)[(..., *[None] * len(fixed))]
        self._counts = counts.transpose(self._order)
        self._positions = [places(stored[name], self._asked[name]) for name in stored]

    def axes(self) -> Axes:
        """The store's axes, with each number of the type that the study gave it: 10 or 10.0."""
        axes = {}
        for (name, values), positions in zip(
            self.arrays.manifest.axes.items(), self._positions, strict=True
        ):
            given = [self._asked[name][position] for position in positions]
            axes[name] = [
                new if new == old else old for old, new in zip(values, given, strict=True)
            ]
        return axes

    def count(self, state: int = PENDING) -> int:
        return sum(int(mask.sum()) for _, mask in self._masks(state))

    def cells(self, inner_axes: Collection[str] = (), state: int = PENDING) -> Iterator[np.ndarray]:
        """Cells in this state, a chunk at a time: by point, then trial, then the inner axes."""
        names = self.arrays.manifest.dimensions
        order = sorted(range(len(names)), key=lambda side: names[side] in inner_axes)
        for chunk, mask in self._masks(state):
            found = np.argwhere(mask.transpose(order))[:, np.argsort(order)]
            yield found + self.arrays.corner(chunk)

    def sample(self, size: int, total: int) -> np.ndarray:
        """Cells drawn evenly from the `total` that are pending, the same ones every time."""
        picks = np.sort(np.random.default_rng(0).choice(total, min(size, total), replace=False))
        found, start = [np.empty((0, len(self._order) + 1), int)], 0
        for chunk, mask in self._masks(PENDING):
            stop = start + int(mask.sum())
            if len(inside := picks[(start <= picks) & (picks < stop)] - start):
                found.append(np.argwhere(mask)[inside] + self.arrays.corner(chunk))
            start = stop
        return np.concatenate(found)

    def values(self, metric: str) -> np.ndarray:
        """A metric over the study's grid and trials, NaN beyond what the plan asks for."""
        stored, trials = self.arrays.manifest.axes, int(self._counts.max())
        where = (*(places(self._asked[name], stored[name]) for name in stored), slice(trials))
        known = self.arrays.read(STATUS, where) == DONE
        known &= np.arange(trials) < self._counts[..., None]
        values = np.where(known, self.arrays.read(metric, where), np.nan)
        values = values.transpose(*np.argsort(self._order).tolist(), -1)
        return values.reshape(*map(len, self._grid.values()), trials)

    def _masks(self, state: int) -> Iterator[tuple[Chunk, np.ndarray]]:
        stored = self.arrays.stored_chunks(STATUS)
        for chunk in self.arrays.all_chunks() if state == PENDING else sorted(stored):
            *region, trials = self.arrays.region(chunk)
            index = np.ix_(*(own[part] for own, part in zip(self._positions, region, strict=True)))
            counts = self._counts[index]
            for positions in index:
                counts = np.where(positions < 0, 0, counts)
            mask = np.arange(trials.start, trials.stop) < np.asarray(counts)[..., None]
            if chunk in stored and mask.any():
                mask &= self.arrays.read(STATUS, (*region, trials)) == state
            if mask.any():
                yield chunk, mask
