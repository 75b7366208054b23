"""Targets that only cancel each other.

Where the model is a little wrong, neighbours close in on each other with huge opposite
reflectivities, to imitate an atom's derivatives. A ridge penalty on them ends that. It
hardly changes the likelihood of such a cluster, whereas it would that of a true close pair.
"""

import dataclasses

import numpy as np
from scipy.sparse.csgraph import connected_components

from gesedd.methods.gesedd_ml.clutter import whitened_targets
from gesedd.model.rounding import ENERGY_ROUNDING
from gesedd.model.steering import power
from gesedd.search.fit import Fit
from gesedd.search.refine import FINE, refine

# Targets are in one cluster if their echoes correlate this well and their delays are within this
# many resolution cells, which is about the width of a main lobe.
_LEAST_CORRELATION, _MOST_CELLS_APART = 0.3, 1.5
# A target's cancellation is its own energy over that of its cluster's summed echo. Up to this much
# it needs no remedy.
_HARMLESS = 2.0
# The most cancellation that is believed. Two equal targets d cells apart, in opposite phase, have
# 3 / (pi d)^2, so the limit of a pair is that of d = 0.03. A larger cluster is seldom real.
_MOST_IN_PAIR, _MOST_IN_CLUSTER = 340.0, 6.0
# The ridges that are tried, from one with no effect to one that shrinks a lone target by 9%.
_RIDGES = np.logspace(-9, -1, 17)
# The log-likelihood that is lost by moving one standard error from the maximum.
_ONE_STANDARD_ERROR = 0.5
# Fits are refined to a tenth of that, so that the loss can be judged.
_TOLERANCE = dataclasses.replace(FINE, least_gain=_ONE_STANDARD_ERROR / 10)


def without_cancelling(fit: Fit, model_holds: bool) -> Fit:
    """The fit under the least ridge that ends the cancelling.

    If the model holds, a cluster that may be real is shrunk only by one standard error.
    """
    start = fit
    # What a wrong model leaves of a target may have been taken for clutter, and whitened.
    is_trusted = model_holds & ~whitened_targets(fit)
    for ridge in _RIDGES:
        cancellation, sizes = _cancellation(fit)
        if cancellation.max(initial=0) <= _HARMLESS:
            break
        misfit = dataclasses.replace(fit.misfit, ridge=ridge)
        shrunk = refine(dataclasses.replace(fit, misfit=misfit), _TOLERANCE)
        rise = shrunk.residual_energy - shrunk.ridge_energy - start.residual_energy
        lost_likelihood = start.degrees_of_freedom * rise / start.residual_energy
        believable = np.where(sizes == 2, _MOST_IN_PAIR, _MOST_IN_CLUSTER)
        may_be_real = np.all(cancellation <= np.where(is_trusted, believable, _HARMLESS))
        if may_be_real and lost_likelihood > _ONE_STANDARD_ERROR:
            break
        fit = shrunk
    return fit


def _cancellation(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """For each target, its energy over that of its cluster, and the cluster's size."""
    if len(fit) < 2:
        return np.ones(len(fit)), np.ones(len(fit))
    energies = fit.gram.diagonal().real
    # With few measurements distant atoms may be alike too, but those have not closed in.
    cells_apart = np.abs(fit.delays - fit.delays[:, None]) / fit.misfit.problem.delay_resolution
    alike = power(fit.gram) >= _LEAST_CORRELATION**2 * np.outer(energies, energies)
    linked = alike & (cells_apart < _MOST_CELLS_APART)
    if linked.sum() == len(fit):
        return np.ones(len(fit)), np.ones(len(fit))
    labels = connected_components(linked, directed=False)[1]
    together = labels == labels[:, None]
    members = together * fit.reflectivities
    joint = np.abs(((members.conj() @ fit.gram) * members).sum(axis=1))
    return fit.echo_energies / (joint + ENERGY_ROUNDING * fit.residual_energy), together.sum(axis=1)
