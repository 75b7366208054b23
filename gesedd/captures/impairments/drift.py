"""Echoes that all slide from pulse to pulse, as when a recording is cut at the wrong PRI."""

import numpy as np
from scipy import fft

from gesedd.captures.background import DENSITY
from gesedd.model.steering import power
from gesedd.model.targets import wrap
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.problem import Problem

# More pulses would only cost time.
_MOST_PULSES = 64
# Noise passes this many times its median in fewer than 1% of the cells.
_FLOOR_IN_MEDIANS = 7
# Shifted pulses show the same echoes if they share this much of their peaks' energy.
_LEAST_LIKENESS = 0.3


def find_drift(problem: Problem) -> float | None:
    """Samples a pulse, from the shift between compressed pulses; None if they stay in a cell."""
    if not problem.echo_model.is_shift_invariant:
        return None
    grid = DelayDopplerMap(problem, DENSITY)
    profiles = power(grid.compress(problem.measurements.T[:_MOST_PULSES]))
    profiles = np.maximum(profiles - _FLOOR_IN_MEDIANS * np.median(profiles), 0)
    size = DENSITY * problem.dictionary.n
    spectra, lags = fft.rfft(profiles, size), np.arange(size)
    drift, reach, gap, plain = 0.0, float(size), 1, False
    # Each longer gap sharpens the estimate from the one before.
    while gap <= len(profiles) // 2:
        matches = fft.irfft((spectra[gap:] * spectra[:-gap].conj()).sum(axis=0), size)
        offsets = wrap(lags - drift * gap, size)
        best = np.where(np.abs(offsets) <= reach, matches, -np.inf).argmax()
        alike = matches[best] > _LEAST_LIKENESS * (profiles[gap:] ** 2).sum()
        plain = bool(alike and matches[best] > 2 * matches[0])
        drift += offsets[best] / gap
        gap, reach = 2 * gap, 2 * DENSITY * problem.delay_resolution
    return drift / DENSITY if plain else None
