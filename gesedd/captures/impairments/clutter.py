"""Clutter that the filter has not removed."""

import numpy as np
from scipy import fft

from gesedd.model.clutter_filter import PulseWhitener
from gesedd.model.steering import power
from gesedd.search.problem import Problem

# The clutter ends where its spectrum falls to this share of its peak, or to twice the median.
_EDGE_OF_PEAK = 0.05
# Beyond this many pulses the decomposition costs more than the search.
_MOST_WHITENED_PULSES = 1024


def clutter_whitener(problem: Problem, compressed: np.ndarray) -> PulseWhitener | None:
    """An adaptive filter that brings clutter down to the noise; None if there is none.

    `compressed` is the residual after pulse compression, P x delay cells. Its components in slow
    time that are more than twice their median are scaled down to that. Without this filter the
    Doppler sidelobes of strong clutter, or of an interfering tone, would hide moving targets.
    """
    if not 2 < problem.n_pulses <= _MOST_WHITENED_PULSES:
        return None
    _, singular, vectors = np.linalg.svd(compressed.T, full_matrices=False)
    noise = np.median(singular[: problem.n_snapshots])
    if not (strong := singular > 2 * noise).any() or not noise:
        return None
    return PulseWhitener(vectors[strong], 1 - noise / singular[strong])


def clutter_extent(problem: Problem, residual: np.ndarray) -> float | None:
    """The cutoff, in cycles a pulse, that covers a residual which peaks near zero Doppler."""
    if not problem.echo_model.is_shift_invariant:
        return None
    n_pulses = problem.n_pulses
    lines = power(fft.fft(residual * np.hanning(n_pulses + 2)[1:-1], axis=1)).sum(axis=0)
    cells = np.arange(n_pulses // 2 + 1)
    folded = np.maximum(lines[cells], lines[-cells])
    peak = int(folded.argmax())
    low = folded < max(_EDGE_OF_PEAK * folded[peak], 2 * np.median(lines))
    if peak > problem.cutoff * n_pulses + 2 or low[peak] or not low[peak:].any():
        return None
    cutoff = max((peak + low[peak:].argmax()) / n_pulses, problem.cutoff + 1 / n_pulses)
    return float(cutoff) if cutoff < 0.5 - 1 / n_pulses else None
