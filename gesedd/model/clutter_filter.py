"""Filters that project the clutter, which is slow, out of the measurements.

Over the interval, the echo of a slow scatterer is close to a polynomial in time of low degree.
Slepian vectors would spread the null evenly over the stop band. Polynomials put its depth at zero
Doppler, where the clutter is, and pass about half of the power at the cutoff.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from gesedd.model.dictionary import Dictionary
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.rounding import TINY_ENERGY
from gesedd.model.steering import power

# Directions that hold less than this share of the largest singular value (-100 dB) are no clutter.
_LEAST_SINGULAR_VALUE = 1e-5
# Delays over which the filter's loss is averaged. With random receivers it hardly depends on them.
_PROBE_DELAYS = 8


def polynomial_count(n_slots: int, cutoff: float) -> int:
    """As many polynomials as the stop band has Doppler cells. `cutoff` is in cycles a PRI."""
    return math.ceil(2 * cutoff * n_slots - 1e-9)


@lru_cache(maxsize=8)
def clutter_basis(length: int, cutoff: float) -> np.ndarray:
    """Orthonormal columns that span the stop band of `length` evenly spaced pulses."""
    count = min(polynomial_count(length, cutoff), length - 1)
    return _polynomials(np.linspace(-1, 1, length), count)


def train_clutter_basis(train: PulseTrain, cutoff: float) -> np.ndarray:
    """The same for any pulse times, P x Q. A sparse train keeps half of its P dimensions."""
    if train.is_uniform or not cutoff or len(train) < 2:
        return clutter_basis(len(train), cutoff)
    count = min(polynomial_count(train.n_slots, cutoff), len(train) // 2)
    times = train.times - train.times.min()
    return _polynomials(2 * times / times.max() - 1, count)


def _polynomials(places: np.ndarray, count: int) -> np.ndarray:
    if count < 1:
        return np.empty((len(places), 0))
    return np.linalg.qr(legendre.legvander(places, count - 1))[0]


def project_out(rows: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The rows less their parts along the orthonormal columns of `basis`."""
    if not basis.shape[1]:
        return rows
    return rows - (rows @ basis.conj()) @ basis.T


def remove_clutter(rows: np.ndarray, cutoff: float) -> np.ndarray:
    """Project the stop band out of the last axis, which is evenly spaced slow time."""
    return project_out(rows, clutter_basis(rows.shape[-1], cutoff))


@dataclass(frozen=True, eq=False)
class PulseWhitener:
    """The Hermitian matrix W = I - sum_i s_i v_i^H v_i, which is P x P and is never built.

    The orthonormal rows v_i of `components` lie outside the stop band of the clutter filter, so the
    two filters commute. Each component loses the share s_i, its `shrinkage`, of its amplitude.
    """

    components: np.ndarray
    shrinkage: np.ndarray

    def apply(self, rows: np.ndarray) -> np.ndarray:
        """x W for each row x of length P."""
        return rows - ((rows @ self.components.conj().T) * self.shrinkage) @ self.components

    def lost_energy(self, overlaps: np.ndarray) -> np.ndarray:
        """|x|^2 - |x W|^2 for each row of `overlaps`, which holds v_i x^H for each component."""
        # Weak components are orthonormal only roughly, and a deep null would show that.
        shrunk, gram = overlaps * self.shrinkage, self.components.conj() @ self.components.T
        return np.vecdot(shrunk, 2 * overlaps - shrunk @ gram).real


@dataclass(frozen=True, eq=False)
class StackedClutterFilter:
    """The filter for atoms that change from pulse to pulse, on vectors of P M numbers.

    `basis` is P M x R. A target with the steering vector b loses about b^H `loss` b of its energy.
    """

    basis: np.ndarray
    loss: np.ndarray | None = None

    def passed_share(self, steering: np.ndarray) -> np.ndarray:
        """For each row b of length P, the share of a target's energy that the filter leaves."""
        if self.loss is None:
            return np.ones(len(steering))
        return np.maximum(1 - ((steering.conj() @ self.loss) * steering).sum(axis=1).real, 0)


def stacked_clutter_filter(
    measurements: np.ndarray,
    dictionary: Dictionary,
    polynomials: np.ndarray,
    window: tuple[float, float],
    passed: np.ndarray,
) -> StackedClutterFilter:
    """The filter for M x P measurements, from P x Q `polynomials` and the delays searched.

    Each pulse sees the clutter through its own atoms, so one polynomial takes a dimension for every
    delay cell, and the P M measurements may not have that many to spare. Polynomials are taken in
    order while targets keep half of their energy. Beyond that one is taken only if it raises their
    SNR, which is the energy that they keep over the variance of what is left of the measurements.
    The targets that are tried have the steering vectors `passed`, which lie in the pass band.
    """
    left, m = measurements.T.ravel(), len(measurements)
    basis = np.empty((len(left), 0), complex)
    if not polynomials.shape[1]:
        return StackedClutterFilter(basis)
    atoms = _orthonormal(dictionary.atoms(np.arange(*window, 0.5)).T, None)
    targets = _probe_atoms(dictionary, window, len(passed)) * passed.repeat(m, axis=1)
    for polynomial in polynomials.T:
        block = atoms * np.repeat(polynomial / np.abs(polynomial).max(), m)[:, None]
        block = _orthonormal(project_out(block.T, basis).T, scale=1)
        remainder, weakened = project_out(left, block), project_out(targets, block)
        before = len(left) - basis.shape[1]
        kept, after = power(weakened).sum(), before - block.shape[1]
        old_snr = power(targets).sum() * before / (power(left).sum() + TINY_ENERGY)
        if kept < 0.5 and kept * after / (power(remainder).sum() + TINY_ENERGY) <= old_snr:
            break
        basis, left, targets = np.hstack([basis, block]), remainder, weakened
    return StackedClutterFilter(basis, _loss_matrix(basis, dictionary, window, m))


def _orthonormal(columns: np.ndarray, scale: float | None) -> np.ndarray:
    """A basis of their span. `scale` is what singular values are compared with, or the largest."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > _LEAST_SINGULAR_VALUE * (scale or values[0])]


def _probe_atoms(dictionary: Dictionary, window: tuple[float, float], count: int) -> np.ndarray:
    """Atoms at evenly spaced delays, of equal energies whose sum is 1."""
    atoms = dictionary.atoms(np.linspace(*window, count + 2)[1:-1])
    return atoms / np.sqrt(count * power(atoms).sum(axis=1, keepdims=True) + TINY_ENERGY)


def _loss_matrix(
    basis: np.ndarray, dictionary: Dictionary, window: tuple[float, float], m: int
) -> np.ndarray:
    """The P x P matrix H with b^H H b = the mean of |U^H e|^2 / |e|^2 over a few delays."""
    atoms = _probe_atoms(dictionary, window, _PROBE_DELAYS)
    n_pulses = len(basis) // m
    by_pulse = atoms.reshape(_PROBE_DELAYS, n_pulses, m).swapaxes(0, 1)
    shares = by_pulse @ basis.conj().reshape(n_pulses, m, basis.shape[1])
    shares = shares.reshape(n_pulses, _PROBE_DELAYS * basis.shape[1])
    return shares.conj() @ shares.T
