"""What reaches the estimator: echoes, noise and clutter after the receiver (equations 8 and 24)."""

import math

import numpy as np
from scipy import fft, sparse

from gesedd.model.dictionary import Dictionary
from gesedd.model.echo_model import echo_model
from gesedd.model.interpolation import lagrange_weights
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.receivers import Receiver, complex_normal
from gesedd.model.targets import Targets

# Eight taps on a grid of 1/8 sample place a scatterer to about 1e-6 of its amplitude.
_GRID_DENSITY = 8
_TAPS = np.arange(-3, 5)


def slow_time(targets: Targets, train: PulseTrain) -> np.ndarray:
    """alpha b(v) for each target, K x P."""
    return targets.reflectivity[:, None] * train.steering(targets.doppler)


def echo(
    targets: Targets,
    atoms: np.ndarray,
    dictionary: Dictionary,
    train: PulseTrain,
    fluctuation: np.ndarray | None = None,
) -> np.ndarray:
    """M x P. Column p is M_p sum_k alpha_k psi_p(tau_k) exp(j 2 pi v_k t_p), as in equation 9.

    `atoms` are the dictionary's for these targets. `fluctuation` (K x P) scales each target's
    amplitude in each pulse.
    """
    weights = slow_time(targets, train)
    return echo_model(dictionary, train).combine(
        atoms, weights if fluctuation is None else weights * fluctuation
    )


def echo_power(
    targets: Targets, atoms: np.ndarray, dictionary: Dictionary, train: PulseTrain
) -> float:
    """The mean power of `echo`, from the inner products of the targets' echoes."""
    model = echo_model(dictionary, train)
    energy = model.gram(atoms, slow_time(targets, train)).sum().real
    return float(energy) / model.n_dimensions


def mean_power(values: np.ndarray) -> float:
    return float(np.vdot(values, values).real) / values.size


def noise(
    receiver: Receiver, n_pulses: int, variance: float, through: bool, rng: np.random.Generator
) -> np.ndarray:
    """M x P noise of this mean variance: white, or white before the receiver if `through`."""
    m, n = receiver.n_measurements, receiver.shape[1]
    if not through:
        return complex_normal(rng, m, n_pulses, variance)
    at_antenna = complex_normal(rng, n_pulses, n, variance * m / receiver.power)
    return receiver.measure_pulses(at_antenna).T


def draw_scatterers(
    count: int, delay_span: float, doppler_width: float, rng: np.random.Generator
) -> Targets:
    """Swerling-0 clutter (section V-D): equal amplitudes, and all else uniform."""
    return Targets(
        rng.uniform(0, delay_span, count),
        rng.uniform(-0.5, 0.5, count) * doppler_width,
        np.exp(2j * np.pi * rng.uniform(0, 1, count)),
    )


def clutter_echo(scatterers: Targets, dictionary: Dictionary, train: PulseTrain) -> np.ndarray:
    """The M x P echo of many slow scatterers, without an atom for each.

    Over a narrow Doppler band every steering vector is a mix of a few, those at Chebyshev nodes.
    For each node the scatterers are spread onto a fine delay grid, whose FFT is their summed
    a(tau).
    """
    n, n_slots = dictionary.n, train.n_slots
    widest = max(np.abs(scatterers.doppler).max(), 1e-3 / n_slots)
    count = 8 + math.ceil(5 * widest * n_slots)
    nodes = widest * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    # About the middle pulse the phases turn half as far, so fewer nodes do.
    middle = (n_slots - 1) / 2
    centred = scatterers.reflectivity * np.exp(2j * np.pi * middle * scatterers.doppler)
    shares = centred[:, None] * lagrange_weights(nodes, scatterers.doppler)
    steering = train.steering(nodes) * np.exp(-2j * np.pi * middle * nodes)[:, None]

    size = _GRID_DENSITY * n
    cell, fraction = np.divmod(scatterers.delay * _GRID_DENSITY, 1)
    rows = (cell.astype(int)[:, None] + _TAPS) % size
    starts = np.arange(len(scatterers) + 1) * len(_TAPS)
    taps = lagrange_weights(_TAPS.astype(float), fraction)
    spread = sparse.csc_array((taps.ravel(), rows.ravel(), starts), shape=(size, len(scatterers)))
    fine = fft.fft(np.ascontiguousarray((spread @ shares).T), overwrite_x=True)
    spectra = np.hstack([fine[:, : (n + 1) // 2], fine[:, size - n // 2 :]])
    return echo_model(dictionary, train).combine(dictionary.synthesize(spectra), steering)
