"""The echo of a target of reflectivity 1, at the delay tau and the Doppler v, as M x P numbers:

    e(tau, v) = T(the atom of pulse p at tau, times b(v)[p] = exp(j 2 pi v t_p), in column p)

T is the clutter filter, and the identity where there is no clutter. An echo is never passed
around whole, but as its two factors: a row of `atoms`, as the dictionary gives it, and a row of
`steering`, P numbers that have been through `filter_steering`. The echo is linear in each. So
a slope is the echo of a factor's derivative, and a reflectivity may be put into either factor.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gesedd.model.clutter_filter import PulseWhitener, train_clutter_basis
from gesedd.model.dictionary import Dictionary
from gesedd.model.frequency_response import has_gaps
from gesedd.model.grid import Grid
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.rounding import TINY
from gesedd.model.steering import power

# The orders of the six derivatives of an `Expansion`, by delay and by Doppler.
BY_DELAY, BY_DOPPLER = np.array([[0, 1, 0, 2, 1, 0], [0, 0, 1, 0, 1, 2]])


class Clutter(NamedTuple):
    """It lies within `cutoff` cycles a PRI of zero Doppler, and at the delays of `window`.

    A filter may be fitted to the M x P `measurements`.
    """

    cutoff: float
    window: tuple[float, float]
    measurements: np.ndarray


class Expansion(NamedTuple):
    """An echo e with its first and second derivatives at one place, for a Newton step.

    They come in the order: none; by delay; by Doppler; by delay twice; by both; by Doppler twice.
    `matched` holds those of e^H S for the data S. `energy` holds |e|^2, and then the five
    derivatives of its logarithm. `factors` are in the model's own form, and row 0 of each is e's.
    """

    delay: float
    doppler: float
    factors: tuple[np.ndarray, ...]
    matched: np.ndarray
    energy: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Residual:
    """R = `data` - sum_k alpha_k e_k, for M x P data behind T. It is built only if asked."""

    model: "EchoModel"
    data: np.ndarray
    atoms: np.ndarray
    steering: np.ndarray
    reflectivities: np.ndarray

    @cached_property
    def slow_time(self) -> np.ndarray:
        """alpha_k b_k, K x P."""
        return self.reflectivities[:, None] * self.steering

    @cached_property
    def values(self) -> np.ndarray:
        """M x P."""
        return self.data - self.model.forward(self.atoms, self.slow_time)


class EchoModel(ABC):
    """The echoes of one radar: forward, adjoint, energy and slopes."""

    is_separable = False
    """Whether an echo is the outer product of an M-vector and a steering vector."""

    def __init__(self, dictionary: Dictionary, train: PulseTrain, clutter: Clutter | None) -> None:
        self.dictionary, self.train, self.clutter = dictionary, train, clutter
        self.n_measurements = dictionary.receiver.n_measurements

    # The structure that a search may exploit.

    @property
    def has_doppler_lines(self) -> bool:
        """Whether targets part by Doppler alone, as the lines of a spectrum over the pulses."""
        return self.is_separable and self.train.has_doppler

    @property
    def is_shift_invariant(self) -> bool:
        """Whether each pulse's echo is that of the one before times one number, as ESPRIT needs."""
        return self.has_doppler_lines and self.train.is_uniform

    @property
    def has_plain_cells(self) -> bool:
        """Whether the ambiguity function is that of one band and evenly spaced pulses."""
        return self.is_shift_invariant and not has_gaps(self.dictionary.receiver.frequency_response)

    # The clutter filter T.

    @cached_property
    def clutter_polynomials(self) -> np.ndarray:
        """P x Q: the polynomials in time that make up the clutter."""
        return train_clutter_basis(self.train, self.clutter.cutoff if self.clutter else 0.0)

    @property
    @abstractmethod
    def filter_shape(self) -> tuple[int, ...]:
        """The last axes of an array that T mixes: (P,) or (M, P)."""

    @property
    @abstractmethod
    def clutter_basis(self) -> np.ndarray:
        """The orthonormal columns that T projects out of those axes, taken pulse after pulse."""

    @property
    @abstractmethod
    def n_dimensions(self) -> int:
        """Complex numbers that T leaves of M x P measurements."""

    @abstractmethod
    def without_clutter(self, array: np.ndarray) -> np.ndarray:
        """T of an array whose shape ends in `filter_shape`."""

    @abstractmethod
    def filter_steering(self, rows: np.ndarray) -> np.ndarray:
        """Rows of length P, behind the part of T that acts on the pulses alone."""

    def whitened(self, whitener: PulseWhitener) -> "EchoModel":
        """The model whose T ends with this filter of the pulses."""
        raise ValueError("a whitener of the pulses needs the same atoms in every pulse")

    # Forward.

    def by_pulse(self, atoms: np.ndarray) -> np.ndarray:
        """K x P x M: each pulse's atom. The second axis has length 1 if they are all the same."""
        m = self.n_measurements
        return atoms.reshape(len(atoms), atoms.shape[1] // m, m)

    @abstractmethod
    def combine(self, atoms: np.ndarray, slow_time: np.ndarray) -> np.ndarray:
        """The M x P sum of K atoms, weighted in each pulse by `slow_time` (K x P), without T."""

    @abstractmethod
    def forward(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """The M x P sum of K echoes."""

    # Adjoint.

    @abstractmethod
    def adjoint(self, residual: Residual, steering: np.ndarray) -> np.ndarray:
        """For each row b of `steering`, the row y with a^H y = e(a, b)^H R for every atom a."""

    @abstractmethod
    def adjoint_of_echoes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """Row k is the adjoint, at steering vector k, of echo k alone."""

    @abstractmethod
    def adjoint_on_grid(
        self, grid: Grid, residual: Residual, single: bool
    ) -> tuple[np.ndarray, float]:
        """e^H R / |a|, Dopplers x delays, for a residual of the grid's own data.

        It comes divided by a scale, which is returned too. That is 1 but in `single` precision.
        """

    @abstractmethod
    def echo_on_grid(self, grid: Grid, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """The same for the sum of these echoes in the place of R, with no scale."""

    def highest_on_grid(
        self, grid: Grid, residual: Residual, weights: np.ndarray
    ) -> tuple[int, int]:
        """The row and column where the adjoint's power, times its Doppler's weight, is highest."""
        values = power(self.adjoint_on_grid(grid, residual, single=False)[0]) * weights[:, None]
        return divmod(int(values.argmax()), len(grid.delays))

    @abstractmethod
    def sidelobes(
        self,
        grid: Grid,
        delays: np.ndarray,
        dopplers: np.ndarray,
        cells: tuple[np.ndarray, np.ndarray],
        weights: np.ndarray,
    ) -> np.ndarray:
        """At the grid's `cells`, the most amplitude that a target in one cell gives, up to 1.

        `delays` and `dopplers` are that cell's edge, centre and other edge. `weights` are as above.
        """

    # Energy.

    @property
    @abstractmethod
    def full_gain(self) -> int:
        """|e|^2 / |a|^2 without T."""

    @abstractmethod
    def gains(self, steering: np.ndarray) -> np.ndarray:
        """|e|^2 / |a|^2 for each row of `steering`; the mean over delays, if it varies."""

    @abstractmethod
    def gains_on_grid(self, grid: Grid) -> np.ndarray:
        """The same at each Doppler of a grid."""

    @abstractmethod
    def gram(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """G[i, j] = e_i^H e_j, K x K."""

    @abstractmethod
    def products(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """G, and c[k] = e_k^H S for the M x P data S behind T."""

    # Slopes.

    @abstractmethod
    def gram_with_slopes(self, atoms: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """G, 3K x 3K, of K echoes, then of their slopes by delay, and then of those by Doppler.

        Each factor has 2K rows: its K values, and then their derivatives.
        """

    @abstractmethod
    def products_with_slopes(
        self, atoms: np.ndarray, steering: np.ndarray, data: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """G and c of the same 3K rows."""

    @abstractmethod
    def expand(
        self,
        delay: float,
        doppler: float,
        atoms: np.ndarray,
        steering: np.ndarray,
        data: np.ndarray,
    ) -> Expansion:
        """Of one echo. Each factor has three rows: its value, and its first two derivatives."""

    @abstractmethod
    def matched_to_residual(
        self, one: Expansion, others: list[np.ndarray], reflectivities: np.ndarray, count: int
    ) -> list[complex]:
        """The first `count` derivatives of e^H R, where R is the data less other targets.

        `others` has an array for each of the `factors`, with row 0 of each of those targets.
        """


def rounded(values: np.ndarray, single: bool) -> tuple[np.ndarray, float]:
    """The values over a scale, and that scale. In `single` precision it keeps squares in range."""
    if not single:
        return values, 1.0
    scale = math.sqrt(np.vdot(values, values).real) + TINY
    return (values * (1 / scale)).astype(np.complex64), scale


def envelope(responses: np.ndarray) -> np.ndarray:
    """The highest of several rows, each over its own peak."""
    return (responses / (responses.max(axis=1, keepdims=True) + TINY)).max(axis=0)
