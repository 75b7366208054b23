"""The pulse as the receiver sees it: the beamformer W = M F^-1 G of equation 13, and its adjoint.

An atom is what the receiver measures of one pulse's echo at one delay: M psi(tau) = W a(tau).
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from gesedd.model.receivers import FourierReceiver, Receiver
from gesedd.model.steering import sample_finely
from gesedd.model.waveform import Waveform

# Up to this many rows and numbers, a product with W itself is faster than its FFTs.
_MOST_DENSE_ROWS, _MOST_DENSE_NUMBERS = 64, 2**17


def is_small_beamformer(m: int, n: int) -> bool:
    return bool(m <= _MOST_DENSE_ROWS and m * n <= _MOST_DENSE_NUMBERS)


class Atoms:
    """The atoms M psi(tau) of one receiver and one pulse (its Nyquist samples, at most N)."""

    def __init__(self, receiver: Receiver, pulse: np.ndarray | Waveform) -> None:
        self.receiver, self.n = receiver, int(receiver.shape[1])
        self.waveform = pulse if isinstance(pulse, Waveform) else Waveform(pulse, self.n)

    @property
    def spectrum(self) -> np.ndarray:
        """The diagonal of G."""
        return self.waveform.spectrum

    @property
    def frequencies(self) -> np.ndarray:
        """Cycles a sample, signed, in FFT order."""
        return self.waveform.frequencies

    @cached_property
    def beamformer(self) -> np.ndarray | None:
        """W itself, M x N, if it is small."""
        return self.dense_beamformer() if self.has_small_beamformer else None

    @property
    def has_small_beamformer(self) -> bool:
        return is_small_beamformer(*self.receiver.shape)

    def dense_beamformer(self) -> np.ndarray:
        receiver, (m, n) = self.receiver, self.receiver.shape
        if not isinstance(receiver, FourierReceiver):
            return fft.ifft(receiver.dense()) * self.spectrum
        # Each row is the chips' spectrum, moved to its bin.
        chips = fft.ifft(np.ones(n) if receiver.chips is None else receiver.chips) / math.sqrt(m)
        twice, starts = np.concatenate([chips, chips]), (-receiver.bins % n).tolist()
        return np.array([twice[start : start + n] for start in starts]) * self.spectrum

    def waveforms(self, delays: np.ndarray, slope: bool = False) -> np.ndarray:
        """Rows psi(tau) of equation 12, K x N, or their derivatives by tau."""
        return self.waveform.delayed(delays, slope)

    def atoms(
        self, delays: np.ndarray, drifts: np.ndarray | None = None, slope: bool = False
    ) -> np.ndarray:
        """Rows M psi(tau), K x M, or their derivatives by tau.

        `drifts` are Dopplers within the pulse in cycles a sample: the exact side of equation 1.
        """
        waveforms = self.waveforms(delays, slope)
        if drifts is not None:
            waveforms *= np.exp(2j * np.pi * drifts[:, None] * np.arange(self.n))
        return self.receiver.measure(waveforms)

    def synthesize(self, spectra: np.ndarray) -> np.ndarray:
        """W x for each row x: K x N -> K x M."""
        if self.beamformer is not None:
            return spectra @ self.beamformer.T
        return self.receiver.measure(fft.ifft(spectra * self.spectrum, overwrite_x=True))

    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        """W^H y for each row y: K x M -> K x N."""
        if self.beamformer is not None:
            return (vectors.conj() @ self.beamformer).conj()
        spectra = fft.fft(self.receiver.back_project(vectors))
        spectra *= self.spectrum.conj() / self.n
        return spectra

    @cached_property
    def half_sample_atoms(self) -> np.ndarray | None:
        """The conjugate atoms at tau = 0, 1/2, ..., as M x 2N, if W is small."""
        return None if self.beamformer is None else sample_finely(self.beamformer.conj(), 2)

    def correlate(self, vectors: np.ndarray, density: int) -> np.ndarray:
        """(M psi(tau))^H y for each row y, at tau = 0, 1 / density, ...: K x (density N)."""
        if density == 2 and self.half_sample_atoms is not None:
            return vectors @ self.half_sample_atoms
        return sample_finely(self.analyse(vectors), density)
