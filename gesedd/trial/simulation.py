"""From a scenario to measurements: echo, clutter, jitter, calibration errors, noise, converter.

Each step is a function of its arguments alone, so that the cache lets points share it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gesedd.model import echo, jitter
from gesedd.model.calibration import draw_gains
from gesedd.model.converter import convert
from gesedd.model.dictionary import Dictionary
from gesedd.model.pulse import WAVEFORMS
from gesedd.model.receivers import Receiver
from gesedd.model.targets import Targets, in_si_units
from gesedd.trial.cache import Cache
from gesedd.trial.scenario import Scenario
from gesedd.trial.simulation_parameters import SAMPLE_RATE, SimulationParameters
from gesedd.trial.streams import Draws, Stream

# Raise this with any change to what is simulated or how it is scored, so that no store mixes two.
MODEL_VERSION = "1"


@dataclass(frozen=True, eq=False)
class Simulation:
    """The M x P measurements of a scenario, with the atoms that made them.

    `noise_variance` is the mean over the measurements. It, the atoms and `receiver` are those of
    the receiver as it was designed, without its errors. `noiseless` is what the measurements would
    be with no noise and no converter.
    """

    scenario: Scenario
    measurements: np.ndarray
    atoms: np.ndarray
    noise_variance: float
    noiseless: np.ndarray

    @property
    def receiver(self) -> Receiver:
        return self.scenario.dictionary.receiver

    @property
    def pulse(self) -> np.ndarray:
        return self.scenario.dictionary.pulse

    @property
    def truth(self) -> Targets:
        """The scene in seconds and hertz."""
        pri = self.scenario.dictionary.n / SAMPLE_RATE
        return in_si_units(self.scenario.scene, SAMPLE_RATE, pri)


@dataclass(frozen=True)
class _EchoKind:
    """The parameter `echo`, and the continuous pulse that "sampled" needs."""

    name: str
    waveform: str
    pulse_samples: int

    def atoms(self, scene: Targets, dictionary: Dictionary) -> np.ndarray:
        """A row for each target: what the receiver measures of it, without its Doppler."""
        if not len(scene):
            return np.empty((0, dictionary.receiver.shape[0]), complex)
        if self.name == "sampled":
            times = np.arange(dictionary.n) - scene.delay[:, None]
            return dictionary.receiver.measure(WAVEFORMS[self.waveform](times, self.pulse_samples))
        drifts = scene.doppler / dictionary.n if self.name == "intra_pulse_doppler" else None
        return dictionary.atoms(scene.delay, drifts)


@dataclass(frozen=True)
class _Clutter:
    """Scatterers over `delay_span` samples and `doppler_width` cycles a pulse."""

    scr_db: float
    scatterers: int
    delay_span: float
    doppler_width: float


@dataclass(frozen=True, eq=False)
class _Echo:
    """The `signal` (M x P) without noise, its `atoms`, and the mean power of the reference's."""

    scenario: Scenario
    atoms: np.ndarray
    signal: np.ndarray
    reference_power: float


@dataclass(frozen=True, eq=False)
class _UnitNoise:
    """M x P, of mean variance 1."""

    values: np.ndarray
    before_receiver: bool


def simulate(p: SimulationParameters, scenario: Scenario, cache: Cache) -> Simulation:
    """Equation 24, through the front end. SNR and SCR are ratios of mean powers, trial by trial."""
    model = _EchoKind(p.echo, p.waveform, p.pulse_samples)
    received = cache(_target_echo)(scenario, model)
    if p.has_clutter or p.jitter:
        received = cache(_with_clutter_and_jitter)(received, model, _clutter(p), p.jitter)

    receiver = scenario.dictionary.receiver
    if not p.has_antenna_noise:
        variance = received.reference_power / 10 ** (p.snr_db / 10)
    else:
        if p.target_snr_db is None:
            signal = cache(_power_at_antenna)(scenario, model)
        else:
            pulse = scenario.dictionary.pulse
            signal = echo.mean_power(pulse) * pulse.shape[-1] / p.n_samples
        at_antenna = signal / 10 ** (p.stated_snr_db / 10)
        # Each measurement folds in the antenna's noise by the energy of its row.
        variance = at_antenna * receiver.power / p.m
    noise = None
    if variance:
        before = p.has_noise_before_receiver
        noise = cache(_unit_noise)(receiver, p.n_sent, before, scenario.draws)
    return cache(_measure)(
        received, noise, variance, p.gain_error_db, p.phase_error_deg, p.adc_bits
    )


