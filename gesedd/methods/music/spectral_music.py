"""Beamspace spectral MUSIC: the peaks of |W a|^2 / (|W a|^2 - |U^H W a|^2) on a grid of delays."""

import math

import numpy as np

from gesedd.methods.music.candidates import candidates_to_examine
from gesedd.model.atom_energy import FINE_DENSITY, evaluate, summed_power
from gesedd.model.rounding import ENERGY_ROUNDING
from gesedd.search.peaks import interior_maxima
from gesedd.search.problem import Problem

# A rough energy is within about 1%, so a peak below this share of the last one wanted cannot win.
_LEAST_SHARE = 0.8
# Samples on each side of a peak that are judged again. `Energy.near` is exact within 0.75.
_EXACT_REACH = 0.6


def spectral_music(problem: Problem, basis: np.ndarray, count: int, density: int) -> np.ndarray:
    """The delays of the `count` highest peaks; fewer if there are fewer peaks."""
    return _search(problem, basis, count, density)[0] / density


def pseudo_spectrum(problem: Problem, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Delays over the window, and the MUSIC spectrum there."""
    _, grid, fraction = _search(problem, basis, len(basis), FINE_DENSITY)
    return grid / FINE_DENSITY, 1 / np.maximum(1 - fraction, ENERGY_ROUNDING)


def _search(
    problem: Problem, basis: np.ndarray, count: int, density: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best peaks, the grid, and the fraction of each atom that lies in the subspace."""
    dictionary = problem.dictionary
    energy = dictionary.energy
    size = density * dictionary.n
    captured = evaluate(summed_power(dictionary, basis), size)
    grid = problem.delay_indices(density)
    grid = np.arange(grid[0] - 1, grid[-1] + 2)
    fraction = captured[grid % size] / energy.on_grid(size)[grid % size]
    peaks = 1 + np.flatnonzero(interior_maxima(fraction))
    peaks = peaks[np.argsort(-fraction[peaks])]
    if energy.rough and len(peaks):
        # Judge again, with exact energies, around every peak that could be among the best.
        peaks = peaks[: candidates_to_examine(count)]
        peaks = peaks[fraction[peaks] >= _LEAST_SHARE * fraction[peaks[:count][-1]]]
        reach = math.ceil(_EXACT_REACH * density)
        patches = np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(grid) - 1)
        centres = np.round(grid[peaks] * FINE_DENSITY / density).astype(int)
        exact = energy.near(dictionary, centres, grid[patches] / density)
        fraction[patches] = captured[grid[patches] % size] / exact
        peaks = np.unique(patches[:, 1:-1][interior_maxima(fraction[patches])])
        peaks = peaks[np.argsort(-fraction[peaks])]
    return grid[peaks[:count]], grid, fraction
