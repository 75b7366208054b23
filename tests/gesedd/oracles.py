"""The paper's equations as they are written, with dense matrices and no code of the product."""

import numpy as np
from scipy import linalg


def signed_bins(n):
    return np.arange(n) - n // 2


def beamformer(matrix, pulse):
    """W = M F^-1 G of equation 13, with its columns in the order of `signed_bins`."""
    n = matrix.shape[1]
    fourier = np.exp(-2j * np.pi / n * np.outer(signed_bins(n), np.arange(n)))
    return matrix @ fourier.conj().T / n * (fourier[:, : len(pulse)] @ pulse)


def steering(delays, n):
    return np.exp(-2j * np.pi / n * np.outer(signed_bins(n), delays))


def echo(matrix, pulse, delays, dopplers, gains, n_pulses):
    """Equation 9."""
    lines = gains[:, None] * np.exp(2j * np.pi * np.outer(dopplers, np.arange(n_pulses)))
    return beamformer(matrix, pulse) @ steering(delays, matrix.shape[1]) @ lines


def noise_subspace(measurements, count):
    return linalg.eigh(measurements @ measurements.conj().T)[1][:, :-count]


def root_music(measurements, beams, count, n):
    """Delays of the `count` roots nearest the unit circle, from inside it."""
    rest = noise_subspace(measurements, count).conj().T @ beams
    gram, size = rest.conj().T @ rest, beams.shape[1]
    roots = np.roots([np.trace(gram, lag) for lag in range(size - 1, -size, -1)])
    inside = roots[np.abs(roots) < 1]
    return np.sort(-np.angle(inside[np.argsort(-np.abs(inside))[:count]]) * n / (2 * np.pi) % n)


def spectral_music(measurements, beams, count, density):
    n = beams.shape[1]
    grid = np.arange(density * n) / density
    atoms = beams @ steering(grid, n)
    rest = noise_subspace(measurements, count).conj().T @ atoms
    spectrum = np.linalg.norm(atoms, axis=0) / np.linalg.norm(rest, axis=0)
    peaks = np.flatnonzero((spectrum > np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1)))
    return np.sort(grid[peaks[np.argsort(-spectrum[peaks])[:count]]])