def _clutter(p: SimulationParameters) -> _Clutter | None:
    if not p.has_clutter:
        return None
    span, width = p.delay_span * p.n_samples, p.clutter_width / p.n_pulses
    return _Clutter(p.scr_db, p.clutter_scatterers, span, width)


def _target_echo(scenario: Scenario, model: _EchoKind) -> _Echo:
    scene, reference = scenario.scene, scenario.reference
    dictionary, train = scenario.dictionary, scenario.train
    atoms = scenario.atoms if model.name == "band_limited" else model.atoms(scene, dictionary)
    signal = echo.echo(scene, atoms, dictionary, train, scenario.fluctuation)
    if reference is scene:
        return _Echo(scenario, atoms, signal, echo.mean_power(signal))
    its_atoms = atoms if len(scene) else model.atoms(reference, dictionary)
    return _Echo(scenario, atoms, signal, echo.echo_power(reference, its_atoms, dictionary, train))


def _power_at_antenna(scenario: Scenario, model: _EchoKind) -> float:
    antenna, reference = scenario.dictionary.before_receiver, scenario.reference
    return echo.echo_power(reference, model.atoms(reference, antenna), antenna, scenario.train)


def _with_clutter_and_jitter(
    clean: _Echo, model: _EchoKind, clutter: _Clutter | None, jitter_rms: float
) -> _Echo:
    """The echo with its clutter, as a receiver with a jittering clock measures them."""
    scenario, signal = clean.scenario, clean.signal
    dictionary, train, draws = scenario.dictionary, scenario.train, scenario.draws
    if clutter:
        scatterers = echo.draw_scatterers(
            clutter.scatterers, clutter.delay_span, clutter.doppler_width, Stream.CLUTTER.of(draws)
        )
        measured = echo.clutter_echo(scatterers, dictionary, train)
        wanted = clean.reference_power / 10 ** (clutter.scr_db / 10)
        scale = math.sqrt(wanted / echo.mean_power(measured))
        signal = signal + scale * measured
    if jitter_rms:
        # Jitter acts on the Nyquist samples, so all is simulated again before the receiver.
        antenna, scene = dictionary.before_receiver, scenario.scene
        atoms = model.atoms(scene, antenna)
        samples = echo.echo(scene, atoms, antenna, train, scenario.fluctuation)
        if clutter:
            samples += scale * echo.clutter_echo(scatterers, antenna, train)
        offsets = jitter.draw_offsets(len(train), dictionary.n, jitter_rms, Stream.JITTER.of(draws))
        signal = dictionary.receiver.measure_pulses(jitter.resample(samples.T, offsets)).T
    return _Echo(scenario, clean.atoms, signal, clean.reference_power)


def _unit_noise(receiver: Receiver, n_pulses: int, before: bool, draws: Draws) -> _UnitNoise:
    return _UnitNoise(echo.noise(receiver, n_pulses, 1, before, Stream.NOISE.of(draws)), before)


def _measure(
    received: _Echo,
    noise: _UnitNoise | None,
    noise_variance: float,
    gain_error_db: float,
    phase_error_deg: float,
    adc_bits: float,
) -> Simulation:
    """Apply the calibration errors, add the noise, and quantise."""
    scenario, signal, gains = received.scenario, received.signal, None
    if gain_error_db or phase_error_deg:
        stream = Stream.CALIBRATION.of(scenario.draws)
        gains = draw_gains(len(signal), gain_error_db, phase_error_deg, stream)[:, None]
        signal = gains * signal
    if noise is None:
        measurements = signal.copy()
    else:
        measurements = np.multiply(noise.values, math.sqrt(noise_variance), order="C")
        if noise.before_receiver and gains is not None:
            measurements *= gains
        measurements += signal
    if adc_bits < math.inf:
        measurements = convert(measurements, int(adc_bits), signal, noise_variance)
    # Methods share these, so none may write to them.
    measurements.flags.writeable = False
    return Simulation(scenario, measurements, received.atoms, noise_variance, signal)
