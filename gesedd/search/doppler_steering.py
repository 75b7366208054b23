"""A pulse train's steering vectors and their derivatives, by a compiled loop."""

import cmath
import math

import numpy as np

from gesedd.kernel import FLAG, INTEGER, REAL_VECTOR, kernel


@kernel(REAL_VECTOR, REAL_VECTOR, INTEGER, FLAG)
def steering_rows(
    dopplers: np.ndarray, times: np.ndarray, derivatives: int, is_uniform: bool
) -> np.ndarray:
    """Row n K + k is (j 2 pi t)^n exp(j 2 pi v_k t). Evenly spaced pulses need one exponential."""
    k, n_pulses = len(dopplers), len(times)
    rows = np.empty(((derivatives + 1) * k, n_pulses), np.complex128)
    for i in range(k):
        turn, value = cmath.rect(1.0, 2 * math.pi * dopplers[i]), 1 + 0j
        for p in range(n_pulses):
            if not is_uniform:
                value = cmath.rect(1.0, 2 * math.pi * dopplers[i] * times[p])
            rows[i, p] = value
            value *= turn
    for i in range(k, len(rows)):
        for p in range(n_pulses):
            rate = 2 * math.pi * times[p] if n_pulses > 1 else 0.0
            rows[i, p] = complex(-rate * rows[i - k, p].imag, rate * rows[i - k, p].real)
    return rows
