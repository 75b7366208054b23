"""The signal subspace of the measurements, and its order."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from gesedd.model.rounding import EIGENVALUE_ROUNDING

# Dividing by the root of an eigenvalue below this share of the largest would leave a basis that is
# orthonormal to no better than 1e-11.
_LEAST_DIVISOR = 1e-5


def choose_order(eigenvalues: np.ndarray, n_snapshots: int, criterion: str) -> int:
    """The number of signals by AIC or MDL (Wax and Kailath, 1985), from p descending eigenvalues.

    It is the k that minimises n (p - k) ln(A / G) + c k (2p - k). A and G are the arithmetic and
    geometric means of the p - k least eigenvalues of the sample covariance, n counts its snapshots,
    and c is 1 for AIC and ln(n) / 2 for MDL.
    """
    size = len(eigenvalues)
    if eigenvalues[0] <= 0:
        return 0
    values = np.maximum(eigenvalues / eigenvalues[0], EIGENVALUE_ROUNDING)
    order = np.arange(size)
    rest = size - order
    log_mean = np.log(np.cumsum(values[::-1])[::-1] / rest)
    misfit = n_snapshots * (rest * log_mean - np.cumsum(np.log(values[::-1]))[::-1])
    penalty = 1.0 if criterion == "aic" else np.log(n_snapshots) / 2
    return int(np.argmin(misfit + penalty * order * (2 * size - order)))


def numerical_rank(eigenvalues: np.ndarray) -> int:
    """How many of a Gram matrix's descending eigenvalues are above rounding error."""
    return int(np.count_nonzero(eigenvalues > EIGENVALUE_ROUNDING * eigenvalues[0]))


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
            if order and values[-1] > _LEAST_DIVISOR * values[0]:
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
