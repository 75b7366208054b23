"""A receiver or a waveform that changes from pulse to pulse.

The P receivers of M rows are stacked into one of P M rows, pulse after pulse. An atom of the stack
holds a target's measurements in all P pulses, without its Doppler. So whatever works on the delays
of one dictionary works on these as well.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import cycle, islice
from typing import Any

import numpy as np
from scipy import sparse

from gesedd.model.atom_energy import Energy, compute_energy
from gesedd.model.dictionary import Dictionary
from gesedd.model.receivers import Receiver, nyquist
from gesedd.model.steering import delay_steering, sample_finely
from gesedd.model.waveform import Waveform

# The stacked beamformer is held whole up to 64 MB. Beyond that each pulse takes its own FFTs.
MOST_STACKED_NUMBERS = 2**22


class StackedReceiver(Receiver):
    """[M_0; M_1; ...; M_(P-1)], which is P M x N."""

    def __init__(self, receivers: Sequence[Receiver]) -> None:
        m, n = receivers[0].shape
        super().__init__(len(receivers) * m, n)
        self.receivers = tuple(receivers)

    def measure(self, signals: np.ndarray) -> np.ndarray:
        return np.hstack([receiver.measure(signals) for receiver in self.receivers])

    def back_project(self, measurements: np.ndarray) -> np.ndarray:
        blocks = np.hsplit(measurements, len(self.receivers))
        pairs = zip(self.receivers, blocks, strict=True)
        return np.sum([receiver.back_project(block) for receiver, block in pairs], axis=0)

    def measure_pulses(self, signals: np.ndarray) -> np.ndarray:
        pairs = zip(self.receivers, signals, strict=True)
        return np.vstack([receiver.measure(signal[None]) for receiver, signal in pairs])

    def back_project_pulses(self, measurements: np.ndarray) -> np.ndarray:
        pairs = zip(self.receivers, measurements, strict=True)
        return np.vstack([receiver.back_project(row[None]) for receiver, row in pairs])

    @property
    def n_measurements(self) -> int:
        return self.receivers[0].n_measurements

    @property
    def n_bins(self) -> int:
        return max(receiver.n_bins for receiver in self.receivers)

    @cached_property
    def power(self) -> float:
        return float(np.mean([receiver.power for receiver in self.receivers]))

    @property
    def whitened(self) -> tuple[Any, Receiver]:
        return (None, self) if self.receivers[0].whitened[0] is None else self._whitened

    def whitening(self, white_share: float, power: float | None = None) -> tuple[Any, Receiver]:
        """T is block diagonal. Every pulse is brought to the noise level of the mean one."""
        distinct = dict.fromkeys(self.receivers)
        pairs = {receiver: receiver.whitening(white_share, self.power) for receiver in distinct}
        whiteners, receivers = zip(*(pairs[receiver] for receiver in self.receivers), strict=True)
        if all(whitener is None for whitener in whiteners):
            return None, self
        blocks = [sparse.coo_array(whitener) for whitener in whiteners]
        return sparse.block_diag(blocks, format="csr"), StackedReceiver(receivers)


class VaryingDictionary(Dictionary):
    """The atoms [M_0 psi_0(tau); M_1 psi_1(tau); ...], of P M numbers, from each pulse's own."""

    def __init__(self, pulses: Sequence[Dictionary]) -> None:
        super().__init__(StackedReceiver([one.receiver for one in pulses]), pulses[0].waveform)
        self.pulses = tuple(pulses)
        self.receiver_varies = any(one.receiver is not pulses[0].receiver for one in pulses)
        self.waveform_varies = any(one.waveform is not self.waveform for one in pulses)

    def of_pulse(self, index: int) -> Dictionary:
        return self.pulses[index]

    def with_receiver(self, receiver: Receiver) -> Dictionary:
        stack = receiver.receivers if isinstance(receiver, StackedReceiver) else None
        receivers = stack or [receiver] * len(self.pulses)
        pairs = zip(self.pulses, receivers, strict=True)
        return VaryingDictionary([one.with_receiver(its) for one, its in pairs])

    @cached_property
    def before_receiver(self) -> Dictionary:
        if self.waveform_varies:
            return self.with_receiver(nyquist(self.n))
        return self.pulses[0].before_receiver

    @property
    def pulse(self) -> np.ndarray:
        """The pulse's samples, with a row for each pulse if they differ."""
        if self.waveform_varies:
            return np.array([one.pulse for one in self.pulses])
        return self.waveform.samples

    def measured_spectrum(self) -> np.ndarray:
        if not self.waveform_varies and self.pulses[0].receiver.frequency_response is None:
            return self.pulses[0].measured_spectrum()
        return np.mean([one.measured_spectrum() for one in self.pulses], axis=0)

    @cached_property
    def energy(self) -> Energy:
        """Summed over the pulses. The errors of rough terms, about 1% each, average out."""
        if self.beamformer is not None:
            return compute_energy(self, self.reused)
        total = np.zeros(self.n, complex)
        for one in self.pulses:
            coefficients = compute_energy(one, one.reused).coefficients
            total[: len(coefficients)] += coefficients
        return Energy(total, False, None)

    @property
    def is_tabulated(self) -> bool:
        return self.beamformer is not None

    def table_pays(self, n_pulses: int, n_delays: int) -> bool:
        return self.is_tabulated and self.receiver.shape[0] * n_delays <= MOST_STACKED_NUMBERS

    @cached_property
    def beamformer(self) -> np.ndarray | None:
        rows, n = self.receiver.shape
        if rows * n > MOST_STACKED_NUMBERS or not self.pulses[0].has_small_beamformer:
            return None
        return np.vstack([one.dense_beamformer() for one in self.pulses])

    def atoms(
        self, delays: np.ndarray, drifts: np.ndarray | None = None, slope: bool = False
    ) -> np.ndarray:
        if self.beamformer is not None and drifts is None:
            steering = delay_steering(delays, self.n)
            return self.synthesize(steering * (-2j * np.pi * self.frequencies) ** slope)
        if self.waveform_varies:
            return np.hstack([one.atoms(delays, drifts, slope) for one in self.pulses])
        return super().atoms(delays, drifts, slope)

    def synthesize(self, spectra: np.ndarray) -> np.ndarray:
        if self.beamformer is None and self.waveform_varies:
            return np.hstack([one.synthesize(spectra) for one in self.pulses])
        return super().synthesize(spectra)

    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        if self.beamformer is not None:
            return super().analyse(vectors)
        total = np.zeros((len(vectors), self.n), complex)
        for one, block in zip(self.pulses, np.hsplit(vectors, len(self.pulses)), strict=True):
            total += one.analyse(block)
        return total

    def correlate_pulses(self, rows: np.ndarray, density: int, indices: np.ndarray) -> np.ndarray:
        """(M_p psi_p(tau))^H y_p for the P rows y_p, at tau = indices / density: P x indices."""
        if self.beamformer is None:
            pairs = zip(self.pulses, rows, strict=True)
            return np.vstack([one.correlate(row[None], density)[:, indices] for one, row in pairs])
        by_pulse = self.beamformer.reshape(len(rows), -1, self.n)
        spectra = (rows.conj()[:, None] @ by_pulse)[:, 0].conj()
        return sample_finely(spectra, density)[:, indices]


def dictionary_of_pulses(
    receivers: Sequence[Receiver], waveforms: Sequence[Waveform], reused: bool = False
) -> Dictionary:
    """The dictionary of one receiver or of P, with one waveform or with P."""
    n_pulses = max(len(receivers), len(waveforms))
    if n_pulses == 1:
        return Dictionary(receivers[0], waveforms[0], reused)
    pairs = zip(cycle(receivers), cycle(waveforms))
    return VaryingDictionary([Dictionary(*pair) for pair in islice(pairs, n_pulses)])
