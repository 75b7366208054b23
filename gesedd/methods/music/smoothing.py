"""The paper's remedy for coherent targets (section IV): an interpolated array, spatially smoothed.

The virtual array is the element space of equation 13: consecutive frequencies, with steering
vectors a(tau). No matrix maps W a(tau) to a(tau) over a window of more cells than the receiver has
measurements of it, so the map is fitted on narrow sectors, found by beamforming.
"""

import dataclasses

import numpy as np
from scipy import fft, linalg

from gesedd.model.atom_energy import evaluate, summed_power
from gesedd.model.dictionary import Dictionary
from gesedd.model.memory import ProblemSize
from gesedd.model.receivers import FourierReceiver
from gesedd.model.steering import delay_steering, power
from gesedd.search.problem import Problem
from gesedd.search.subspace import decompose

# Delays that span a sector: five Chebyshev nodes, in resolution cells from its centre.
_SECTOR = 0.5 * np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_GOLDEN = (5**0.5 - 1) / 2
# With the order unknown. Each sector costs a scan of all delays.
_MOST_SECTORS = 32
# Grid points in a sample, on which the sectors are centred.
_DENSITY = 4
# A slight ridge keeps the nearly dependent atoms of a sector from amplifying the noise.
_RIDGE = 1e-10
# The highest of n beams of noise passes ln(n / p) with a chance of about p. The margin allows for
# a noise level that is itself estimated.
_FALSE_ALARM_RATE, _MARGIN = 0.01, 2
# A beam below this share of the signal is the error of the earlier sectors' interpolation.
_INTERPOLATION_ERROR = 1e-6


def smoothed_array(problem: Problem, basis: np.ndarray) -> tuple[Problem, np.ndarray]:
    """The problem of a virtual subarray, and the signal subspace of its smoothed covariance."""
    dictionary, n = problem.dictionary, problem.dictionary.n
    # The signal part of S, with as few columns as its rank.
    left, strengths, _ = np.linalg.svd(basis.conj() @ problem.filtered, full_matrices=False)
    signals = (left * strengths).T @ basis
    known = problem.n_delays or problem.n_targets
    delays, n_sectors = _sectors(problem, signals, known)
    if not n_sectors:
        return problem, basis[:0]

    centre, width = dictionary.centre_frequency, dictionary.bandwidth
    n_elements = max(round(width * n), 3)
    bins = round(centre * n) - n_elements // 2 + np.arange(n_elements)
    atoms = dictionary.atoms(delays)
    gram = atoms.conj() @ atoms.T
    ridge = _RIDGE * gram[0, 0].real * np.eye(len(gram))
    mix = np.linalg.solve(gram + ridge, atoms.conj() @ signals.T)
    elements = mix.T @ delay_steering(delays, n).take(bins, axis=1, mode="wrap")

    # Evenly spaced subarrays would leave delays coherent that are a multiple of one gap apart.
    length = 2 * n_elements // 3
    count = known or n_sectors
    starts = np.unique((np.arange(2 * count + 6) * _GOLDEN % 1 * (n_elements - length)).astype(int))
    stacked = np.vstack([elements[:, start : start + length] for start in starts])
    spectrum = decompose(stacked.T, count)
    impulse = fft.ifft(np.ones(n))
    virtual = dataclasses.replace(
        problem, dictionary=Dictionary(FourierReceiver(length, n), impulse)
    )
    return virtual, spectrum.basis(min(count, len(spectrum.eigenvalues), length - 1))


def smoothing_memory(size: ProblemSize, rank: int) -> int:
    """Complex numbers for the sectors' steering vectors, the subarrays and their Gram matrix."""
    sectors = size.n_delays if size.is_order_known else min(_MOST_SECTORS, size.m // 6 + 1)
    rows = (2 * sectors + 6) * rank
    return size.n * (15 * sectors + rows) + 2 * min(rows, size.n) ** 2


def _sectors(problem: Problem, signals: np.ndarray, known: int | None) -> tuple[np.ndarray, int]:
    """Delays that span the sectors, and how many sectors there are.

    Each is centred on the strongest beam in what the earlier ones leave, so that a weak target is
    not lost under the sidelobes of a strong one.
    """
    dictionary, m = problem.dictionary, signals.shape[1]
    size = _DENSITY * dictionary.n
    grid = problem.delay_indices(_DENSITY)
    energy = dictionary.energy.on_grid(size)[grid]
    delays, rest = np.empty(0), signals
    limit = max(1, min(known or _MOST_SECTORS, m // (len(_SECTOR) + 1)))
    for count in range(limit):
        beams = evaluate(summed_power(dictionary, rest), size)[grid] / energy
        # With the order unknown, stop when no beam stands out from the noise.
        spread = power(rest).sum() / m
        standing_out = beams.max() > (_MARGIN + np.log(len(grid) / _FALSE_ALARM_RATE)) * spread
        if known is None and not (
            standing_out and beams.max() > _INTERPOLATION_ERROR * power(signals).sum()
        ):
            return delays, count
        delays = np.append(delays, grid[beams.argmax()] / _DENSITY + _SECTOR / dictionary.bandwidth)
        span = linalg.qr(dictionary.atoms(delays).T, mode="economic")[0]
        rest = signals - (signals @ span.conj()) @ span.T
    return delays, limit
