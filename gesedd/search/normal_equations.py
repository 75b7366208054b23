"""The linear algebra of a fit, from inner products alone: reflectivities, and Gauss-Newton steps.

Let the rows of E be the K echoes at unit reflectivity, then their K derivatives by delay, and then
those by Doppler. All that is needed of them and of the data s is H = conj(E) E^T and z = conj(E) s.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from gesedd.kernel import (
    COMPLEX_MATRIX,
    COMPLEX_VECTOR,
    INTEGER,
    REAL,
    REAL_VECTOR,
    contiguous,
    kernel,
)
from gesedd.model.rounding import EIGENVALUE_ROUNDING, TINY, TINY_NORM

# The rounding error of a pivot in a matrix with a unit diagonal.
_LEAST_PIVOT = 1e-15


def invert_gram(gram: np.ndarray) -> np.ndarray:
    """The inverse of a Gram matrix, kept finite where two atoms coincide."""
    size = len(gram)
    if not size:
        return gram
    identity = _identity(size)
    ridge = EIGENVALUE_ROUNDING * gram.trace().real / size + TINY
    # NumPy's `inv` spends longer on its checks than on a small matrix.
    *_, inverse, singular = lapack.zgesv(gram + ridge * identity, identity)
    return np.linalg.pinv(gram) if singular else inverse


@lru_cache(maxsize=64)
def _identity(size: int) -> np.ndarray:
    return np.eye(size, dtype=complex)


@kernel(COMPLEX_MATRIX, INTEGER, REAL)
def whitening_factor(products: np.ndarray, k: int, ridge: float) -> np.ndarray:
    """W = L^-1, where G = L L^H is Cholesky's factorisation. So the inverse of G is W^H W.

    G is the first K rows and columns of H. Its diagonal is raised by the share `ridge`, and by its
    rounding error, which keeps all finite where two echoes coincide.
    """
    rounding = TINY
    for i in range(k):
        rounding += EIGENVALUE_ROUNDING * products[i, i].real * (1 + ridge) / k
    lower, inverse = np.zeros((k, k), np.complex128), np.zeros((k, k), np.complex128)
    for i in range(k):
        pivot = products[i, i].real * (1 + ridge) + rounding
        for j in range(i):
            entry = products[i, j]
            for n in range(j):
                entry -= lower[i, n] * lower[j, n].conjugate()
            entry *= inverse[j, j].real
            lower[i, j] = entry
            pivot -= entry.real**2 + entry.imag**2
        scale = 1 / math.sqrt(max(pivot, rounding))
        for n in range(i):
            factor = lower[i, n] * scale
            for j in range(n + 1):
                inverse[i, j] -= factor * inverse[n, j]
        inverse[i, i] = scale
    return inverse


@kernel(COMPLEX_MATRIX, COMPLEX_VECTOR, INTEGER, REAL)
def solve_reflectivities(
    products: np.ndarray, correlations: np.ndarray, k: int, ridge: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """alpha = G^-1 c, the diagonal of G^-1, and the energy c^H alpha that the targets explain.

    G is as in `whitening_factor`, and c is the first K entries of z.
    """
    inverse = whitening_factor(products, k, ridge)
    alpha, diagonal, explained = np.zeros(k, np.complex128), np.zeros(k), 0.0
    for i in range(k):
        whitened = 0j
        for j in range(i + 1):
            whitened += inverse[i, j] * correlations[j]
        explained += whitened.real**2 + whitened.imag**2
        for j in range(i + 1):
            alpha[j] += inverse[i, j].conjugate() * whitened
            diagonal[j] += inverse[i, j].real ** 2 + inverse[i, j].imag ** 2
    return alpha, diagonal, explained


@kernel(COMPLEX_MATRIX, COMPLEX_VECTOR, COMPLEX_VECTOR, REAL)
def linearise(
    products: np.ndarray, correlations: np.ndarray, alpha: np.ndarray, ridge: float
) -> tuple[np.ndarray, np.ndarray]:
    """Re(D^H R) by the K delays and K Dopplers, and the 4K x 4K matrix Re(D^H D).

    D is the Jacobian of the summed echo by the delays, the Dopplers, and the real and imaginary
    parts of alpha. Each of its columns is a row of E times a number. R is the residual.
    """
    k = len(alpha)
    rows, scales = np.empty(4 * k, np.int64), np.empty(4 * k, np.complex128)
    for i in range(k):
        rows[i], rows[k + i], rows[2 * k + i], rows[3 * k + i] = k + i, 2 * k + i, i, i
        scales[i], scales[k + i], scales[2 * k + i], scales[3 * k + i] = alpha[i], alpha[i], 1, 1j
    descent, normal = np.empty(2 * k), np.empty((4 * k, 4 * k))
    for i in range(4 * k):
        row, scale = rows[i], scales[i].conjugate()
        for j in range(i + 1):
            normal[i, j] = normal[j, i] = (scale * products[row, rows[j]] * scales[j]).real
        if i >= 2 * k:
            normal[i, i] *= 1 + ridge
            continue
        left = correlations[row]
        for j in range(k):
            left -= products[row, j] * alpha[j]
        descent[i] = (scale * left).real
    return descent, normal


@kernel(contiguous(REAL, 2), REAL_VECTOR, REAL)
def damped_step(
    normal: np.ndarray, descent: np.ndarray, damping: float
) -> tuple[np.ndarray, float]:
    """The x with (A + damping diag(A)) x = g (Marquardt, 1963), and the fall x^T g it predicts.

    A is the normal matrix. The vector g is the descent, and zero for the reflectivities, whose part
    of x is left out. A is scaled to a unit diagonal, and then factored by Cholesky's method.
    """
    size, wanted = len(normal), len(descent)
    weights, lower, x = np.empty(size), np.empty((size, size)), np.empty(size)
    reciprocals, fall = np.empty(size), 0.0
    for i in range(size):
        weights[i] = 1 / (math.sqrt(max(normal[i, i], 0.0)) + TINY_NORM)
        for j in range(i + 1):
            entry = normal[i, j] * weights[i] * weights[j]
            for n in range(j):
                entry -= lower[i, n] * lower[j, n]
            if j < i:
                lower[i, j] = entry * reciprocals[j]
            else:
                reciprocals[i] = 1 / math.sqrt(max(entry + damping, _LEAST_PIVOT))
        side = descent[i] * weights[i] if i < wanted else 0.0
        for n in range(i):
            side -= lower[i, n] * x[n]
        x[i] = side * reciprocals[i]
        fall += x[i] ** 2
    for i in range(size - 1, -1, -1):
        x[i] *= reciprocals[i]
        for n in range(i):
            x[n] -= lower[i, n] * x[i]
        x[i] *= weights[i]
    return x[:wanted], fall
