"""One trial opened up, to see why it went as it did."""

import math
from dataclasses import dataclass

import numpy as np

from gesedd.methods.music.sequential import SubspaceSettings, signal_subspace
from gesedd.methods.music.smoothing import smoothed_array
from gesedd.methods.music.spectral_music import pseudo_spectrum
from gesedd.model.targets import Targets
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Misfit
from gesedd.search.problem import Problem
from gesedd.search.thresholds import detection_threshold

_DENSITY = 2
# A map is pooled to about as many cells as a chart can show.
_MOST_DOPPLERS, _MOST_DELAYS = 130, 260
_FALSE_ALARM_RATE = 0.01
# Levels are shown down to 30 dB below the noise.
_LOWEST_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class Maps:
    """The matched filter, Dopplers x delays, in samples and cycles a pulse.

    Levels are in dB over the noise, and NaN in the clutter's stop band. Each cell holds the highest
    level within it, so that no peak is lost. Noise alone passes `threshold` on 1% of maps.
    """

    delays: np.ndarray
    dopplers: np.ndarray
    measured: np.ndarray
    residual: np.ndarray
    threshold: float
    share_left: float
    """Of the measurements' energy, after the fit."""


@dataclass(frozen=True, eq=False)
class SubspaceView:
    """What a MUSIC search saw. The spectrum is empty if the data show no signal subspace."""

    singular_values: np.ndarray
    order: int
    delays: np.ndarray
    spectrum: np.ndarray


def matched_maps(problem: Problem, truth: Targets, found: Targets) -> Maps:
    """Before and after the estimates are taken out, with least-squares reflectivities.

    The noise is what the true targets leave, so that a method's misses do not raise it.
    """
    misfit, grid = Misfit(problem), DelayDopplerMap(problem, _DENSITY)
    noise = max(misfit.at(truth.delay, truth.doppler).noise_variance, np.finfo(float).tiny)
    fit = misfit.at(found.delay, found.doppler)
    order = np.argsort(grid.dopplers)
    dopplers, rows = _pooled(grid.dopplers[order], _MOST_DOPPLERS)
    delays, columns = _pooled(grid.delays, _MOST_DELAYS)
    passed = np.logical_or.reduceat(problem.in_passband(grid.dopplers[order]), rows)
    levels = []
    for energy in map(grid.of_residual, (misfit.empty_fit(), fit)):
        highest = np.maximum.reduceat(np.maximum.reduceat(energy[order], rows), columns, axis=1)
        decibels = 10 * np.log10(np.maximum(highest / noise, _LOWEST_LEVEL))
        levels.append(np.where(passed[:, None], decibels, np.nan))
    threshold = 10 * math.log10(detection_threshold(problem, _FALSE_ALARM_RATE))
    left = fit.residual_energy / misfit.energy if misfit.energy else 0.0
    return Maps(delays, dopplers, levels[0], levels[1], threshold, left)


def subspace_view(problem: Problem, settings: SubspaceSettings) -> SubspaceView:
    values = np.linalg.svd(problem.filtered, compute_uv=False)[: problem.n_snapshots]
    basis = signal_subspace(problem, settings.order_criterion)
    order = len(basis)
    if settings.smoothing and order:
        problem, basis = smoothed_array(problem, basis)
    delays, spectrum = pseudo_spectrum(problem, basis) if len(basis) else (np.empty(0),) * 2
    return SubspaceView(values, order, delays, spectrum)


def _pooled(places: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut evenly spaced places into at most `most` equal runs: their centres and first indices."""
    if len(places) == 1:
        return places, np.zeros(1, int)
    size = math.ceil(len(places) / most)
    starts = np.arange(0, len(places), size)
    return places[starts] + (places[1] - places[0]) * (size - 1) / 2, starts
