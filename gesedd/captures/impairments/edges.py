"""The edges of a pulse that rises within a sample.

The model delays a band-limited pulse, which rings at its edges. An echo that was sampled without a
filter has its edges at whole samples instead. The difference is some 35 dB below the target in the
map, over the pulse's whole length, and would hide weak targets there.
"""

import numpy as np
from scipy import fft

from gesedd.captures.neighbours import is_compressed, pulse_extent
from gesedd.model.rounding import TINY
from gesedd.model.steering import delay_steering, power
from gesedd.model.targets import Targets
from gesedd.search.problem import Problem

# Noise alone puts this many times its variance into eight terms with a chance of 2e-10.
_LEAST_GAIN = 40


def edge_errors(problem: Problem, targets: Targets, residual: np.ndarray) -> np.ndarray | None:
    """M x P: the part of a residual that lies at the targets' edges; None if that is only noise.

    It is fitted by three impulses around each edge, and one that rings as the model's edge does.
    Atoms beside the target join the fit, so that a close neighbour is not taken for edges.
    """
    dictionary = problem.dictionary
    if not problem.echo_model.is_separable or is_compressed(problem) or not len(targets):
        return None
    steering = problem.train.steering(targets.doppler) / np.sqrt(problem.n_pulses)
    focused, extent = steering.conj() @ residual.T, np.array(pulse_extent(problem))
    least = _LEAST_GAIN * (np.median(power(focused), axis=1) / np.log(2) + TINY)
    # Each of the two edges is wrong by about one sample of the echo, and never by two.
    sample_energies = power(targets.reflectivity) * power(dictionary.pulse).max() * problem.n_pulses
    errors = np.zeros_like(focused)
    for k in np.argsort(-sample_energies)[: np.count_nonzero(sample_energies > least.min())]:
        edges = targets.delay[k] + extent
        times = np.concatenate([edges - 1, *(edges.round() + step for step in (-1, 0, 1))])
        terms = dictionary.receiver.measure(fft.ifft(delay_steering(times, dictionary.n)))
        left = focused[k] - (steering[k].conj() @ steering.T) @ errors
        own = dictionary.atoms(targets.delay[k] + problem.delay_resolution * np.arange(-1, 2) / 2)
        both = np.vstack([terms, own])
        weights = np.linalg.lstsq(both.T, left, rcond=1e-6)[0]
        gain = power(weights @ both).sum() - power(np.linalg.lstsq(own.T, left)[0] @ own).sum()
        if least[k] < gain < 4 * sample_energies[k]:
            errors[k] = weights[: len(terms)] @ terms
    return errors.T @ steering if errors.any() else None
