"""Range migration: a target whose delay changes by a part of a cell or more over the pulses.

Its `walk` is that change, in samples, from the first pulse to the last, and its delay is that of
the middle of the interval. A sample clock that is off makes every target walk alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from gesedd.captures.held_out import training_pulses
from gesedd.model.rounding import TINY
from gesedd.model.steering import power
from gesedd.search.fit import Fit, Misfit
from gesedd.search.problem import Problem

# In cells. A longer walk leaves so little in any one cell that only `drift.py` sees it.
LONGEST_WALK = 6
# A cubic spline through this many points in a cell is exact to about -75 dB.
_STEPS_IN_A_CELL = 8
# In cells: the step of the search that precedes the optimiser, and where the optimiser stops.
_COARSE_STEP, _TOLERANCE = 0.5, 1e-4


def _ramp(problem: Problem) -> np.ndarray:
    """Each pulse's time, from -1/2 at the first to 1/2 at the last."""
    times = problem.train.times
    return (times - times[0]) / (times[-1] - times[0]) - 0.5


def _shifted_atoms(misfit: Misfit, delay: float, doppler: float, shifts: np.ndarray) -> np.ndarray:
    """Atoms at delay + shifts, less the phase that an off-centre band gives: that is Doppler."""
    turns = np.exp(2j * np.pi * misfit.problem.dictionary.centre_frequency * shifts)
    return misfit.atoms(delay + shifts, np.full(len(shifts), doppler)) * turns[:, None]


def walking_echo(misfit: Misfit, delay: float, doppler: float, walk: float) -> np.ndarray:
    """M x P, for a reflectivity of 1."""
    problem = misfit.problem
    atoms = _shifted_atoms(misfit, delay, doppler, walk * _ramp(problem))
    return atoms.T * problem.train.steering(np.array([doppler]))


def walk_gains(fit: Fit, residual: np.ndarray) -> np.ndarray:
    """For each target, the energy of the residual that a walk would explain, to first order."""
    problem = fit.misfit.problem
    slopes = fit.misfit.atoms(fit.delays, fit.dopplers, slope=True)
    slopes = slopes + 2j * np.pi * problem.dictionary.centre_frequency * fit.atoms
    ramps = fit.steering * _ramp(problem) * np.exp(1j * np.angle(fit.reflectivities))[:, None]
    matched = ((slopes.conj() @ residual) * ramps.conj()).sum(axis=1).real
    return matched**2 / (power(slopes).sum(axis=1) * power(ramps).sum(axis=1) + TINY)


@dataclass(frozen=True, eq=False)
class WalkSearch:
    """The search for one target's path in `echo` (M x P), near a delay and a Doppler.

    A path is three numbers in cells: the offsets from that delay and that Doppler, and the walk.
    """

    misfit: Misfit
    echo: np.ndarray
    delay: float
    doppler: float

    def in_samples(self, path: np.ndarray) -> tuple[float, float, float, complex]:
        """A path's delay, Doppler, walk and least-squares reflectivity."""
        problem, (matched, energy) = self.misfit.problem, self._sums(path, self._all_pulses)
        shift = path[0] * problem.delay_resolution
        turn = np.exp(2j * np.pi * problem.dictionary.centre_frequency * shift)
        doppler = self.doppler + path[1] * problem.doppler_resolution
        walk = path[2] * problem.delay_resolution
        return self.delay + shift, doppler, walk, complex(turn * matched / energy)

    def best_path(self) -> np.ndarray:
        """From a grid of paths, refined."""
        half = np.arange(-LONGEST_WALK / 2, LONGEST_WALK / 2 + _COARSE_STEP, _COARSE_STEP)
        middles, walks = (one.ravel() for one in np.meshgrid(half, np.union1d(half, 2 * half)))
        along, energies = self._along(middles[:, None] + walks[:, None] * self._ramp)
        scores = power(along @ self._steering(half / 2).conj().T) / energies.sum(axis=1)[:, None]
        path, line = np.unravel_index(scores.argmax(), scores.shape)
        return self.refined(np.array([middles[path], half[line] / 2, walks[path]]))

    def refined(self, path: np.ndarray, pulses: np.ndarray | None = None) -> np.ndarray:
        """The nearest best path for these pulses. A path of only two numbers does not walk."""
        pulses = self._all_pulses if pulses is None else pulses

        def loss(trial: np.ndarray) -> float:
            matched, energy = self._sums(trial, pulses)
            return -(abs(matched) ** 2) / energy

        simplex = np.vstack([path, path + np.eye(len(path)) / _STEPS_IN_A_CELL])
        options = {"initial_simplex": simplex, "xatol": _TOLERANCE, "fatol": np.inf}
        return minimize(loss, path, method="Nelder-Mead", options=options).x

    def held_out_gain(self, path: np.ndarray) -> float:
        """The energy that a walk explains beyond a still target, on pulses that fitted neither."""
        training, gain = training_pulses(len(self._ramp)), 0.0
        for half in (training, ~training):
            for start, sign in ((path, 1), (np.zeros(2), -1)):
                trained = self.refined(start, half)
                reflectivity = np.divide(*self._sums(trained, half))
                matched, energy = self._sums(trained, ~half)
                explained = 2 * (reflectivity.conj() * matched).real - power(reflectivity) * energy
                gain += sign * explained
        return gain

    def _sums(self, path: np.ndarray, pulses: np.ndarray) -> tuple[complex, float]:
        """The echo's correlation with that of a path, and the latter's energy, in these pulses."""
        along, energies = self._along(path[0] + path[2:].sum() * self._ramp)
        steering = self._steering(path[1:2])[0] * pulses
        return np.vdot(steering, along), energies @ power(steering) + TINY

    def _steering(self, cells: np.ndarray) -> np.ndarray:
        problem = self.misfit.problem
        return problem.steering(self.doppler + cells * problem.doppler_resolution)

    def _along(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each compressed pulse, and its atom's energy, at these offsets (... x P)."""
        knots, cubics = self._spline.x, self._spline.c
        pieces = (np.searchsorted(knots, cells) - 1).clip(0, len(knots) - 2)
        rest = cells.clip(knots[0], knots[-1]) - knots[pieces]
        along, energies = (
            ((terms[0] * rest + terms[1]) * rest + terms[2]) * rest + terms[3]
            for terms in (cubics[:, pieces, np.arange(len(self._ramp))], cubics[:, pieces, -1])
        )
        return along, np.abs(energies) + TINY

    @cached_property
    def _spline(self) -> CubicSpline:
        """Over the offset in delay: the P compressed pulses, and then the atom's energy."""
        cells = np.linspace(-LONGEST_WALK, LONGEST_WALK, 2 * LONGEST_WALK * _STEPS_IN_A_CELL + 1)
        shifts = cells * self.misfit.problem.delay_resolution
        atoms = _shifted_atoms(self.misfit, self.delay, self.doppler, shifts)
        table = np.column_stack([atoms.conj() @ self.echo, power(atoms).sum(axis=1)])
        return CubicSpline(cells, table)

    @cached_property
    def _ramp(self) -> np.ndarray:
        return _ramp(self.misfit.problem)

    @cached_property
    def _all_pulses(self) -> np.ndarray:
        return np.ones(len(self._ramp), bool)
