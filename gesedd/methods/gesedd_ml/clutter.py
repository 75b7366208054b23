"""Clutter of unknown spectrum, learnt from what the targets leave unexplained."""

import math

import numpy as np

from gesedd.model.clutter_filter import PulseWhitener
from gesedd.model.rounding import ENERGY_ROUNDING
from gesedd.model.steering import power
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit
from gesedd.search.subspace import decompose

# The largest eigenvalue of a finite matrix of noise scatters about the Marchenko-Pastur edge. A
# wider margin would take less noise for clutter, and miss more weak clutter.
_EDGE_MARGIN = 1.1
# A block of delays must be wide enough for a steady median, which has an error of some 20% here.
_LEAST_BLOCK_CELLS, _MOST_BLOCKS = 64, 8
# A target counts as whitened if the whitener leaves less than this share of its energy (1 dB less).
_WHITENED_SHARE = 0.8


def slow_time_whitener(
    fit: Fit, grid: DelayDopplerMap, point_target_share: float
) -> PulseWhitener | None:
    """The filter that brings the residual's clutter down to its noise; None if it has none.

        T = I - sum_i (1 - sqrt(M sigma^2 / lambda_i)) v_i v_i^H

    The lambda_i and v_i are the eigenpairs of R^H R that stand above the noise, where R is the
    M x L residual. A component is left out as a target, and no clutter, if one atom explains
    `point_target_share` of it.
    """
    problem, residual = fit.misfit.problem, fit.unwhitened_residual
    spectrum = decompose(residual)
    least_noise = ENERGY_ROUNDING * power(problem.filtered).mean()
    count, noise = _count_above_noise(
        spectrum.eigenvalues, (len(residual), problem.n_snapshots), least_noise
    )
    if not count:
        return None
    profiles = spectrum.basis(count)
    is_clutter = power(grid.compress(profiles)).max(axis=1) < point_target_share
    if not is_clutter.any():
        return None
    values = spectrum.eigenvalues[:count][is_clutter]
    slow_time = profiles[is_clutter].conj() @ residual / np.sqrt(values[:, None])
    shrinkage = 1 - np.sqrt(np.minimum(len(residual) * noise / values, 1))
    return PulseWhitener(slow_time, shrinkage)


def _count_above_noise(
    eigenvalues: np.ndarray, shape: tuple[int, int], least_noise: float
) -> tuple[int, float]:
    """How many descending eigenvalues of R^H R are not noise, and the noise variance sigma^2.

    For a x b noise they end at the Marchenko-Pastur edge, sigma^2 (sqrt(a) + sqrt(b))^2.
    """
    short, long = sorted(shape)
    values = eigenvalues[:short]
    edge, count = _EDGE_MARGIN * (math.sqrt(short) + math.sqrt(long)) ** 2, 0
    # Strong clutter inflates the first estimate of the noise, which each pass then lowers.
    while True:
        noise = max(values[count:].sum() / ((short - count) * (long - count)), least_noise)
        found = min(int(np.sum(values > edge * noise)), short - 1)
        if found <= count:
            return count, noise
        count = found


def clutter_levels(values: np.ndarray, noise_variance: float, density: int) -> np.ndarray:
    """For each Doppler of a map, its background over the noise, where that is highest in delay.

    Whitening evens clutter out over all delays, and so leaves it above the noise where it lies.
    The background of a block of delays is its median over ln 2, as for an exponential law.
    """
    blocks = np.clip(values.shape[1] // (density * _LEAST_BLOCK_CELLS), 1, _MOST_BLOCKS)
    medians = [np.median(block, axis=1) for block in np.array_split(values, blocks, axis=1)]
    return np.maximum(np.max(medians, axis=0) / (math.log(2) * noise_variance), 1)


def whitened_targets(fit: Fit) -> np.ndarray:
    """Which targets lie where the whitener takes a good share of their energy."""
    plain = fit.misfit.problem.steering(fit.dopplers)
    return power(fit.steering).sum(axis=1) < _WHITENED_SHARE * power(plain).sum(axis=1)
