"""Whether a fit leaves only noise.

Its spectrum, which is what it leaves at each Doppler summed over the M rows, is far cheaper than
its map. It tells only where a target has the same M-vector in every one of several pulses.
"""

import math

import numpy as np
from scipy import fft, special

from gesedd.model.steering import row_energies
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Fit
from gesedd.search.thresholds import cell_threshold

# The chance that noise alone fails the test. A false alarm costs only the time of further searches.
_FALSE_ALARM_RATE = 2e-3
# The estimate of the noise level is raised by this many of its standard errors.
_STANDARD_ERRORS = 2


def residual_spectrum(fit: Fit, grid: DelayDopplerMap) -> np.ndarray:
    """At each Doppler of the grid's pass band, the energy that any M-vector could explain.

    That is |R conj(b(v))|^2 / |b(v)|^2, for the M x P residual R and the filtered steering vector
    b(v). No target at that Doppler explains more.
    """
    misfit, size = fit.misfit, len(grid.dopplers)
    # Filtering R once more lets a plain DFT stand for the filtered steering vectors.
    whitener = misfit.whitener
    if len(misfit.data) <= misfit.problem.n_pulses or not grid.focuses_by_fft:
        residual = fit.residual if whitener is None else whitener.apply(fit.residual)
        energies = row_energies(grid.focus(residual.T))
    else:
        # The summed periodogram is the DFT of the summed autocorrelation, which needs only P x P.
        gram = fit.residual_pulse_gram
        if whitener is not None:
            gram = whitener.apply(whitener.apply(gram.T).conj().T).conj()
        lags = np.array([gram.trace(-lag) for lag in range(len(gram))])
        energies = 2 * fft.fft(lags, size).real - lags[0].real
    weights = grid.doppler_weights(misfit.model)
    return (energies * weights)[weights > 0]


def looks_like_noise(spectrum: np.ndarray, fit: Fit, density: int) -> bool:
    """Whether no Doppler stands out, of `density` in a cell.

    In noise each value has a gamma law of shape M.
    """
    m = len(fit.misfit.data)
    if not len(spectrum) or fit.is_exact:
        return True
    ordered = np.sort(spectrum)
    median = (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
    # The median is not raised by a few bad Dopplers, but with few values it is itself noisy.
    level = min(median / special.gammainccinv(m, 0.5), fit.noise_variance)
    n_independent = m * len(spectrum) / density
    level *= 1 + _STANDARD_ERRORS / math.sqrt(n_independent)
    return bool(ordered[-1] <= level * special.gammainccinv(m, _FALSE_ALARM_RATE / len(spectrum)))


def leaves_only_noise(fit: Fit, grid: DelayDopplerMap) -> bool:
    """By the spectrum; and by the map too, unless the echoes are shift invariant."""
    problem = grid.problem
    if problem.echo_model.has_doppler_lines:
        spectrum = residual_spectrum(fit, grid)
        if not looks_like_noise(spectrum, fit, grid.density):
            return False
    if problem.echo_model.is_shift_invariant or fit.is_exact:
        return True
    threshold = cell_threshold(problem, _FALSE_ALARM_RATE)
    return bool(grid.row_peaks(fit).cells.max() <= threshold * fit.noise_variance)
