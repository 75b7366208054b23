"""A pulse at any delay with no FFT: a whole shift of a polynomial in the fractional part."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

# Over one sample, this many Chebyshev terms hold a band-limited signal to rounding error.
_TERMS = 16
_DERIVATIVE = np.pad(2 * chebyshev.chebder(np.eye(_TERMS)), ((0, 1), (0, 0)))


@dataclass(frozen=True, eq=False)
class DelayTable:
    """Chebyshev coefficients (terms x N) of psi(tau), equation 12, for |tau| <= 1/2."""

    series: np.ndarray

    def waveforms(self, delays: np.ndarray, slope: bool = False) -> np.ndarray:
        """Rows psi(tau), K x N, or their derivatives by tau."""
        n, whole = self.series.shape[1], np.rint(delays)
        weights = np.cos(np.arccos(2 * (delays - whole))[:, None] * np.arange(_TERMS))
        weights = weights @ _DERIVATIVE if slope else weights
        centred = (weights @ self.series.view(float)).view(complex)
        rows = np.empty_like(centred)
        for row, source, shift in zip(rows, centred, (whole.astype(int) % n).tolist(), strict=True):
            row[:shift], row[shift:] = source[n - shift :], source[: n - shift]
        return rows


@lru_cache(maxsize=2)
def delay_table(pulse: bytes, n: int) -> DelayTable:
    """Of a pulse's complex samples as bytes, so that every receiver of a study shares one."""
    nodes = chebyshev.chebpts1(_TERMS)
    spectrum = fft.fft(np.frombuffer(pulse, complex), n)
    shifted = fft.ifft(spectrum * np.exp(-1j * np.pi * nodes[:, None] * fft.fftfreq(n)))
    return DelayTable(np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)) @ shifted)
