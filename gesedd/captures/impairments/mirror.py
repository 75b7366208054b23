"""Data that match the pulse only in a mirror: the sweep reversed, or I and Q swapped."""

import math

import numpy as np
from scipy import fft

from gesedd.model.dictionary import Dictionary
from gesedd.model.rounding import TINY
from gesedd.model.steering import power
from gesedd.search.problem import Problem

# A mirror must match this much better than the pulse as given, and by less than this chance.
_LEAST_RATIO, _CHANCE = 2.5, 1e-6
_LINES_TESTED = 3


def find_mirrors(problem: Problem, every_line: bool = False) -> tuple[bool, bool]:
    """Whether the reversed pulse, and whether the conjugate data, fit plainly better.

    For a chirp about zero frequency the two are the same. The strongest Doppler lines are tested.
    """
    dictionary, m = problem.dictionary, len(problem.measurements)
    lines = fft.fft(problem.filtered, axis=1).T
    lines = lines[np.argsort(-power(lines).sum(axis=1))[: None if every_line else _LINES_TESTED]]

    def peak(pulse: np.ndarray, vectors: np.ndarray) -> float:
        """The highest response, over the mean that its line would have as noise."""
        spectra = Dictionary(dictionary.receiver, pulse)
        atom = power(spectra.atoms(np.linspace(0, dictionary.n, 5)[:-1])).sum(axis=1).max()
        responses = power(spectra.correlate(vectors, 2)).max(axis=1) / (atom + TINY)
        return float((responses * m / (power(vectors).sum(axis=1) + TINY)).max())

    # The highest response to a line of clutter, or of many targets, is as high as this by chance.
    as_given = peak(dictionary.pulse, lines)
    needed = max(_LEAST_RATIO * as_given, math.log(dictionary.n * len(lines) / _CHANCE))
    backwards = peak(dictionary.pulse[::-1].conj(), lines)
    swapped = peak(dictionary.pulse, lines.conj())
    return backwards > max(needed, swapped / 2), swapped > max(needed, backwards / 2)
