"""The energy |W a(tau)|^2 of an atom as its delay varies.

It depends on the receiver and the pulse alone. It is not constant, least of all at small M, where
phase transitions lie. Like every squared correlation here it is a real trigonometric polynomial in
tau of degree below N, held as its N coefficients of non-negative order.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from gesedd.model.atoms import Atoms
from gesedd.model.batches import MOST_CELLS_AT_ONCE
from gesedd.model.interpolation import lagrange_weights
from gesedd.model.receivers import FourierReceiver
from gesedd.model.steering import power

FINE_DENSITY = 8
# Thirteen atoms 1/8 sample apart give any atom within 0.75 sample of their middle to about 1e-8.
_NEIGHBOURS = np.arange(-6, 7)
# Complex numbers of lag products that are kept (16 MB).
_MOST_KEPT = 2**20


def to_coefficients(half_samples: np.ndarray) -> np.ndarray:
    """The polynomial with these values at tau = 0, 1/2, ..., N - 1/2."""
    return fft.rfft(half_samples, norm="forward")[:-1]


def evaluate(coefficients: np.ndarray, size: int) -> np.ndarray:
    """The polynomial at `size` even steps over the PRI."""
    repeat = math.ceil(2 * len(coefficients) / size)
    return fft.irfft(coefficients, repeat * size, norm="forward")[::repeat]


def summed_power(dictionary: Atoms, vectors: np.ndarray) -> np.ndarray:
    """Coefficients of sum_y |y^H W a(tau)|^2 over the rows y."""
    if dictionary.half_sample_atoms is not None:
        half_samples = _column_power(dictionary.correlate(vectors, 2))
    else:
        # Two transforms of length N, in place, cost less than a padded one of 2N.
        spectra, half_samples = dictionary.analyse(vectors), np.empty(2 * dictionary.n)
        for phase, rows in ((1, spectra * dictionary.waveform.half_sample_lead), (0, spectra)):
            half_samples[phase::2] = _column_power(fft.ifft(rows, norm="forward", overwrite_x=True))
    return to_coefficients(half_samples)[: dictionary.receiver.n_bins]


def _column_power(values: np.ndarray) -> np.ndarray:
    parts = np.ascontiguousarray(values).view(float)
    squares = np.einsum("ij,ij->j", parts, parts)
    return squares[::2] + squares[1::2]


@dataclass(frozen=True, eq=False)
class Energy:
    """|W a(tau)|^2 over the PRI.

    For a large QuadCS receiver the exact polynomial costs thousands of FFTs. If it serves only once
    it is `rough`, within about 1%, which tells where to look; `near` is then exact at those places.
    """

    coefficients: np.ndarray
    rough: bool
    fine_waveforms: np.ndarray | None
    _grids: dict[int, np.ndarray] = field(default_factory=dict)

    def on_grid(self, size: int) -> np.ndarray:
        if size not in self._grids:
            values = evaluate(self.coefficients, size)
            # A receiver may be blind at some delay; never divide by zero there.
            self._grids[size] = np.maximum(values, 1e-12 * values.max() + np.finfo(float).tiny)
        return self._grids[size]

    def near(self, dictionary: Atoms, centres: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """Exact values at `delays` (C x P), row c of which is near centres[c] / FINE_DENSITY."""
        assert self.fine_waveforms is not None
        n = dictionary.n
        weights = lagrange_weights(_NEIGHBOURS * 1.0, delays * FINE_DENSITY - centres[:, None])
        values = np.empty(delays.shape)
        waveforms = np.empty((len(_NEIGHBOURS), n), complex)
        for index, centre in enumerate(centres):
            for waveform, step in zip(waveforms, centre + _NEIGHBOURS, strict=True):
                whole, fraction = divmod(step % (FINE_DENSITY * n), FINE_DENSITY)
                waveform[whole:] = self.fine_waveforms[fraction, : n - whole]
                waveform[:whole] = self.fine_waveforms[fraction, n - whole :]
            atoms = dictionary.receiver.measure(waveforms)
            # Far from the centre the weights are large, so mix the atoms before squaring.
            mixed = weights[index] @ atoms.view(float)
            values[index] = np.einsum("ij,ij->i", mixed, mixed)
        return values


def compute_energy(dictionary: Atoms, reused: bool) -> Energy:
    """By the cheapest way that the receiver allows. If it will be `reused`, it is never rough."""
    receiver, n = dictionary.receiver, dictionary.n
    m = receiver.shape[0]
    if receiver.n_bins < n or (isinstance(receiver, FourierReceiver) and receiver.chips is None):
        # Each measurement is one bin, whose magnitude no delay changes.
        constant = np.zeros(receiver.n_bins, complex)
        constant[0] = power(dictionary.atoms(np.zeros(1))).sum()
        return Energy(constant, False, None)
    if dictionary.half_sample_atoms is not None:
        return Energy(to_coefficients(_column_power(dictionary.half_sample_atoms)), False, None)
    lags, exact = receiver.gram_lags() or (n, True)
    wants_exact = reused and not exact
    if wants_exact and m > 12 * math.sqrt(n):
        return Energy(_of_quadcs(dictionary), False, None)
    if wants_exact or 2 * lags > n or lags * (1 if exact else 3) > m:
        return Energy(_from_rows(dictionary, np.arange(m), np.ones(m)), False, None)
    fine = None if exact else dictionary.waveforms(np.arange(FINE_DENSITY) / FINE_DENSITY)
    return Energy(_from_gram_diagonals(dictionary, np.ones(lags), reused), not exact, fine)


def energy_memory(n: int, m: int, is_redrawn: bool) -> int:
    """Complex numbers for a block of transforms, and for the lag products that may be kept."""
    lags = min(m, 8 * math.ceil(n / m)) if is_redrawn and n <= m * m else 0
    return 5 * min(m * n, MOST_CELLS_AT_ONCE) + 4 * min(lags * n, _MOST_KEPT)


def _blocks(count: int, n: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), min(count, math.ceil(count * n / MOST_CELLS_AT_ONCE)))


def _from_rows(dictionary: Atoms, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted energy of these measurements alone."""
    total = np.zeros(dictionary.n, complex)
    for block in _blocks(len(rows), dictionary.n) if len(rows) else ():
        vectors = np.zeros((len(block), dictionary.receiver.shape[0]), complex)
        vectors[np.arange(len(block)), rows[block]] = np.sqrt(weights[block])
        total += summed_power(dictionary, vectors)
    return total


