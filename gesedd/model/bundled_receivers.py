"""The receivers that a study can name. To add one, give it an entry in RECEIVERS.

Each is scaled so that |M x|^2 is |x|^2 on average.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gesedd.model.receivers import (
    FourierReceiver,
    IntegratingReceiver,
    MatrixReceiver,
    Receiver,
    complex_normal,
)


@dataclass(frozen=True)
class ReceiverKind:
    """`draw(m, n, rng, *values)` gives an M x N receiver, with the values of its `parameters`.

    `is_dense` says that it holds all M N numbers, `selects_bins` that it measures only M
    frequencies of the echo, and `is_random` that two draws differ.
    """

    legend: str
    draw: Callable[..., Receiver]
    parameters: tuple[str, ...] = ()
    is_dense: bool = False
    selects_bins: bool = False
    is_random: bool = True


def quadcs(m: int, n: int, rng: np.random.Generator) -> Receiver:
    """Quadrature compressive sampling: random +-1 chips, and then the M central DFT bins."""
    return FourierReceiver(m, n, _signs(rng, n))


def xampling(m: int, n: int, rng: np.random.Generator) -> Receiver:
    """The M central DFT bins."""
    return FourierReceiver(m, n)


def random_fourier(m: int, n: int, rng: np.random.Generator) -> Receiver:
    """M different DFT bins, at random."""
    return FourierReceiver(m, n, bins=np.sort(rng.choice(n, m, replace=False)) - n // 2)


def multiband(m: int, n: int, rng: np.random.Generator, bands: int = 4) -> Receiver:
    """M DFT bins in runs of nearly equal length, which lie at random and do not overlap."""
    bands = min(bands, m)
    # Every way to share out the N - M unused bins before, between and after the bands is as likely.
    unused_below = np.sort(rng.choice(n - m + bands, bands, replace=False)) - np.arange(bands)
    kept = np.arange(m)
    return FourierReceiver(m, n, bins=kept + unused_below[kept * bands // m] - n // 2)


def rmpi(m: int, n: int, rng: np.random.Generator, channels: int = 4) -> Receiver:
    """The random-modulation pre-integrator: each channel sums its chipped samples over windows.

    There are ceil(M / channels) windows. They differ by at most one sample where they do not
    divide N. Where the channels do not divide M, the last window has fewer of them.
    """
    channels = min(channels, m)
    window = np.arange(n) * math.ceil(m / channels) // n
    rows = window * channels + np.arange(channels)[:, None]
    columns = np.broadcast_to(np.arange(n), rows.shape)
    kept = rows < m
    weights = _signs(rng, channels, n) / np.sqrt(kept.sum(axis=0))
    matrix = sparse.csr_array((weights[kept], (rows[kept], columns[kept])), shape=(m, n))
    return IntegratingReceiver(matrix, channels)


def random_demodulator(m: int, n: int, rng: np.random.Generator) -> Receiver:
    """An RMPI of one channel."""
    return rmpi(m, n, rng, channels=1)


def gaussian(m: int, n: int, rng: np.random.Generator) -> Receiver:
    return MatrixReceiver(complex_normal(rng, m, n, 1 / m), is_wideband=True)


def bernoulli(m: int, n: int, rng: np.random.Generator) -> Receiver:
    return MatrixReceiver(_signs(rng, m, n) / math.sqrt(m), is_wideband=True)


def _signs(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return 2.0 * rng.integers(0, 2, shape, dtype=np.int8) - 1


# A receiver's place fixes its colour in charts, so new ones go at the end.
RECEIVERS = {
    "quadcs": ReceiverKind("QuadCS", quadcs),
    "xampling": ReceiverKind("Xampling", xampling, is_random=False, selects_bins=True),
    "random_demodulator": ReceiverKind("Random demodulator", random_demodulator),
    "rmpi": ReceiverKind("RMPI", rmpi, ("rmpi_channels",)),
    "gaussian": ReceiverKind("Gaussian", gaussian, is_dense=True),
    "bernoulli": ReceiverKind("Bernoulli", bernoulli, is_dense=True),
    "random_fourier": ReceiverKind("Random Fourier", random_fourier, selects_bins=True),
    "multiband": ReceiverKind("Multiband", multiband, ("n_bands",), selects_bins=True),
}


def draw_receiver(name: str, m: int, n: int, rng: np.random.Generator, *values: Any) -> Receiver:
    if name not in RECEIVERS:
        raise ValueError(f"unknown receiver {name!r}; choose from {', '.join(RECEIVERS)}")
    return RECEIVERS[name].draw(m, n, rng, *values)
