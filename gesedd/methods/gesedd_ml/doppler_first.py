"""A start that takes the Dopplers first.

Slow time is not compressed, so the Dopplers can be had without any delay. Least squares then gives
one M-vector for each, free of the other Dopplers' targets, and its delays are sought in it alone.
A Doppler with its M-vector is called a line, as in a line spectrum.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from gesedd.methods.gesedd_ml.shared_doppler import several_delays
from gesedd.model.clutter_filter import clutter_basis
from gesedd.model.rounding import ENERGY_ROUNDING, TINY
from gesedd.model.steering import power
from gesedd.search.correlator import Correlator
from gesedd.search.delay_scan import best_delays
from gesedd.search.esprit import esprit
from gesedd.search.fit import Fit, Misfit
from gesedd.search.normal_equations import invert_gram
from gesedd.search.subspace import choose_order

# A longer train is cut into pieces that count as further rows, since the cost grows as L^3.
_LONGEST_TRAIN = 384
# The chance that noise passes for a line, or for a second target on one. The local search drops
# false targets and adds missed ones, so this mostly sets how much work is left to it.
_FALSE_ALARM_RATE = 1e-3
# One line may hold this many more delays than the list has room for, since others may be false.
_SPARE_DELAYS = 2
# Lines allowed for clutter, and the Doppler cells within which two are neighbours. Clutter needs
# about one line in each cell that it covers.
_CLUTTER_LINES, _CLUTTER_CELLS = 8, 1.5
# The share of a line's energy that an atom may leave, beyond the noise, and still be its target.
_MODEL_ERROR = 0.01


def esprit_dopplers(misfit: Misfit, max_count: int) -> np.ndarray:
    """Up to `max_count` Dopplers, in cycles a pulse, by ESPRIT on all M rows together.

    The covariance is smoothed over subarrays of pulses, and averaged forwards and backwards, so
    that even one row shows many Dopplers. With K unknown, MDL chooses how many. ESPRIT needs evenly
    spaced pulses with the same atoms, and otherwise there are none.
    """
    problem = misfit.problem
    pieces = math.ceil(problem.n_pulses / _LONGEST_TRAIN)
    length = problem.n_pulses // pieces
    if length < 3 or not problem.echo_model.is_shift_invariant:
        return np.empty(0)
    rows = problem.measurements[:, : pieces * length].reshape(-1, length)
    is_the_misfits_data = pieces == 1 and misfit.data is problem.measurements
    gram = misfit.pulse_gram if is_the_misfits_data else rows.T @ rows.conj()
    # With the backward copies, a height of 2/3 makes one row's Hankel matrix square. The stop band
    # is projected out of the Hankel rows, which then must be longer.
    height = max(2, length // 2 if problem.cutoff else 2 * length // 3)
    covariance, n_subarrays = _smoothed_covariance(gram, height, problem.cutoff)
    values, vectors = _forward_backward_eigenpairs(covariance)
    snapshots = 2 * len(rows) * n_subarrays
    order = min(max_count, height - 1, snapshots)
    if problem.n_targets is None:
        order = min(order, choose_order(values[::-1][:snapshots], snapshots // 2, "mdl"))
    if not order:
        return np.empty(0)
    dopplers = esprit(vectors[:, -order:])
    return dopplers[problem.in_passband(dopplers)]


def _forward_backward_eigenpairs(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of C + J conj(C) J, in ascending order, where J reverses the order of the rows.

    The unitary matrix (I + jJ) / sqrt(2) turns that sum into a real one, whose eigenvectors cost
    much less.
    """
    both = covariance + covariance[::-1, ::-1].conj()
    values, vectors = np.linalg.eigh(both.real - both.imag[:, ::-1])
    return values, (vectors + 1j * vectors[::-1]) / math.sqrt(2)


def _smoothed_covariance(gram: np.ndarray, height: int, cutoff: float) -> tuple[np.ndarray, int]:
    """The sum of H P H^H over the rows' Hankel matrices H, and the rank of P.

    P projects out the stop band. `gram` is the Gram matrix of the pulses, which is all it needs.
    """
    length = len(gram)
    width = length - height + 1
    covariance = np.einsum("iijk->jk", sliding_window_view(gram, (height, height)))
    stop_band = clutter_basis(width, cutoff)
    for column in stop_band.T:
        filters = sliding_window_view(np.pad(column, height - 1), length)[::-1]
        covariance -= filters @ gram @ filters.T
    return covariance, width - stop_band.shape[1]


