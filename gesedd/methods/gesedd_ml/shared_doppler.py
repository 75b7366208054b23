"""A beam search for several delays in one M-vector: the targets that share a Doppler.

With few measurements the best single atom is often none of them. So many lists of delays are kept
(the beam), and each is extended by one delay at a time. They are ranked with the targets still to
be found taken as noise. That evens out the strong and the weak directions of a receiver whose atoms
are much alike.
"""

import math

import numpy as np
from scipy import special

from gesedd.model.batches import MOST_CELLS_AT_ONCE
from gesedd.model.memory import ProblemSize
from gesedd.model.rounding import TINY_ENERGY
from gesedd.model.steering import power
from gesedd.search.correlator import Correlator
from gesedd.search.delay_scan import refine_delays
from gesedd.search.peaks import local_maxima

# This group trades time against the chance of losing the true list. Grid points in a sample:
_DENSITY = 4
_MOST_DELAYS = 8
# The beam holds this number over M^2 lists, since fewer measurements make more false peaks.
_WIDTH_TIMES_M_SQUARED, _LEAST_WIDTH = 4000, 8
# The new delays that each list is given, and the best lists that are refined without weighting.
_EXTENSIONS, _FINALISTS = 3, 6
# Gauss-Newton steps for the beam, and for the finalists.
_BEAM_STEPS, _FINAL_STEPS = 2, 3

# Diagonal loading in noise variances, which keeps the weighting from amplifying noise.
_LOADING = 10
# Noise alone lets the best of n delays explain about ln n noise variances, and passes that by this
# margin about once in e^3 = 20 times.
_PENALTY_MARGIN = 3
# The chance that what the true delays leave is not taken for noise, and the search goes on.
_FALSE_ALARM_RATE = 1e-3
# Two lists whose residual energies differ by less than this share hold the same delays.
_SAME_ENERGY = 1e-3
# An atom with less than this share of its energy outside a list's span is one of the list's own.
_LEAST_NEW_SHARE = 1e-3


