"""The parametric dictionary: a radar's atoms, with their energy and their resolution in delay."""

import copy
from functools import cached_property

import numpy as np

from gesedd.model.atom_energy import Energy, compute_energy
from gesedd.model.atoms import Atoms
from gesedd.model.frequency_response import equivalent_band
from gesedd.model.receivers import Receiver, nyquist
from gesedd.model.steering import power
from gesedd.model.waveform import Waveform

# Up to this M, a table of the atoms is cheaper than FFTs of length N.
MOST_TABULATED = 64


class Dictionary(Atoms):
    """The atoms that all pulses share; model/varying.py has those that change from pulse to pulse.

    `reused` says that it will serve many trials, so that costly tables pay.
    """

    receiver_varies = waveform_varies = False

    def __init__(
        self, receiver: Receiver, pulse: np.ndarray | Waveform, reused: bool = False
    ) -> None:
        super().__init__(receiver, pulse)
        self.reused = reused

    def with_receiver(self, receiver: Receiver) -> "Dictionary":
        return Dictionary(receiver, self.waveform, self.reused)

    @cached_property
    def before_receiver(self) -> "Dictionary":
        """The dictionary of the Nyquist samples themselves."""
        return Dictionary(nyquist(self.n), self.waveform)

    def of_pulse(self, index: int) -> "Dictionary":
        """The dictionary of one pulse."""
        return self

    def receiver_for_users(self) -> Receiver:
        """A read-only copy of the receiver, from which `dictionary_of` finds this dictionary."""
        receiver = copy.copy(self.receiver.protected())
        receiver.owner = self
        return receiver

    @property
    def pulse(self) -> np.ndarray:
        return self.waveform.samples

    @property
    def centre_frequency(self) -> float:
        """The mean frequency of the measured echo, in cycles a sample."""
        return self._equivalent_band[0]

    @property
    def bandwidth(self) -> float:
        """The width, in cycles a sample, of a flat band with the measured echo's RMS bandwidth.

        Its inverse is the resolution in delay, in samples.
        """
        return self._equivalent_band[1]

    @property
    def delay_margin(self) -> float:
        """The resolution in delay, in samples, that the receiver alone allows."""
        response = self.of_pulse(0).receiver.frequency_response
        if response is None or self.receiver_varies:
            return self.n / self.receiver.n_bins
        return 1 / equivalent_band(response)[1]

    def measured_spectrum(self) -> np.ndarray:
        """The power that each frequency of an echo gives the measurements, on any scale."""
        response = self.receiver.frequency_response
        if response is None:
            response = np.abs(self.frequencies) <= self.receiver.n_bins / (2 * self.n)
        return power(self.spectrum) * response

    @cached_property
    def _equivalent_band(self) -> tuple[float, float]:
        return equivalent_band(self.measured_spectrum())

    @cached_property
    def energy(self) -> Energy:
        """|M psi(tau)|^2 as the delay varies."""
        return compute_energy(self, self.reused)

    @property
    def is_tabulated(self) -> bool:
        """Whether a search that needs many atoms should interpolate them from a table."""
        return bool(self.receiver.shape[0] <= MOST_TABULATED)

    def table_pays(self, n_pulses: int, n_delays: int) -> bool:
        """Whether the pulses are compressed to these delays fastest by a table of the atoms."""
        # The table costs M transforms, which the P pulses and the targets' atoms must repay.
        return self.is_tabulated and self.receiver.shape[0] <= 2 * n_pulses


def dictionary_of(receiver: Receiver, pulse: np.ndarray) -> Dictionary:
    """A study's own, with its tables, if these came from it; so the numbers are the study's too."""
    known = receiver.owner
    if isinstance(known, Dictionary) and np.array_equal(known.pulse, pulse):
        return known
    return Dictionary(receiver, pulse)
