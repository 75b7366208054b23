"""A receiver's M x N matrix (equation 5) as an operator, with a class for each structure.

As in the paper, M stands for the matrix in a product such as M x, and for its rows in a shape.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from gesedd.model.frequency_response import uneven_response


class Receiver(LinearOperator):
    """A SciPy operator that also acts on rows, and tells the structure that makes it fast.

    The receiver that a study hands to a user has the study's dictionary as its `owner`.
    """

    owner: object = None

    def __init__(self, m: int, n: int) -> None:
        super().__init__(np.dtype(complex), (m, n))

    def measure(self, signals: np.ndarray) -> np.ndarray:
        """M x for each row x: K x N -> K x M."""
        raise NotImplementedError

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        """M^H y for each row y: K x M -> K x N."""
        raise NotImplementedError

    def measure_pulses(self, signals: np.ndarray) -> np.ndarray:
        """M_p x_p for the P pulses x_p: P x N -> P x M."""
        return self.measure(signals)

    def back_project_pulses(self, measurements: np.ndarray) -> np.ndarray:
        """M_p^H y_p for the P pulses y_p: P x M -> P x N."""
        return self.back_project(measurements)

    @property
    def n_measurements(self) -> int:
        """M, in one pulse."""
        return int(self.shape[0])

    @property
    def frequency_response(self) -> np.ndarray | None:
        """The power that each DFT bin gives the measurements, in FFT order and on any scale.

        None means the same power, but for chance, at each of the `n_bins` central bins.
        """
        return None

    @property
    def n_bins(self) -> int:
        """How many DFT bins, centred on zero frequency, reach the measurements."""
        return int(self.shape[1])

    def gram_lags(self) -> tuple[int, bool] | None:
        """How many diagonals hold M^H M, and whether exactly; None if it is not banded."""
        return None

    def gram_diagonals(self, lags: np.ndarray) -> np.ndarray:
        """Real rows. Row d times its factor is (M^H M)[n + lags[d], n], with indices modulo N."""
        raise NotImplementedError

    def gram_factors(self, count: int) -> np.ndarray:
        """Of the first diagonals. They do not depend on what the receiver drew."""
        return np.ones(count, complex)

    def dense(self) -> np.ndarray:
        return self.back_project(np.eye(self.shape[0], dtype=complex)).conj()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.dense(), dtype)

    def protected(self) -> "Receiver":
        """Itself with its arrays read-only, for a user's function: other trials share it."""
        for part in vars(self).values():
            if isinstance(array := part.data if sparse.issparse(part) else part, np.ndarray):
                array.flags.writeable = False
        return self

    @cached_property
    def power(self) -> float:
        """The squared Frobenius norm of one pulse's M."""
        return float(self.shape[1])

    @property
    def whitened(self) -> tuple[Any, "Receiver"]:
        """T and T M, where T = (M M^H)^(-1/2) keeps white noise white; T is None if M does."""
        return self._whitened

    @cached_property
    def _whitened(self) -> tuple[Any, "Receiver"]:
        return self.whitening(0.0)

    def whitening(self, white_share: float, power: float | None = None) -> tuple[Any, "Receiver"]:
        """As `whitened`, when this share of the noise is white after the receiver instead.

        The noise is left at the level of a receiver with this `power`, by default its own.
        """
        return MatrixReceiver(self.dense()).whitening(white_share, power)

    def _matmat(self, columns: np.ndarray) -> np.ndarray:
        return self.measure(np.asarray(columns).T).T

    def _rmatmat(self, columns: np.ndarray) -> np.ndarray:
        return self.back_project(np.asarray(columns).T).T


class FourierReceiver(Receiver):
    """M bins of the DFT. The central ones give Xampling, and after +-1 `chips` QuadCS."""

    def __init__(
        self, m: int, n: int, chips: np.ndarray | None = None, bins: np.ndarray | None = None
    ) -> None:
        super().__init__(m, n)
        self.chips, self.is_lowpass = chips, chips is None and bins is None
        self.bins = np.arange(m) - m // 2 if bins is None else bins

    def measure(self, signals: np.ndarray) -> np.ndarray:
        return fft.fft(signals * self._mixer, overwrite_x=True).take(self.bins, axis=-1)

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        spectra = np.zeros((len(measurements), self.shape[1]), complex)
        spectra[:, self.bins] = measurements
        signals = fft.ifft(spectra, norm="forward", overwrite_x=True)
        signals *= self._mixer
        return signals

    @cached_property
    def _mixer(self) -> np.ndarray:
        """The chips with the scale. Complex, since NumPy would convert them for every row."""
        return np.asarray(1 if self.chips is None else self.chips, complex) * self.shape[0] ** -0.5

    @property
    def n_bins(self) -> int:
        return int(self.shape[0] if self.is_lowpass else self.shape[1])

    @property
    def frequency_response(self) -> np.ndarray | None:
        return self.passband if self.chips is None and not self.is_lowpass else None

    def gram_lags(self) -> tuple[int, bool] | None:
        # The Dirichlet kernel's first 8 lobes hold all but about 1% of its energy.
        lags = 8 * math.ceil(self.shape[1] / self.shape[0])
        return None if self.chips is None else (lags, False)

    @cached_property
    def passband(self) -> np.ndarray:
        """1 at the kept bins and 0 elsewhere, in FFT order."""
        return np.bincount(self.bins % self.shape[1], minlength=self.shape[1]).astype(float)

    def gram_factors(self, count: int) -> np.ndarray:
        return fft.ifft(self.passband, norm="forward")[:count] / self.shape[0]

    def gram_diagonals(self, lags: np.ndarray) -> np.ndarray:
        assert self.chips is not None
        twice, rows = np.tile(self.chips, 2), np.empty((len(lags), self.shape[1]))
        for row, lag in zip(rows, lags, strict=True):
            np.multiply(self.chips, twice[lag : lag + len(row)], out=row)
        return rows

    @property
    def whitened(self) -> tuple[Any, Receiver]:
        return None, self

    def whitening(self, white_share: float, power: float | None = None) -> tuple[Any, Receiver]:
        return None, self