def fit_at_dopplers(
    misfit: Misfit, correlator: Correlator, dopplers: np.ndarray, max_targets: int
) -> Fit:
    """Targets on those of the Dopplers that hold more than noise, with as many delays as needed."""
    dopplers, vectors, noise = _significant_lines(misfit, dopplers)
    if not len(dopplers):
        return misfit.empty_fit()
    best, heights = best_delays(correlator, vectors)
    delays = list(best[:, None])
    # With more measurements than a table holds, the local search finds the further delays.
    if correlator.tabulated:
        unexplained = power(vectors).sum(axis=1) - heights
        room = min(max_targets - len(dopplers) + _SPARE_DELAYS, max_targets)
        for line in np.flatnonzero(unexplained > noise * _noise_limit(vectors.shape[1])):
            delays[line] = several_delays(correlator, vectors[line], noise[line], best[line], room)
    return misfit.at(np.concatenate(delays), np.repeat(dopplers, [len(one) for one in delays]))


def fit_outside_clutter(misfit: Misfit, correlator: Correlator, max_targets: int) -> Fit | None:
    """A target for each line that is not clutter's; None if there is no sign of clutter.

    With few measurements clutter resembles some atom. It is told by its width: its lines are ones
    that no atom explains, next to each other or to the stop band.
    """
    problem = misfit.problem
    dopplers = esprit_dopplers(misfit, max_targets + _CLUTTER_LINES)
    dopplers, vectors, noise = _significant_lines(misfit, dopplers)
    if not len(dopplers):
        return None
    delays, heights = best_delays(correlator, vectors)
    energies = power(vectors).sum(axis=1)
    allowed = noise * _noise_limit(vectors.shape[1]) + _MODEL_ERROR * energies
    is_unexplained = energies - heights > allowed
    reach = _CLUTTER_CELLS * problem.doppler_resolution
    are_neighbours = np.abs(problem.folded(dopplers - dopplers[:, None])) < reach
    unexplained_nearby = (are_neighbours & is_unexplained).sum(axis=1)
    at_stop_band = (np.abs(dopplers) < problem.cutoff + reach) & (problem.cutoff > 0)
    is_clutter = (unexplained_nearby > 1) | (is_unexplained & at_stop_band)
    if not is_clutter.any() and not problem.cutoff:
        return None
    return misfit.at(delays[~is_clutter], dopplers[~is_clutter])


def _noise_limit(m: int) -> float:
    """The energy that an M-vector of unit noise seldom passes. It has a gamma law of shape M."""
    return special.gammainccinv(m, _FALSE_ALARM_RATE)


def _significant_lines(
    misfit: Misfit, dopplers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Dopplers that are needed, the M-vector of each, and the variance of its noise.

    The vectors Y (lines x M) minimise |S - Y^T B|^2, where the rows of B are steering vectors.
    """
    m, snapshots = len(misfit.data), misfit.problem.n_snapshots
    dopplers = dopplers[: snapshots - 1]
    steering = misfit.steering(dopplers)
    focused, gram = steering.conj() @ misfit.data.T, steering.conj() @ steering.T
    products = focused @ focused.conj().T
    kept, limit = np.arange(len(dopplers)), _noise_limit(m)
    # One at a time, since two copies of a line each make the other look needless.
    while len(kept):
        inverse = invert_gram(gram[np.ix_(kept, kept)])
        explained = inverse @ products[np.ix_(kept, kept)]
        left = max(misfit.energy - explained.trace().real, ENERGY_ROUNDING * misfit.energy)
        noise = np.abs(inverse.diagonal()) * left / (m * (snapshots - len(kept)))
        energies_over_noise = (explained @ inverse).diagonal().real / (noise + TINY)
        if energies_over_noise.min() >= limit:
            return dopplers[kept], inverse @ focused[kept], noise
        kept = np.delete(kept, energies_over_noise.argmin())
    return dopplers[:0], focused[:0], np.empty(0)