def several_delays(
    correlator: Correlator, vector: np.ndarray, noise: float, best_single: float, max_count: int
) -> np.ndarray:
    """The delays, in samples, of the targets in an M-vector whose noise has this variance.

    They minimise the residual energy plus a penalty for each delay. Lists grow until one leaves
    only noise. `best_single` is the best delay for one target.
    """
    m, (low, high) = len(vector), correlator.problem.window
    delays = correlator.delays(_DENSITY)
    delays = delays[(delays >= low) & (delays <= high)]
    atoms = correlator.atoms(delays)
    plain = _WeightedFit(correlator, vector, delays, atoms, np.eye(m))
    weighted = _WeightedFit(correlator, vector, delays, atoms, _weighting(atoms, vector, noise))
    width = max(_WIDTH_TIMES_M_SQUARED // m**2, _LEAST_WIDTH)
    penalty = noise * (math.log(len(delays)) + _PENALTY_MARGIN)

    best = np.array([best_single])
    least_cost = refine_delays(correlator, vector, best[None], steps=0)[1][0] + penalty
    beam = weighted.best_single_delays(width)
    # M measurements determine no more than about M / 2 atoms.
    for size in range(2, min(max_count, (m + 1) // 2, _MOST_DELAYS) + 1):
        beam = weighted.best_distinct(weighted.extended(beam, _EXTENSIONS), width)
        finalists, left = refine_delays(correlator, vector, beam[:_FINALISTS], _FINAL_STEPS)
        # The best again, with each of its delays in turn sought anew, in about `width` ways in all.
        shortened = np.array([np.delete(finalists[left.argmin()], k) for k in range(size)])
        finalists = np.vstack([finalists, plain.extended(shortened, width // size + 2)])
        finalists, left = refine_delays(correlator, vector, finalists, _FINAL_STEPS)
        cost = left.min() + size * penalty
        if cost < least_cost:
            best, least_cost = finalists[left.argmin()], cost
        if left.min() < noise * special.gammainccinv(m - size, _FALSE_ALARM_RATE):
            break
    return best


def beam_search_memory(size: ProblemSize) -> int:
    """Complex numbers for the atoms, their two weighted copies, and the lists being extended."""
    if not (size.is_separable and size.is_tabulated and size.n_targets > 1 and size.m > 2):
        return 0
    return 4 * (_DENSITY * size.delay_cells * size.m + MOST_CELLS_AT_ONCE)


def _weighting(atoms: np.ndarray, vector: np.ndarray, noise: float) -> np.ndarray:
    """The M x M whitener for noise plus targets of the vector's energy, at unknown delays."""
    values, axes = np.linalg.eigh(atoms.T @ atoms.conj())
    target_power = np.maximum(values, 0) * power(vector).sum() / values.sum()
    return axes.conj() / np.sqrt(target_power + _LOADING * noise)


class _WeightedFit:
    """Least-squares fits of lists of delays to one M-vector, behind an M x M weighting.

    Lists are the rows of an array. New delays are taken from `delays`, whose `atoms` are given.
    """

    def __init__(
        self,
        correlator: Correlator,
        vector: np.ndarray,
        delays: np.ndarray,
        atoms: np.ndarray,
        weighting: np.ndarray,
    ) -> None:
        self._correlator, self._delays, self._weighting = correlator, delays, weighting
        self._vector = vector @ weighting
        self._table = (atoms @ weighting).conj().T
        self._energies = power(self._table).sum(axis=0) + TINY_ENERGY

    def best_single_delays(self, count: int) -> np.ndarray:
        """`count` lists of one delay each."""
        explained = power(self._vector @ self._table) / self._energies
        return self._delays[_highest_peaks(explained[None], count)].T

    def extended(self, lists: np.ndarray, count: int) -> np.ndarray:
        """Each list `count` times, with one of the further delays that explain most.

        An atom a adds |a^H r|^2 / |a - P a|^2, where P projects on the list's atoms and r is their
        residual. This is the rule of orthogonal least squares.
        """
        if len(lists) > (at_once := max(MOST_CELLS_AT_ONCE // len(self._delays), 1)):
            batches = np.split(lists, range(at_once, len(lists), at_once))
            return np.vstack([self.extended(batch, count) for batch in batches])
        atoms = self._correlator.atoms(lists.ravel()) @ self._weighting
        bases = np.linalg.qr(atoms.reshape(*lists.shape, -1).swapaxes(1, 2))[0].swapaxes(1, 2)
        residuals = self._vector - np.einsum("bs,bsm->bm", bases.conj() @ self._vector, bases)
        inside = sum(power(basis @ self._table) for basis in bases.swapaxes(0, 1))
        outside = np.maximum(self._energies - inside, _LEAST_NEW_SHARE * self._energies)
        further = self._delays[_highest_peaks(power(residuals @ self._table) / outside, count)]
        return np.column_stack([np.repeat(lists, further.shape[1], axis=0), further.ravel()])

    def best_distinct(self, lists: np.ndarray, count: int) -> np.ndarray:
        """The `count` lists that leave least once refined, with the best first and none twice."""
        lists, left = refine_delays(
            self._correlator, self._vector, lists, _BEAM_STEPS, self._weighting
        )
        order = np.argsort(left)
        is_new = np.diff(left[order], prepend=-np.inf) > _SAME_ENERGY * left[order]
        return lists[order[is_new][:count]]


def _highest_peaks(values: np.ndarray, count: int) -> np.ndarray:
    """The columns of each row's highest local maxima. Both ends count as such."""
    is_peak = local_maxima(values)
    is_peak[:, [0, -1]] = True
    count = min(count, values.shape[1])
    return np.argpartition(-(values * is_peak), count - 1, axis=1)[:, :count]
