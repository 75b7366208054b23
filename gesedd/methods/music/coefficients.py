"""GeSeDD's two least-squares steps: a row of coefficients for each delay, then reflectivities."""

import numpy as np

from gesedd.kernel import COMPLEX, COMPLEX_MATRIX, INTEGER_VECTOR, contiguous, kernel
from gesedd.search.doppler_steering import steering_rows
from gesedd.search.normal_equations import invert_gram, solve_reflectivities
from gesedd.search.problem import Problem


class DelayFit:
    """The fit of the measurements S (M x L) by the atoms A of known delays, given as K rows."""

    def __init__(self, problem: Problem, atoms: np.ndarray) -> None:
        self._problem, conjugates = problem, atoms.conj()
        self._gram, self._matched = conjugates @ atoms.T, conjugates @ problem.measurements

    def coefficients(self) -> np.ndarray:
        """(A^H A)^-1 A^H S (equation 14), K x L, with each row divided by its noise gain."""
        inverse = invert_gram(self._gram)
        return inverse @ self._matched / np.sqrt(np.abs(inverse.diagonal()))[:, None]

    def reflectivities(self, rows: np.ndarray, dopplers: np.ndarray) -> np.ndarray:
        """Of targets with these Dopplers, at the delays of these rows (equation 16)."""
        model = self._problem.echo_model
        steering = model.filter_steering(steering_rows(dopplers, model.train.times, 0, True))
        products, correlations = _normal_equations(self._gram, self._matched, rows, steering)
        return solve_reflectivities(products, correlations, len(rows), 0.0)[0]


@kernel(COMPLEX_MATRIX, contiguous(COMPLEX, 2), INTEGER_VECTOR, contiguous(COMPLEX, 2))
def _normal_equations(
    gram: np.ndarray, matched: np.ndarray, rows: np.ndarray, steering: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lower triangle of G[i, j] = (a_i^H a_j) (b_i^H b_j), and c[i] = a_i^H S conj(b_i)."""
    k, n_pulses = steering.shape
    products, correlations = np.zeros((k, k), np.complex128), np.zeros(k, np.complex128)
    for i in range(k):
        for j in range(i + 1):
            overlap = 0j
            for p in range(n_pulses):
                overlap += steering[i, p].conjugate() * steering[j, p]
            products[i, j] = gram[rows[i], rows[j]] * overlap
        for p in range(n_pulses):
            correlations[i] += steering[i, p].conjugate() * matched[rows[i], p]
    return products, correlations
