"""When the pulses are sent, and so which Dopplers can be told apart."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gesedd.model.batches import MOST_CELLS_AT_ONCE
from gesedd.model.targets import wrap

# A share of the PRI. Times that were stored in seconds come back this close to their slots.
_ON_A_SLOT = 1e-9


@dataclass(frozen=True, eq=False)
class PulseTrain:
    """P pulses at `times`, in PRIs, within an interval of `n_slots` = L PRIs.

    A Doppler cell is 1 / L cycles a PRI, however many pulses are sent. Targets lie within
    +-`doppler_span` / 2 cycles a PRI.
    """

    times: np.ndarray
    n_slots: int
    doppler_span: float = 1.0

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def is_uniform(self) -> bool:
        """Whether every slot has its pulse, on time, as in the paper."""
        if len(self) != self.n_slots:
            return False
        return bool(np.abs(self.times - np.arange(len(self))).max() < _ON_A_SLOT)

    @cached_property
    def is_periodic(self) -> bool:
        """Whether Dopplers one PRF apart give the same echo: the gaps are whole PRIs."""
        return self.is_uniform or bool((np.abs(wrap(np.diff(self.times))) < _ON_A_SLOT).all())

    @property
    def has_doppler(self) -> bool:
        """One pulse shows none."""
        return len(self) > 1

    def steering(self, dopplers: np.ndarray) -> np.ndarray:
        """b(v)[p] = exp(j 2 pi v t_p): K x P for K Dopplers in cycles a PRI."""
        phases = 2j * np.pi * dopplers[:, None] * self.times
        return np.exp(phases, out=phases)  # in place, since a whole grid's may be large

    def map_steering(
        self, function: Callable[[np.ndarray], np.ndarray], dopplers: np.ndarray
    ) -> np.ndarray:
        """`function(steering(dopplers))`, in batches, for a function that gives a number a row."""
        batches = np.array_split(dopplers, 1 + len(dopplers) * len(self) // MOST_CELLS_AT_ONCE)
        return np.concatenate([function(self.steering(batch)) for batch in batches])

    @cached_property
    def phase_rates(self) -> np.ndarray:
        """j 2 pi t_p, by which b(v) is multiplied to give its derivative; 0 for a single pulse."""
        return 2j * np.pi * self.times * self.has_doppler

    def unaliased(self, dopplers: np.ndarray) -> np.ndarray:
        """Dopplers, or differences of them, as they are reported and scored.

        They are folded into +-PRF / 2 only where that loses nothing: the train is periodic and
        no target is faster. With one pulse they are zero.
        """
        if not self.has_doppler:
            return np.zeros_like(dopplers)
        return wrap(dopplers) if self.is_periodic and self.doppler_span <= 1 else dopplers


def uniform_train(n_pulses: int, doppler_span: float = 1.0) -> PulseTrain:
    return PulseTrain(np.arange(n_pulses, dtype=float), n_pulses, doppler_span)


def draw_slots(pulses_sent: int, n_slots: int, rng: np.random.Generator) -> np.ndarray:
    """The first slot, the last, and others at random, in order.

    With the same generator, a train of more pulses holds every slot of one with fewer.
    """
    if pulses_sent == n_slots:
        return np.arange(n_slots, dtype=float)
    inner = 1 + rng.permutation(n_slots - 2)[: pulses_sent - 2]
    return np.sort([0, *inner, n_slots - 1]).astype(float)


def stagger(times: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Each time moved by a uniform part of the PRI within +-`share` / 2."""
    return times + share * rng.uniform(-0.5, 0.5, len(times))