def _of_quadcs(dictionary: Atoms) -> np.ndarray:
    """Exact, from about 12 sqrt(N) terms in place of M.

    A Gaussian taper leaves M^H M few diagonals, and blurs only the two edges of the kept band. The
    bins near those edges then make up the difference.
    """
    receiver, n = dictionary.receiver, dictionary.n
    assert isinstance(receiver, FourierReceiver)
    width = 0.77 * math.sqrt(n)
    taper = np.exp(-0.5 * (np.arange(math.ceil(7.5 * width)) / width) ** 2)
    both_sides = np.concatenate([taper, np.zeros(n - 2 * len(taper) + 1), taper[:0:-1]])
    blurred = fft.fft(fft.ifft(receiver.passband) * both_sides).real
    whole = Atoms(FourierReceiver(n, n, receiver.chips), dictionary.waveform)
    shortfall = fft.fftshift(receiver.passband - blurred) * n / receiver.shape[0]
    total = _from_gram_diagonals(dictionary, taper, reused=True)
    for sign in (1, -1):
        rows = np.flatnonzero(sign * shortfall > 1e-12)
        total += sign * _from_rows(whole, rows, sign * shortfall[rows])
    return total


def _from_gram_diagonals(dictionary: Atoms, weights: np.ndarray, reused: bool) -> np.ndarray:
    """psi^H (M^H M) psi, diagonal by diagonal: each is a circular correlation over the delay."""
    n, receiver = dictionary.n, dictionary.receiver
    waveform, total = dictionary.waveform, np.zeros((2, n // 2 + 1), complex)
    # The diagonals above the main one are the conjugates of those below.
    scales = weights * receiver.gram_factors(len(weights)) * (1 + (np.arange(len(weights)) > 0))
    # The pulse's side is the same for every receiver that a study draws.
    is_kept = not reused and len(weights) * n <= _MOST_KEPT
    for lags in _blocks(len(weights), 2 * n):
        if is_kept:
            products = waveform.kept_lag_products(scales)[:, lags[0] : lags[-1] + 1]
        else:
            products = waveform.lag_products(lags, scales[lags])
        total += np.einsum("ij,kij->kj", fft.rfft(receiver.gram_diagonals(lags)), products)
    return to_coefficients(fft.irfft(total, n).T.ravel())
