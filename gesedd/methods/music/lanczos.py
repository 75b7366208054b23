"""The leading eigenvector of a Gram matrix, by the Lanczos iteration."""

import cmath
import math

import numpy as np

from gesedd.kernel import COMPLEX, REAL, contiguous, kernel
from gesedd.model.rounding import TINY

# The residual |G v - theta v| at which the iteration ends, as a share of the eigenvalue theta.
_RESIDUAL = 1e-14
# Newton's method has settled when its step is this share of the eigenvalue.
_SETTLED = 1e-15


@kernel(contiguous(REAL, 1), contiguous(REAL, 1), REAL)
def _leading_pair(
    diagonal: np.ndarray, off_diagonal: np.ndarray, upper_bound: float
) -> tuple[float, np.ndarray]:
    """The largest eigenvalue theta of a symmetric tridiagonal T, and its vector of unit length.

    Newton's method on det(theta I - T), the product of the pivots d_i, falls from any upper bound
    to theta without passing it. Entry i + 1 of the vector is entry i times T[i, i + 1] / d_(i+1).
    """
    size, value = len(diagonal), upper_bound
    vector = np.ones(size)
    while True:
        pivot, pivot_slope, log_slope = value - diagonal[size - 1], 1.0, 0.0
        for i in range(size - 2, -1, -1):
            reciprocal = 1 / max(pivot, _SETTLED * value)
            log_slope += pivot_slope * reciprocal
            ratio = vector[i + 1] = off_diagonal[i] * reciprocal
            pivot = value - diagonal[i] - off_diagonal[i] * ratio
            pivot_slope = 1 + ratio * ratio * pivot_slope
        step = pivot / (pivot_slope + pivot * log_slope)
        if not (pivot > 0 and step > _SETTLED * value):
            break
        value -= step
    vector[0] = 1 / math.sqrt(pivot_slope)  # that slope is the squared length
    for i in range(1, size):
        vector[i] *= vector[i - 1]
    return value, vector


@kernel(contiguous(COMPLEX, 2), "complex128[::1]")
def _remove_components(basis: np.ndarray, vector: np.ndarray) -> float:
    """Make the vector orthogonal to the orthonormal rows, and return its length then."""
    for row in range(len(basis) - 1, -1, -1):
        component = 0j
        for i in range(len(vector)):
            component += basis[row, i].conjugate() * vector[i]
        for i in range(len(vector)):
            vector[i] -= component * basis[row, i]
    energy = 0.0
    for i in range(len(vector)):
        energy += vector[i].real ** 2 + vector[i].imag ** 2
    return math.sqrt(energy)


@kernel(contiguous(COMPLEX, 3))
def leading_eigenvectors(grams: np.ndarray) -> np.ndarray:
    """A column for each of a stack of Gram matrices, of unit length and any phase.

    Each step costs one product with the matrix, and a strong line needs about six. The basis is
    kept orthogonal in full, so the iteration ends after as many steps as there are rows at most.
    """
    count, size = grams.shape[:2]
    found = np.zeros((size, count), np.complex128)
    basis, vector = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    diagonal, off_diagonal = np.empty(size), np.empty(size)
    for i in range(size):
        # A chirp of irrational rate has a share of every Doppler, and follows no scene's grid.
        basis[0, i] = cmath.rect(1 / math.sqrt(size), math.sqrt(2) * i * i)
    for index in range(count):
        gram, trace = grams[index], TINY
        for i in range(size):
            trace += gram[i, i].real
        length, value, weights = 0.0, 0.0, diagonal[:0]
        for step in range(size):
            if step:
                for i in range(size):
                    basis[step, i] = vector[i] * (1 / length)
            diagonal[step] = 0.0
            for i in range(size):
                entry = 0j
                for j in range(size):
                    entry += gram[i, j] * basis[step, j]
                vector[i] = entry * (1 / trace)
                diagonal[step] += (basis[step, i].conjugate() * vector[i]).real
            # The largest eigenvalue of [[value, b], [b, a]] bounds that of T, grown by a and b.
            mean = (value + diagonal[step]) / 2
            bound = mean + math.hypot(value - mean, length)
            value, weights = _leading_pair(diagonal[: step + 1], off_diagonal, bound)
            length = off_diagonal[step] = _remove_components(basis[: step + 1], vector)
            if not length * abs(weights[step]) > _RESIDUAL * value:
                break
        for step in range(len(weights)):
            for i in range(size):
                found[i, index] += weights[step] * basis[step, i]
    return found