class MatrixReceiver(Receiver):
    """Any matrix, held whole. `is_wideband` says that it favours no frequency by design."""

    def __init__(self, matrix: np.ndarray, is_wideband: bool = False) -> None:
        super().__init__(*matrix.shape)
        self.is_wideband = is_wideband
        # A view, so that protecting it leaves the caller's array writeable.
        self.matrix = matrix.astype(complex, copy=False).view()

    def measure(self, signals: np.ndarray) -> np.ndarray:
        return signals @ self.matrix.T

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        return (measurements.conj() @ self.matrix).conj()

    def dense(self) -> np.ndarray:
        return self.matrix

    @cached_property
    def frequency_response(self) -> np.ndarray | None:
        return None if self.is_wideband else uneven_response(self.matrix)

    @cached_property
    def power(self) -> float:
        return float(np.vdot(self.matrix, self.matrix).real)

    def whitening(self, white_share: float, power: float | None = None) -> tuple[Any, Receiver]:
        gram = self.matrix @ self.matrix.conj().T
        whitener = _inverse_root(gram * (self.shape[0] / (power or self.power)), white_share)
        return whitener, MatrixReceiver(whitener @ self.matrix, self.is_wideband)


class IntegratingReceiver(Receiver):
    """Channels that each sum weighted samples over consecutive windows: a sparse real matrix."""

    def __init__(self, matrix: sparse.csr_array, channels: int) -> None:
        super().__init__(*matrix.shape)
        self.matrix, self.channels = matrix, channels

    def measure(self, signals: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self.matrix @ signals.T).T)

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((self.matrix.T @ measurements.T).T)

    def gram_lags(self) -> tuple[int, bool] | None:
        m, n = self.shape
        return math.ceil(n / math.ceil(m / self.channels)), True

    @cached_property
    def _gram(self) -> sparse.csr_array:
        return (self.matrix.T @ self.matrix).tocsr()

    def gram_diagonals(self, lags: np.ndarray) -> np.ndarray:
        return np.array([np.pad(self._gram.diagonal(-d), (0, d)) for d in lags])

    @cached_property
    def power(self) -> float:
        return float((self.matrix.data**2).sum())

    def whitening(self, white_share: float, power: float | None = None) -> tuple[Any, Receiver]:
        m, size = self.shape[0], self.channels
        # Only the channels of one window share samples, so M M^H is block diagonal.
        gram = (self.matrix @ self.matrix.T).tocoo()
        blocks = np.zeros((math.ceil(m / size), size, size))
        values = gram.data * m / (power or self.power)
        blocks[gram.row // size, gram.row % size, gram.col % size] = values
        roots = list(map(sparse.coo_array, _inverse_root(blocks, white_share)))
        whitener = sparse.block_diag(roots, format="csr")[:m, :m]
        return whitener, IntegratingReceiver((whitener @ self.matrix).tocsr(), size)


class OperatorReceiver(Receiver):
    """A user's SciPy operator."""

    def __init__(self, operator: LinearOperator) -> None:
        super().__init__(*operator.shape)
        self.operator = operator

    def measure(self, signals: np.ndarray) -> np.ndarray:
        return np.asarray(self.operator.matmat(signals.T), complex).T

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        return np.asarray(self.operator.rmatmat(measurements.T), complex).T

    @cached_property
    def power(self) -> float:
        return MatrixReceiver(self.dense()).power

    @cached_property
    def frequency_response(self) -> np.ndarray | None:
        return uneven_response(self.dense())


def whiten(whitener: Any, measurements: np.ndarray) -> np.ndarray:
    """M x P measurements behind a receiver's T, which is P M x P M if each pulse has its own."""
    if whitener.shape[1] == len(measurements):
        return whitener @ measurements
    return (whitener @ measurements.T.ravel()).reshape(-1, len(measurements)).T


def _inverse_root(grams: np.ndarray, white_share: float) -> np.ndarray:
    """The pseudo-inverse square root: rows that repeat others carry nothing to whiten."""
    values, vectors = np.linalg.eigh(grams)
    values = (1 - white_share) * values + white_share
    usable = values > 1e-10 * values.max(axis=-1, keepdims=True)
    scales = usable / np.sqrt(np.where(usable, values, 1))
    return (vectors * scales[..., None, :]) @ vectors.conj().swapaxes(-1, -2)


def complex_normal(
    rng: np.random.Generator, rows: int, columns: int, variance: float
) -> np.ndarray:
    values = rng.standard_normal((rows, 2 * columns))
    values *= math.sqrt(variance / 2)
    return values.view(complex)


def nyquist(n: int) -> Receiver:
    """No compression: the identity."""
    return IntegratingReceiver(sparse.eye_array(n, format="csr"), 1)
