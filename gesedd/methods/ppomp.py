"""Parameter-perturbed orthogonal matching pursuit (the paper's reference 8), as described."""

import numpy as np

from gesedd.kernel import REAL, REAL_MATRIX, REAL_VECTOR, kernel
from gesedd.methods.declaration import Method
from gesedd.model.memory import ProblemSize, echoes_memory, highest_cell_memory
from gesedd.model.parameter import parameter
from gesedd.model.rounding import TINY_ENERGY
from gesedd.model.targets import Targets
from gesedd.search.correlator import Correlator
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit, Misfit
from gesedd.search.memory import correlator_memory, threshold_memory
from gesedd.search.problem import Problem
from gesedd.search.pursuit import PursuitSettings, pursue

# In cells: how far an atom may move from where it was chosen, and the step that is too short to
# take, between atoms and after the last.
_REACH, _SETTLED, _SETTLED_AT_LAST = 0.5, 1e-3, 1e-8


class PpompSettings(PursuitSettings):
    ppomp_steps: int = parameter(
        30, "PPOMP steps", "ppomp: most gradient steps after each new atom", ge=1
    )


def ppomp(problem: Problem, settings: PpompSettings) -> Targets:
    """After each new atom, move all of them by gradient steps, and refit the reflectivities."""
    grid = DelayDopplerMap(problem, settings.pursuit_density)
    chosen: list[tuple[float, float]] = []

    def extend(fit: Fit) -> Fit:
        fit = fit.adding(*grid.highest_cell(fit))
        chosen.append((fit.delays[-1], fit.dopplers[-1]))
        return _descend(fit, np.array(chosen).T, _SETTLED, settings.ppomp_steps)

    fit = pursue(Misfit(problem, correlator=Correlator(problem)), settings, extend)
    if len(fit):
        fit = _descend(fit, np.array(chosen[: len(fit)]).T, _SETTLED_AT_LAST, settings.ppomp_steps)
    return fit.targets()


def _descend(fit: Fit, chosen: np.ndarray, settled: float, steps: int) -> Fit:
    """Gradient descent within `_REACH` of the `chosen` delays and Dopplers (2 x K)."""
    problem = fit.misfit.problem
    cell, rate = problem.doppler_resolution, 1.0
    offsets = np.array([fit.delays - chosen[0], problem.folded(fit.dopplers - chosen[1])])
    for _ in range(steps):
        moved, longest_move = _gradient_step(offsets, fit.descent, fit.normal, rate, cell)
        if longest_move < settled:
            break
        places = chosen + moved
        trial = fit.misfit.at(places[0], places[1])
        if trial.residual_energy <= fit.residual_energy:
            fit, offsets = trial, moved
        else:
            rate /= 2
    return fit


@kernel(REAL_MATRIX, REAL_VECTOR, REAL_MATRIX, REAL, REAL)
def _gradient_step(
    offsets: np.ndarray, descent: np.ndarray, normal: np.ndarray, rate: float, doppler_cell: float
) -> tuple[np.ndarray, float]:
    """The next offsets in delay and Doppler (2 x K), and the longest move among them, in cells.

    Each gradient is divided by the misfit's curvature along it, with that reflectivity refitted.
    """
    k = offsets.shape[1]
    moved, longest_move = np.empty((2, k)), 0.0
    for axis in range(2):
        cell = doppler_cell if axis else 1.0
        for target in range(k):
            i, real, imaginary = axis * k + target, 2 * k + target, 3 * k + target
            absorbed = (normal[i, real] ** 2 + normal[i, imaginary] ** 2) / normal[real, real]
            step = rate * descent[i] / max(normal[i, i] - absorbed, TINY_ENERGY)
            before = offsets[axis, target]
            moved[axis, target] = min(max(before + step, -_REACH * cell), _REACH * cell)
            longest_move = max(longest_move, abs(moved[axis, target] - before) / cell)
    return moved, longest_move


def _memory(size: ProblemSize, settings: PpompSettings) -> int:
    search = highest_cell_memory(size, settings.pursuit_density) + correlator_memory(size)
    return max(search + echoes_memory(size, size.n_targets), threshold_memory(size))


METHOD = Method(
    "ppomp",
    legend="PPOMP",
    version="1",
    run=ppomp,
    settings=PpompSettings,
    memory=_memory,
)
