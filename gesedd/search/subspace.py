"""The signal subspace of the measurements, and its order."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

# Eigenvalues of a Gram matrix below this fraction of the largest are rounding error.
_ROUNDING = 1e-13
# Eigenvalues whose sum is 1 and whose squares sum to this have a second below 1/60 of the first.
_LEAST_PURITY, _PRODUCTS = 0.97, 8
_MOST_SQUARINGS = 5
_TINY = np.finfo(float).tiny


def choose_order(eigenvalues: np.ndarray, n_snapshots: int, criterion: str) -> int:
    """Wax and Kailath's AIC or MDL, from descending eigenvalues of a sample covariance."""
    size = len(eigenvalues)
    if eigenvalues[0] <= 0:
        return 0
    values = np.maximum(eigenvalues / eigenvalues[0], _ROUNDING)
    order = np.arange(size)
    rest = size - order
    log_mean = np.log(np.cumsum(values[::-1])[::-1] / rest)
    misfit = n_snapshots * (rest * log_mean - np.cumsum(np.log(values[::-1]))[::-1])
    price = 1.0 if criterion == "aic" else np.log(n_snapshots) / 2
    return int(np.argmin(misfit + price * order * (2 * size - order)))


def numerical_rank(eigenvalues: np.ndarray) -> int:
    return int(np.count_nonzero(eigenvalues > _ROUNDING * eigenvalues[0]))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Descending eigenvalues of the smaller of S^H S and S S^H, and its eigenvectors."""

    data: np.ndarray
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray

    def basis(self, order: int) -> np.ndarray:
        """Orthonormal rows (order x M) that span the leading left singular vectors of S."""
        vectors = self.eigenvectors[:, :order]
        if self.data.shape[0] > self.data.shape[1]:
            values = self.eigenvalues[:order]
            if order and values[-1] > 1e-5 * values[0]:
                return (vectors / np.sqrt(values)).T @ self.data.T
            # Singular values that are small or zero are too inexact to divide by.
            vectors = np.linalg.qr(self.data @ vectors)[0]
        return np.ascontiguousarray(vectors.T)


def decompose(data: np.ndarray, count: int | None = None) -> Spectrum:
    """The leading `count` eigenpairs, or all, without an M x M matrix when L is smaller."""
    tall = data.shape[0] > data.shape[1]
    # The transpose is in Fortran order, so BLAS needs no copy; it yields the conjugate Gram matrix.
    gram = linalg.blas.zherk(1.0, data.T, trans=0 if tall else 2, lower=1).conj()
    values, vectors = leading_eigenpairs(gram, len(gram) if count is None else count)
    return Spectrum(data, np.maximum(values, 0), vectors)


def leading_eigenpairs(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Descending, from the lower triangle. SciPy's `eigh` costs a small matrix twice as much."""
    size = len(gram)
    count = min(count, size)
    values, vectors, found, _, failure = linalg.lapack.zheevr(
        gram, range="I", lower=1, il=size - count + 1, iu=size
    )
    if failure or found != count:  # LAPACK may miss some of a cluster of equal eigenvalues
        values, vectors = np.linalg.eigh(gram)
        return values[::-1][:count], vectors[:, ::-1][:, :count]
    return values[count - 1 :: -1], vectors[:, count - 1 :: -1]


def leading_eigenvectors(grams: np.ndarray) -> np.ndarray:
    """A column for each of a stack of Gram matrices, of any length and phase.

    Squaring gives one eigenvalue nearly all of the trace, and then a few products find its vector
    to rounding error. For small matrices that takes a fraction of LAPACK's time.
    """
    powers, traces = grams, grams.trace(axis1=1, axis2=2).real
    for squarings in range(_MOST_SQUARINGS + 1):
        parts = powers.view(float) * (1 / (traces + _TINY))[:, None, None]
        powers, energies = parts.view(complex), np.vecdot(parts, parts)
        traces = energies.sum(axis=1)
        if squarings == _MOST_SQUARINGS or min(traces.tolist()) > _LEAST_PURITY:
            break
        powers = powers @ powers
    vectors = powers[np.arange(len(grams)), :, energies.argmax(axis=1)][:, :, None]
    for _ in range(_PRODUCTS):
        vectors = powers @ vectors
    for index, purity in enumerate(traces.tolist()):
        if not purity > _LEAST_PURITY:
            vectors[index] = leading_eigenpairs(grams[index], 1)[1]
    return vectors[:, :, 0].T
