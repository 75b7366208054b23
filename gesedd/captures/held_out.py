"""Testing a correction on pulses that it was not fitted to (cross-validation)."""

from dataclasses import replace

import numpy as np

from gesedd.model.clutter_filter import PulseWhitener
from gesedd.model.steering import power
from gesedd.search.fit import Fit
from gesedd.search.refine import ROUGH, refine

# Each half needs two pulses to show a Doppler.
LEAST_PULSES = 4


def training_pulses(n_pulses: int) -> np.ndarray:
    """A mask of half of the pulses: the Thue-Morse sequence.

    It is spread as evenly as every other pulse would be, but does not alias Dopplers.
    """
    return np.array([pulse.bit_count() % 2 == 0 for pulse in range(n_pulses)])


def held_out_error(fit: Fit) -> float:
    """The squared error in each half of the pulses, of the targets as the other half fits them.

    Where the pulses cannot be split it is Akaike's estimate of the same: the fit's own error, plus
    twice the noise for each of the two complex numbers of a target.
    """
    problem = fit.misfit.problem
    if not problem.echo_model.is_separable or problem.n_snapshots < LEAST_PULSES or problem.cutoff:
        return fit.residual_energy + 4 * len(fit) * fit.noise_variance
    training, error = training_pulses(problem.n_pulses), 0.0
    for half in (training, ~training):
        left_out = np.eye(problem.n_pulses, dtype=complex)[~half]
        misfit = replace(fit.misfit, whitener=PulseWhitener(left_out, np.ones(len(left_out))))
        trained = refine(misfit.at(fit.delays, fit.dopplers), ROUGH)
        error += float(power(trained.unwhitened_residual[:, ~half]).sum())
    return error
