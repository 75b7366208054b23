"""The compiled loops for the second derivatives of a separable echo a b^T."""

import numpy as np

from gesedd.kernel import COMPLEX, COMPLEX_VECTOR, INTEGER, contiguous, kernel
from gesedd.model.echo_model.interface import BY_DELAY, BY_DOPPLER
from gesedd.model.rounding import TINY

_ROWS = contiguous(COMPLEX, 2)


@kernel(_ROWS, _ROWS, _ROWS)
def expand(
    atoms: np.ndarray, steering: np.ndarray, compressed: np.ndarray
) -> tuple[np.ndarray, tuple[float, ...]]:
    """The `matched` and `energy` of a b^T, from three rows each of a, of b, and of a^H S."""
    matched = np.zeros(6, np.complex128)
    for n in range(6):
        total = 0j
        for p in range(steering.shape[1]):
            total += compressed[BY_DELAY[n], p] * steering[BY_DOPPLER[n], p].conjugate()
        matched[n] = total
    # For each factor x: |x|^2, and the first two derivatives of its logarithm.
    found = np.empty((2, 3))
    for factor in range(2):
        rows = steering if factor else atoms
        energy = first = second = 0.0
        for i in range(rows.shape[1]):
            x, slope, bend = rows[0, i], rows[1, i], rows[2, i]
            energy += x.real**2 + x.imag**2
            first += x.real * slope.real + x.imag * slope.imag
            second += slope.real**2 + slope.imag**2 + x.real * bend.real + x.imag * bend.imag
        found[factor, 0], found[factor, 1] = energy, 2 * first / (energy + TINY)
        found[factor, 2] = 2 * second / (energy + TINY) - found[factor, 1] ** 2
    energy = found[0, 0] * found[1, 0] + TINY
    return matched, (energy, found[0, 1], found[1, 1], found[0, 2], 0.0, found[1, 2])


@kernel(COMPLEX_VECTOR, _ROWS, _ROWS, _ROWS, _ROWS, COMPLEX_VECTOR, INTEGER)
def less_others(
    matched: np.ndarray,
    atoms: np.ndarray,
    steering: np.ndarray,
    other_atoms: np.ndarray,
    other_steering: np.ndarray,
    reflectivities: np.ndarray,
    count: int,
) -> np.ndarray:
    """`matched` less sum_k alpha_k (a^H a_k) (b^H b_k), for `count` derivatives of a b^T."""
    left, overlaps = np.empty(count, np.complex128), np.empty((2, 3), np.complex128)
    for n in range(count):
        left[n] = matched[n]
    for k in range(len(reflectivities)):
        for factor in range(2):
            rows, other = (steering, other_steering[k]) if factor else (atoms, other_atoms[k])
            for order in range(min(count, 3)):
                total = 0j
                for i in range(len(other)):
                    total += rows[order, i].conjugate() * other[i]
                overlaps[factor, order] = total
        for n in range(count):
            left[n] -= reflectivities[k] * overlaps[0, BY_DELAY[n]] * overlaps[1, BY_DOPPLER[n]]
    return left
