"""The echo where each pulse has an atom of its own, so that it has to be built in full.

Atoms and echoes are rows of P M numbers, pulse after pulse. The clutter filter mixes all of them.
"""

import itertools
from functools import cached_property

import numpy as np

from gesedd.model.clutter_filter import StackedClutterFilter, project_out, stacked_clutter_filter
from gesedd.model.echo_model.interface import (
    BY_DELAY,
    BY_DOPPLER,
    EchoModel,
    Expansion,
    Residual,
    envelope,
    rounded,
)
from gesedd.model.grid import Grid
from gesedd.model.rounding import TINY
from gesedd.model.steering import power
from gesedd.model.varying import VaryingDictionary

# Targets across the pass band, whose mean loss tells what a clutter filter costs.
_PROBE_DOPPLERS = 8


class StackedModel(EchoModel):
    """Its atoms are K x P M. `EchoModel` says what each method computes."""

    dictionary: VaryingDictionary

    @cached_property
    def _filter(self) -> StackedClutterFilter:
        if not self.clutter:
            return StackedClutterFilter(np.empty((self.dictionary.receiver.shape[0], 0), complex))
        cutoff, window, measurements = self.clutter
        fastest = min(self.train.doppler_span, 1) / 2
        passed = self.train.steering(np.linspace(cutoff, fastest, _PROBE_DOPPLERS + 1)[1:])
        return stacked_clutter_filter(
            measurements, self.dictionary, self.clutter_polynomials, window, passed
        )

    @property
    def filter_shape(self) -> tuple[int, ...]:
        return self.n_measurements, len(self.train)

    @property
    def clutter_basis(self) -> np.ndarray:
        return self._filter.basis

    @property
    def n_dimensions(self) -> int:
        return len(self.clutter_basis) - self.clutter_basis.shape[1]

    def without_clutter(self, array: np.ndarray) -> np.ndarray:
        if not self.clutter:
            return array
        by_pulse = array.swapaxes(-1, -2)
        rows = by_pulse.reshape(*array.shape[:-2], len(self.clutter_basis))
        return project_out(rows, self.clutter_basis).reshape(by_pulse.shape).swapaxes(-1, -2)

    def filter_steering(self, rows: np.ndarray) -> np.ndarray:
        return rows

    def _spread(self, rows: np.ndarray) -> np.ndarray:
        """Each pulse's number, repeated for its M measurements."""
        return rows.repeat(self.n_measurements, axis=1)

    def _echoes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return project_out(atoms * self._spread(steering), self.clutter_basis)

    def _echoes_and_slopes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        k = len(atoms) // 2
        rows = self._spread(np.concatenate([steering[:k], steering]))
        rows[: 2 * k] *= atoms
        rows[2 * k :] *= atoms[:k]
        return project_out(rows, self.clutter_basis)

    def combine(self, atoms: np.ndarray, slow_time: np.ndarray) -> np.ndarray:
        return (slow_time.T[:, None] @ self.by_pulse(atoms).swapaxes(0, 1))[:, 0].T

    def forward(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return self.without_clutter(self.combine(atoms, steering))

    def adjoint(self, residual: Residual, steering: np.ndarray) -> np.ndarray:
        return residual.values.T.ravel() * self._spread(steering.conj())

    def adjoint_of_echoes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return self._echoes(atoms, steering) * self._spread(steering.conj())

    def adjoint_on_grid(
        self, grid: Grid, residual: Residual, single: bool
    ) -> tuple[np.ndarray, float]:
        rows, scale = rounded(residual.values.T, single)
        return grid.focus(self._compress_each_pulse(grid, rows)), scale

    def echo_on_grid(self, grid: Grid, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return grid.focus(self._compress_each_pulse(grid, self.forward(atoms, steering).T))

    def _compress_each_pulse(self, grid: Grid, rows: np.ndarray) -> np.ndarray:
        """P x M -> P x delays."""
        if grid.tabulated:
            return (rows[:, None] @ grid.table(rows.dtype).reshape(*rows.shape, -1))[:, 0]
        found = self.dictionary.correlate_pulses(rows, grid.density, grid.indices)
        return (found / grid.atom_norms).astype(rows.dtype, copy=False)

    def sidelobes(
        self,
        grid: Grid,
        delays: np.ndarray,
        dopplers: np.ndarray,
        cells: tuple[np.ndarray, np.ndarray],
        weights: np.ndarray,
    ) -> np.ndarray:
        """The cell's centre and its corners stand for all of it."""
        responses = []
        for place in [(delays[1], dopplers[1]), *itertools.product(delays[::2], dopplers[::2])]:
            delay, doppler = np.reshape(place, (2, 1))
            response = self.echo_on_grid(
                grid, self.dictionary.atoms(delay), self.train.steering(doppler)
            )
            responses.append(np.sqrt(power(response[cells]) * weights[cells[0]]))
        return envelope(np.array(responses))

    @property
    def full_gain(self) -> int:
        return 1

    def gains(self, steering: np.ndarray) -> np.ndarray:
        return self._filter.passed_share(steering)

    def gains_on_grid(self, grid: Grid) -> np.ndarray:
        if not self.clutter:
            return np.ones(len(grid.dopplers))
        return self.train.map_steering(self.gains, grid.dopplers)

    def gram(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        rows = self._echoes(atoms, steering)
        return rows.conj().dot(rows.T)

    def products(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return _products(self._echoes(atoms, steering), data)

    def gram_with_slopes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        rows = self._echoes_and_slopes(atoms, steering)
        return rows.conj().dot(rows.T)

    def products_with_slopes(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return _products(self._echoes_and_slopes(atoms, steering), data)

    def expand(
        self,
        delay: float,
        doppler: float,
        atoms: np.ndarray,
        steering: np.ndarray,
        data: np.ndarray,
    ) -> Expansion:
        """Its only factor is the echo itself."""
        rows = self._echoes(atoms.take(BY_DELAY, axis=0), steering.take(BY_DOPPLER, axis=0))
        conjugates = rows.conj()
        plain, by_delay, by_doppler = rows[:3].dot(conjugates.T).real.tolist()
        energy = plain[0] + TINY
        x, y = 2 * plain[1] / energy, 2 * plain[2] / energy
        xx = 2 * (by_delay[1] + plain[3]) / energy - x * x
        xy = 2 * (by_delay[2] + plain[4]) / energy - x * y
        yy = 2 * (by_doppler[2] + plain[5]) / energy - y * y
        matched = conjugates.dot(data.T.ravel())
        return Expansion(delay, doppler, (rows,), matched, (energy, x, y, xx, xy, yy))

    def matched_to_residual(
        self, one: Expansion, others: list[np.ndarray], reflectivities: np.ndarray, count: int
    ) -> list[complex]:
        of_others = np.vecdot(one.factors[0][:count], reflectivities.dot(others[0]))
        return (one.matched[:count] - of_others).tolist()


def _products(rows: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    conjugates = rows.conj()
    return conjugates.dot(rows.T), conjugates.dot(data.T.ravel())
