"""Correlations a(tau)^H y of M-vectors y with the atoms, over the delays that are searched.

An atom is band-limited in its delay, so the values at every half sample give all others.
"""

import math
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import polynomial

from gesedd.kernel import INTEGER, REAL, REAL_VECTOR, contiguous, kernel
from gesedd.model.grid import GridCorrelator
from gesedd.model.steering import delay_steering
from gesedd.search.problem import Problem

# Half samples on each side from which a value is interpolated, to about 1e-9.
_REACH = 12
_TAPS = np.arange(1 - _REACH, _REACH + 1)
# Samples kept beyond the window, for peaks and steps at its ends.
_MARGIN = 2
# The degree of the polynomials that stand for the taps' weights, as exact as the interpolation.
_DEGREE = 12
# Half samples that one matrix product upsamples. More would multiply more zeros.
_BLOCK = 8


def _weights(fractions: np.ndarray) -> np.ndarray:
    """Fractions x taps: a Kaiser-windowed sinc, for points this far past a half sample."""
    distance = fractions[:, None] - _TAPS
    # Half samples leave half of the band empty, and the window's main lobe just fills that.
    shape = math.pi * _REACH / 2
    window = np.i0(shape * np.sqrt(np.maximum(1 - (distance / _REACH) ** 2, 0))) / np.i0(shape)
    return np.sinc(distance) * window


@cache
def _weight_polynomials() -> np.ndarray:
    """3 x powers x taps: the weights and two derivatives by the delay, in 2 fraction - 1."""
    nodes = np.cos(np.pi * (np.arange(_DEGREE + 1) + 0.5) / (_DEGREE + 1))
    powers = polynomial.polyfit(nodes, _weights((nodes + 1) / 2), _DEGREE)
    found = np.zeros((3, *powers.shape))
    for order in range(3):
        found[order, : len(powers) - order] = polynomial.polyder(powers, order, scl=4)
    return found


@cache
def _upsampler(factor: int) -> np.ndarray:
    """The weights for `factor` even steps from each of `_BLOCK` half samples to the next.

    It is a banded matrix, so that a whole block is one product.
    """
    weights = _weights(np.arange(factor) / factor).T
    banded = np.zeros((_BLOCK + len(_TAPS) - 1, _BLOCK, factor))
    for start in range(_BLOCK):
        banded[start : start + len(_TAPS), start] = weights
    return banded.reshape(len(banded), -1)


class Correlator:
    """Atoms and correlations at any delay in a problem's window, from those at half samples."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        low, high = problem.window
        self._first, self._last = math.floor(low) - _MARGIN, math.ceil(high) + _MARGIN
        self._last += (self._first - self._last) % (_BLOCK // 2)
        halves = np.arange(2 * self._first + _TAPS[0], 2 * self._last + _TAPS[-1])
        self.tabulated = problem.dictionary.is_tabulated
        self._half_samples = GridCorrelator(problem.dictionary, 2, halves, self.tabulated)
        self._energies: dict[int, np.ndarray] = {}

    def delays(self, density: int) -> np.ndarray:
        """The window and a margin, in samples, with `density` points in each."""
        return np.arange(self._first * density, self._last * density) / density

    def correlate(self, vectors: np.ndarray, density: int) -> np.ndarray:
        """(M psi(tau))^H y for each row y, at `delays(density)`. The density is even.

        It gives the real and the imaginary parts apart, 2 x rows x delays, since the weights are
        real and powers are quicker to take so.
        """
        halves = self._half_samples.correlate(vectors)
        blocks = np.array([halves.real, halves.imag]).take(self._blocks, axis=2)
        found = blocks.reshape(-1, blocks.shape[-1]) @ _upsampler(density // 2)
        return found.reshape(2, len(vectors), len(self._blocks) * found.shape[1])

    @cached_property
    def _blocks(self) -> np.ndarray:
        """The half samples that each block needs."""
        starts = np.arange(0, 2 * (self._last - self._first), _BLOCK)
        return starts[:, None] + np.arange(_BLOCK + len(_TAPS) - 1)

    def energies(self, density: int) -> np.ndarray:
        """|M psi(tau)|^2 at `delays(density)`."""
        if density not in self._energies:
            dictionary = self.problem.dictionary
            places = np.arange(self._first * density, self._last * density)
            whole = dictionary.energy.on_grid(density * dictionary.n)
            self._energies[density] = whole.take(places, mode="wrap")
        return self._energies[density]

    def inside(self, density: int) -> slice:
        """The part of `delays(density)` that is the window."""
        low, high = self.problem.window
        first = self._first * density
        return slice(math.ceil(low * density) - first, math.floor(high * density) - first + 1)

    def delay_at(self, places: np.ndarray, density: int) -> np.ndarray:
        """In samples, from positions in `delays(density)`, which need not be whole."""
        return self._first + places / density

    def atoms(self, delays: np.ndarray, slope: bool = False) -> np.ndarray:
        """Rows a(tau), K x M, or their derivatives by tau, for delays in the window."""
        if not self.tabulated:
            return self.problem.dictionary.atoms(delays, None, slope)
        return self._interpolated(delays, int(slope), int(slope))

    def atom_derivatives(self, delay: float) -> np.ndarray:
        """a(tau), and its first and second derivatives by tau: 3 x M."""
        if self.tabulated:
            return self._interpolated(np.array([delay]), 0, 2)
        dictionary = self.problem.dictionary
        steering = delay_steering(np.array([delay]), dictionary.n)
        return dictionary.synthesize(steering * self._spectra_of_derivatives)

    @cached_property
    def _spectra_of_derivatives(self) -> np.ndarray:
        return (-2j * math.pi * self.problem.dictionary.frequencies) ** np.arange(3)[:, None]

    def _interpolated(self, delays: np.ndarray, first: int, last: int) -> np.ndarray:
        polynomials, delays = _weight_polynomials(), np.asarray(delays, float)
        parts = _interpolate(self._atoms, polynomials, delays, self._first, first, last)
        return parts.view(complex)

    @cached_property
    def _atoms(self) -> np.ndarray:
        """Half samples x 2M, as real and imaginary parts, since the weights are real."""
        return np.conjugate(self._half_samples.table.T, order="C").view(float)


@kernel(contiguous(REAL, 2), contiguous(REAL, 3), REAL_VECTOR, REAL, INTEGER, INTEGER)
def _interpolate(
    table: np.ndarray,
    polynomials: np.ndarray,
    delays: np.ndarray,
    least_delay: float,
    first_order: int,
    last_order: int,
) -> np.ndarray:
    """The table's rows at K delays: K rows for each order of derivative, from first to last."""
    k, width, (_, n_powers, n_taps) = len(delays), table.shape[1], polynomials.shape
    rows, weights = np.zeros(((last_order - first_order + 1) * k, width)), np.empty(n_taps)
    for row in range(len(rows)):
        order, place = first_order + row // k, 2 * (delays[row % k] - least_delay)
        if not 0 <= place < len(table) - n_taps + 1:
            raise IndexError("a delay lies outside the searched window")
        whole = int(place)
        centred = 2 * (place - whole) - 1
        for tap in range(n_taps):
            weights[tap] = 0
        for degree in range(n_powers - 1, -1, -1):
            for tap in range(n_taps):
                weights[tap] = weights[tap] * centred + polynomials[order, degree, tap]
        total = rows[row]
        for tap in range(n_taps):
            weight, near = weights[tap], table[whole + tap]
            for column in range(width):
                total[column] += weight * near[column]
    return rows
