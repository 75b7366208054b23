"""The echo where all pulses have the same atom a, which is the M x P outer product a b^T.

An inner product of two echoes is one over the M measurements times one over the P pulses, so no
echo is ever built. The clutter filter acts on the pulses alone, and so on b.
"""

import copy
from functools import lru_cache

import numpy as np

from gesedd.model.batches import MOST_CELLS_AT_ONCE
from gesedd.model.clutter_filter import PulseWhitener, project_out
from gesedd.model.echo_model.interface import EchoModel, Expansion, Residual, envelope, rounded
from gesedd.model.echo_model.separable_expansion import expand, less_others
from gesedd.model.grid import Grid
from gesedd.model.steering import power, row_energies

# Up to this M it is faster to focus the M rows and then compress each Doppler, than to compress the
# pulses and then focus each delay. Measured with 64 pulses.
_MOST_FOCUSED_FIRST = 24
# The Dopplers that `highest_on_grid` tries first. They cover one main lobe on the usual grids.
_FIRST_DOPPLERS = 6
# An atom's energy may be rough, to about 1%, so a cell may pass its bound by that much.
_ROUGH_ENERGY_MARGIN = 1.05


class SeparableModel(EchoModel):
    """Its atoms are K x M. `EchoModel` says what each method computes."""

    is_separable = True
    _whitener: PulseWhitener | None = None

    @property
    def filter_shape(self) -> tuple[int, ...]:
        return (len(self.train),)

    @property
    def clutter_basis(self) -> np.ndarray:
        return self.clutter_polynomials

    @property
    def n_dimensions(self) -> int:
        return self.n_measurements * (len(self.train) - self.clutter_basis.shape[1])

    def without_clutter(self, array: np.ndarray) -> np.ndarray:
        if self.clutter:
            array = project_out(array, self.clutter_basis)
        return array if self._whitener is None else self._whitener.apply(array)

    def filter_steering(self, rows: np.ndarray) -> np.ndarray:
        return self.without_clutter(rows)

    def whitened(self, whitener: PulseWhitener) -> EchoModel:
        model = copy.copy(self)
        model._whitener = whitener
        return model

    def combine(self, atoms: np.ndarray, slow_time: np.ndarray) -> np.ndarray:
        return atoms.T @ slow_time

    def forward(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return self.combine(atoms, steering)

    def adjoint(self, residual: Residual, steering: np.ndarray) -> np.ndarray:
        conjugates = steering.conj()
        leaks = (conjugates @ residual.steering.T) * residual.reflectivities
        return conjugates @ residual.data.T - leaks @ residual.atoms

    def adjoint_of_echoes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return atoms * self.gains(steering)[:, None]

    def adjoint_on_grid(
        self, grid: Grid, residual: Residual, single: bool
    ) -> tuple[np.ndarray, float]:
        if grid.tabulated and self.n_measurements <= _MOST_FOCUSED_FIRST:
            focused, scale = rounded(grid.focus(self._whitener_adjoint(residual.values.T)), single)
            return focused @ grid.table(focused.dtype), scale
        # The data are compressed once, so that a residual costs only its targets' atoms.
        data = self._whitener_adjoint(self._whitener_adjoint(grid.compressed_data))
        by_pulse, scale = rounded(
            data - self._compressed_echo(grid, residual.atoms, residual.slow_time), single
        )
        return grid.focus(by_pulse), scale

    def echo_on_grid(self, grid: Grid, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return grid.focus(self._compressed_echo(grid, atoms, steering))

    def _compressed_echo(self, grid: Grid, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return self._whitener_adjoint(steering.T) @ grid.compress(atoms)

    def _whitener_adjoint(self, by_pulse: np.ndarray) -> np.ndarray:
        """After it, focusing with plain steering vectors stands for that with whitened ones."""
        return by_pulse if self._whitener is None else self._whitener.apply(by_pulse.T).T

    def highest_on_grid(
        self, grid: Grid, residual: Residual, weights: np.ndarray
    ) -> tuple[int, int]:
        """No cell is above the energy of the residual focused on its Doppler (Cauchy-Schwarz).

        So Dopplers are taken by falling energy, until none of the rest can hold the highest cell.
        """
        if not grid.tabulated:
            return super().highest_on_grid(grid, residual, weights)
        focused = grid.focus(self._whitener_adjoint(residual.values.T)) * np.sqrt(weights)[:, None]
        bounds = row_energies(focused) * _ROUGH_ENERGY_MARGIN
        waiting, count = np.argsort(-bounds), _FIRST_DOPPLERS
        highest, row, column = -1.0, 0, 0
        while len(waiting):
            rows, waiting = waiting[:count], waiting[count:]
            values = power(grid.compress(focused[rows]))
            place, its_column = divmod(int(values.argmax()), len(grid.delays))
            if values[place, its_column] > highest:
                highest, row, column = values[place, its_column], rows[place], its_column
            waiting = waiting[bounds[waiting] > highest]
            count = min(4 * count, max(MOST_CELLS_AT_ONCE // len(grid.delays), 1))
        return row, column

    def sidelobes(
        self,
        grid: Grid,
        delays: np.ndarray,
        dopplers: np.ndarray,
        cells: tuple[np.ndarray, np.ndarray],
        weights: np.ndarray,
    ) -> np.ndarray:
        steering = self.filter_steering(self.train.steering(dopplers))
        by_doppler = np.abs(grid.focus(self._whitener_adjoint(steering.T))).T
        by_delay = np.abs(grid.compress(self.dictionary.atoms(delays)))
        return envelope(by_doppler)[cells[0]] * envelope(by_delay)[cells[1]]

    @property
    def full_gain(self) -> int:
        return len(self.train)

    def gains(self, steering: np.ndarray) -> np.ndarray:
        return row_energies(steering)

    def gains_on_grid(self, grid: Grid) -> np.ndarray:
        gains = np.full(len(grid.dopplers), float(self.full_gain))
        if self.clutter:
            gains -= power(grid.focus(self.clutter_basis)).sum(axis=1)
        if self._whitener is not None:
            components = project_out(self._whitener.components, self.clutter_basis)
            gains -= self._whitener.lost_energy(grid.focus(components.T))
        return gains

    def gram(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        return (atoms.conj() @ atoms.T) * (steering.conj() @ steering.T)

    def products(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.gram(atoms, steering), np.vecdot(steering, atoms.conj() @ data)

    def gram_with_slopes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        in_fast, in_slow, _ = _places_of_factors(len(atoms) // 2)
        gram = atoms.conj().dot(atoms.T).take(in_fast)
        gram *= steering.conj().dot(steering.T).take(in_slow)
        return gram

    def products_with_slopes(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        matched = atoms.conj().dot(data).dot(steering.conj().T)
        in_matched = _places_of_factors(len(atoms) // 2)[2]
        return self.gram_with_slopes(atoms, steering), matched.take(in_matched)

    def expand(
        self,
        delay: float,
        doppler: float,
        atoms: np.ndarray,
        steering: np.ndarray,
        data: np.ndarray,
    ) -> Expansion:
        atoms, steering = np.ascontiguousarray(atoms), np.ascontiguousarray(steering)
        matched, energy = expand(atoms, steering, atoms.conj().dot(data))
        return Expansion(delay, doppler, (atoms, steering), matched, energy)

    def matched_to_residual(
        self, one: Expansion, others: list[np.ndarray], reflectivities: np.ndarray, count: int
    ) -> list[complex]:
        return less_others(one.matched, *one.factors, *others, reflectivities, count).tolist()


@lru_cache(maxsize=32)
def _places_of_factors(k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the products of a b^T, a' b^T and a b'^T lie in three flattened 2K x 2K matrices.

    These are the Gram matrices of [a; a'] and of [b; b'], and the data matched to both.
    """
    plain = np.arange(k)
    fast = np.concatenate([plain, plain + k, plain])
    slow = np.concatenate([plain, plain, plain + k])
    return 2 * k * fast[:, None] + fast, 2 * k * slow[:, None] + slow, 2 * k * fast + slow
