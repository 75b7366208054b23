"""GeSeDD (section III): delays by beamspace MUSIC, Dopplers by ESPRIT, then reflectivities.

Where the atoms of the delays are nearly dependent, as with more delays than measurements, equation
14 amplifies rounding errors by up to 1e13, so that they show in the Dopplers. With very few
measurements they also choose among the flat peaks of the spectrum. A seed must keep its numbers
there too, so the steps up to equation 14 keep the order of their floating-point operations.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from gesedd.methods.music.coefficients import DelayFit
from gesedd.methods.music.doppler_step import doppler_step_memory, estimate_dopplers
from gesedd.methods.music.smoothing import smoothed_array, smoothing_memory
from gesedd.model.memory import ProblemSize
from gesedd.model.parameter import ParameterSet, parameter
from gesedd.model.targets import Targets, no_targets, select, wrap
from gesedd.search.problem import Problem
from gesedd.search.subspace import choose_order, decompose, numerical_rank

DelaySearch = Callable[[Problem, np.ndarray, int], np.ndarray]

# A line within this many Doppler cells of another, and 20 dB below it, is taken for leakage. Wider
# limits would drop more false targets, and more true ones that share a Doppler.
_LEAK_CELLS, _LEAK_SHARE = 0.25, 0.1


class SubspaceSettings(ParameterSet):
    order_criterion: Literal["mdl", "aic"] = parameter(
        "mdl",
        "Order criterion",
        "gesedd1 and gesedd2: the rule that estimates the order, minimum description "
        "length (also called BIC) or Akaike's",
    )
    smoothing: bool = parameter(
        False,
        "Smoothing",
        "gesedd1 and gesedd2: use spatial smoothing, for targets that share a Doppler",
    )


def sequential_memory(size: ProblemSize, settings: SubspaceSettings) -> int:
    """Complex numbers for the costliest of the steps, which follow each other."""
    rank = min(size.m, size.n_pulses)
    k = min(size.n_delays, rank)
    subspace = 3 * rank**2 + 2 * size.n_data
    delay_step = size.n * (3 * k + 20)
    virtual_array = smoothing_memory(size, k) if settings.smoothing else 0
    return max(subspace, delay_step + virtual_array, doppler_step_memory(size))


def signal_subspace(problem: Problem, criterion: str = "mdl") -> np.ndarray:
    """Orthonormal rows (order x M) that span the signal subspace.

    The order is K_tau if that is known. Otherwise K bounds it, and the Doppler step drops the
    delays that hold none of the K lines. With neither, AIC or MDL chooses. It is never more than
    the data can show, so that too few measurements or pulses give misses and not an exception.
    """
    m = len(problem.measurements)
    known = problem.n_delays or problem.n_targets
    spectrum = decompose(problem.filtered, known)
    if known is None:
        sides = sorted((m, problem.n_snapshots))
        values = spectrum.eigenvalues[: sides[0]]
        known = choose_order(values, sides[1], criterion)
    return spectrum.basis(min(known, m - 1, numerical_rank(spectrum.eigenvalues)))


def sequential(problem: Problem, settings: SubspaceSettings, search: DelaySearch) -> Targets:
    """GeSeDD, with `search(problem, subspace, count)` as its MUSIC step."""
    basis = signal_subspace(problem, settings.order_criterion)
    array, count = problem, problem.n_delays or len(basis)
    if settings.smoothing and len(basis):
        array, basis = smoothed_array(problem, basis)
        count = len(basis)
    if not len(basis):
        return no_targets()

    delays = search(array, basis, count)
    if not len(delays):
        return no_targets()
    fit = DelayFit(problem, problem.dictionary.atoms(delays))
    rows, dopplers = estimate_dopplers(problem, fit.coefficients(), settings.order_criterion)
    dopplers = wrap(dopplers)
    found = Targets(delays[rows], dopplers, fit.reflectivities(rows, dopplers))
    found = select(found, problem.in_passband(dopplers)) if problem.cutoff else found
    return found if problem.n_targets else select(found, ~_leaked(found, problem.n_pulses))


def _leaked(found: Targets, n_pulses: int) -> np.ndarray:
    """Lines that are a faint copy of one at another delay.

    Where an atom is slightly wrong, equation 14 leaves some of its target in the other rows.
    """
    sizes = np.abs(found.reflectivity)
    alike = np.abs(wrap(found.doppler - found.doppler[:, None])) * n_pulses < _LEAK_CELLS
    return (alike & (sizes[:, None] < _LEAK_SHARE * sizes)).any(axis=1)
