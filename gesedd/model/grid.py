"""The two halves of a matched filter on a grid: pulse compression, and Doppler focusing."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from gesedd.model.batches import ROWS_AT_ONCE
from gesedd.model.dictionary import Dictionary
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.steering import sample_finely
from gesedd.model.targets import wrap


class GridCorrelator:
    """a(tau)^H y at the delays tau = `indices` / `density`, over `norms` if they are given.

    If `tabulated`, it multiplies by a table of the atoms. Otherwise each y takes FFTs.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        density: int,
        indices: np.ndarray,
        tabulated: bool,
        norms: np.ndarray | None = None,
    ) -> None:
        self._dictionary, self._density = dictionary, density
        self._indices = indices % (density * dictionary.n)
        self.tabulated, self._norms = tabulated, norms

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        """Rows x M -> rows x delays."""
        return vectors @ self.table if self.tabulated else self._by_transforms(vectors)

    @cached_property
    def table(self) -> np.ndarray:
        """The conjugate atoms, M x delays."""
        dictionary = self._dictionary
        if dictionary.beamformer is None:
            return self._by_transforms(np.eye(dictionary.receiver.shape[0], dtype=complex))
        whole = dictionary.half_sample_atoms
        if whole is None or self._density != 2:
            whole = sample_finely(dictionary.beamformer.conj(), self._density)
        table = whole.take(self._indices, axis=1)
        if self._norms is not None:
            table *= 1 / self._norms
        return table

    def _by_transforms(self, vectors: np.ndarray) -> np.ndarray:
        found = np.empty((len(vectors), len(self._indices)), complex)
        for start in range(0, len(vectors), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            wanted = self._dictionary.correlate(vectors[rows], self._density)[:, self._indices]
            found[rows] = wanted if self._norms is None else wanted / self._norms
        return found


class Grid:
    """The delays and Dopplers at which the M x P `data` are matched to the echoes.

    It has `density` points in a sample, of which it takes those at `indices`, and as many in a
    Doppler cell, out to +-`max_doppler` cycles a PRI. If that is None, Doppler `wraps` round.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        train: PulseTrain,
        data: np.ndarray,
        density: int,
        indices: np.ndarray,
        max_doppler: float | None,
    ) -> None:
        self._train, self._data = train, data
        self.density, self.indices, self.delays = density, indices, indices / density
        steps = density * train.n_slots
        self.doppler_step, self.wraps = 1 / steps, max_doppler is None
        if max_doppler is None:
            self.dopplers = wrap(np.arange(steps) / steps)
        else:
            last = math.floor(max_doppler * steps - 1e-9) if max_doppler else 0
            self.dopplers = np.arange(-last, last + 1) / steps
        self.atom_norms = np.sqrt(dictionary.energy.on_grid(density * dictionary.n)[indices])
        self.tabulated = dictionary.table_pays(len(train), len(indices))
        self._correlator = GridCorrelator(
            dictionary, density, indices, self.tabulated, self.atom_norms
        )

    def compress(self, vectors: np.ndarray) -> np.ndarray:
        """Pulse compression, a(tau)^H y / |a(tau)|, of each row y: rows x delays."""
        return self._correlator.correlate(vectors)

    @cached_property
    def compressed_data(self) -> np.ndarray:
        """P x delays, if all pulses have the same atoms."""
        if len(self._data) < self._data.shape[1]:
            return self._data.T @ self._correlator.table
        return self.compress(self._data.T)

    def table(self, precision: np.dtype) -> np.ndarray:
        """The matrix by which `compress` multiplies, in single or double precision."""
        return self._single_table if precision == np.complex64 else self._correlator.table

    @cached_property
    def _single_table(self) -> np.ndarray:
        return self._correlator.table.astype(np.complex64)

    @property
    def focuses_by_fft(self) -> bool:
        return self.wraps and self._train.is_uniform

    def focus(self, by_pulse: np.ndarray) -> np.ndarray:
        """sum_p exp(-j 2 pi v t_p) x_p at each Doppler v: P x columns -> Dopplers x columns."""
        if self.focuses_by_fft:
            return fft.fft(by_pulse, len(self.dopplers), axis=0)
        precision = np.result_type(by_pulse, np.complex64)
        return self._focusing_matrix.astype(precision, copy=False) @ by_pulse

    @cached_property
    def _focusing_matrix(self) -> np.ndarray:
        return self._train.steering(-self.dopplers)
