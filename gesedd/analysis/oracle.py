"""The oracle: what a search could do if each target were alone and its Doppler known."""

import numpy as np

from gesedd.methods.declaration import Method
from gesedd.model.echo_model import Residual
from gesedd.model.memory import ProblemSize, echoes_memory
from gesedd.model.parameter import ParameterSet
from gesedd.model.rounding import TINY_ENERGY
from gesedd.model.steering import power
from gesedd.model.targets import Targets, no_targets
from gesedd.search.correlator import Correlator
from gesedd.search.delay_scan import best_delays
from gesedd.search.memory import correlator_memory, scan_memory
from gesedd.search.problem import Problem

# Gauss-Newton steps after the scan, which leaves a delay within 1/100 of a sample of its peak.
_STEPS = 2
# In resolution cells. A longer step would leave the peak that the scan chose.
_LONGEST_STEP = 0.1


def oracle(problem: Problem, settings: ParameterSet, truth: Targets) -> Targets:
    """Each target's delay by maximum likelihood, with the true echoes of the others taken out.

    It is a reference and not a bound: a method may be luckier in a trial. The Dopplers that it
    reports are the true ones.
    """
    if not len(truth):
        return no_targets()
    model, steering = problem.echo_model, problem.steering(truth.doppler)
    atoms = problem.dictionary.atoms(truth.delay)
    noise = Residual(model, problem.filtered, atoms, steering, truth.reflectivity)
    own_echoes = truth.reflectivity[:, None] * model.adjoint_of_echoes(atoms, steering)
    alone = own_echoes + model.adjoint(noise, steering)

    correlator, reach = Correlator(problem), _LONGEST_STEP * problem.delay_resolution
    delays, _ = best_delays(correlator, alone)
    best = Targets(delays.copy(), truth.doppler, np.zeros(len(truth), complex))
    most_explained = np.zeros(len(truth))
    for step in range(_STEPS + 1):
        atoms = correlator.atoms(delays)
        weighted = model.adjoint_of_echoes(atoms, steering)
        energies = np.vecdot(atoms, weighted).real + TINY_ENERGY
        alpha = np.vecdot(atoms, alone) / energies
        explained = power(alpha) * energies
        is_better = explained >= most_explained
        best.delay[is_better], best.reflectivity[is_better] = delays[is_better], alpha[is_better]
        most_explained = np.maximum(explained, most_explained)
        if step < _STEPS:
            # A change of the reflectivity absorbs the part of the slope that lies along the echo.
            slopes = correlator.atoms(delays, slope=True)
            slopes -= (np.vecdot(weighted, slopes) / energies)[:, None] * atoms
            slopes *= alpha[:, None]
            curvatures = np.vecdot(slopes, model.adjoint_of_echoes(slopes, steering)).real
            moves = np.vecdot(slopes, alone).real / (curvatures + TINY_ENERGY)
            delays = np.clip(delays + moves.clip(-reach, reach), *problem.window)
    return best


def _memory(size: ProblemSize, settings: ParameterSet) -> int:
    scans = correlator_memory(size) + scan_memory(size, size.n_targets)
    return scans + echoes_memory(size, size.n_targets)


METHOD = Method(
    "oracle",
    legend="Oracle (reference)",
    version="1",
    run=oracle,
    memory=_memory,
    reference=True,
)
