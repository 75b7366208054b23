"""Transmitted pulses: as functions of continuous time, and as Nyquist-rate samples."""

from collections.abc import Callable

import numpy as np


def chirp_at(time: np.ndarray, width: int, bandwidth: float = 1.0) -> np.ndarray:
    """The LFM pulse exp(j pi b (t - width / 2)^2 / width) on 0 <= t < width, t in samples.

    The bandwidth b is a fraction of the sample rate; a negative one sweeps down.
    """
    phase = np.pi * bandwidth * (time - width / 2) ** 2 / width
    return np.where((time >= 0) & (time < width), np.exp(1j * phase), 0)


def chirp(n_samples: int, bandwidth: float = 1.0) -> np.ndarray:
    return chirp_at(np.arange(n_samples), n_samples, bandwidth)


def phase_code_at(time: np.ndarray, width: int) -> np.ndarray:
    """Rectangular +-1 chips of one sample each, from the start of a maximum-length sequence."""
    from scipy.signal import max_len_seq  # slow to import, and rarely needed

    chips = 2.0 * max_len_seq(max(2, width.bit_length()), length=width)[0] - 1
    inside = (time >= 0) & (time < width)
    return np.where(inside, chips[np.clip(time, 0, width - 1).astype(int)], 0).astype(complex)


WAVEFORMS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "lfm": chirp_at,
    "phase_code": phase_code_at,
}
