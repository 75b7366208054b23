"""A trial's receivers, waveforms and pulse times, kept for as long as other trials share them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gesedd.model.bundled_receivers import RECEIVERS, draw_receiver
from gesedd.model.dictionary import Dictionary
from gesedd.model.pulse import WAVEFORMS
from gesedd.model.pulse_train import PulseTrain, draw_slots, stagger, uniform_train
from gesedd.model.receivers import MatrixReceiver, Receiver
from gesedd.model.varying import dictionary_of_pulses
from gesedd.model.waveform import Waveform
from gesedd.plugins.answers import checked_pulse_times, checked_receiver, checked_waveform
from gesedd.plugins.function import BoundFunction
from gesedd.trial.cache import Cache
from gesedd.trial.simulation_parameters import SAMPLE_RATE, SimulationParameters
from gesedd.trial.streams import Draws, RadarDraws, Stream
from sweeps import Infeasible
from sweeps.extend import warn

# A dense receiver of the paper's size takes 320 MB, so only one large radar is kept. Sixteen that
# are not large take about 130 MB at most.
_LARGE_NUMBERS, _SMALL_RADARS_KEPT = 500_000, 16
# Arrays of length N that the tables of a structured receiver come to.
_TABLE_ROWS = 20


@dataclass(frozen=True)
class UserParts:
    """The user's functions that the parameters of these names stand for, if any do."""

    receiver: BoundFunction | None = None
    waveform: BoundFunction | None = None
    pulse_times: BoundFunction | None = None
    scene: BoundFunction | None = None


@dataclass(frozen=True, eq=False)
class _FileArray:
    """An array from a user's file as part of a cache key, where it counts by its identity."""

    values: np.ndarray

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _FileArray) and other.values is self.values

    def __hash__(self) -> int:
        return hash(self.values.shape)


@dataclass(frozen=True)
class _ReceiverDesign:
    """All that `count` receivers of M x N depend on, but for their random draws."""

    kind: str | BoundFunction | _FileArray
    m: int
    n: int
    count: int
    values: tuple[Any, ...] = ()

    def draw(self, rng: np.random.Generator) -> list[Receiver]:
        """The generator runs on, so the first of several is the one that a fixed radar has."""
        return [self._draw_one(pulse, rng) for pulse in range(self.count)]

    def _draw_one(self, pulse: int, rng: np.random.Generator) -> Receiver:
        kind, m, n = self.kind, self.m, self.n
        if isinstance(kind, _FileArray):
            return MatrixReceiver(kind.values[pulse * m : (pulse + 1) * m])
        if isinstance(kind, BoundFunction):
            return checked_receiver(kind.user_function, kind(rng, m, n), m, n)
        return draw_receiver(kind, m, n, rng, *self.values)


@dataclass(frozen=True)
class _Variation:
    receiver_varies: bool
    waveform_varies: bool


@dataclass(frozen=True)
class RadarOutline:
    """Enough of a radar to ask a method's assumptions of."""

    dictionary: _Variation
    train: PulseTrain


def draw_radar(
    p: SimulationParameters,
    draws: Draws,
    files: Mapping[str, np.ndarray],
    user: UserParts,
    cache: Cache,
) -> tuple[Dictionary, PulseTrain]:
    """The trial's own radar if that is redrawn, and else the study's."""
    radar, keep = _radar_draws(p, draws), radars_kept(p)
    waveforms = _draw_waveforms(p, radar, files, user, cache, keep)
    dictionary = cache(_dictionary, keep)(_receiver_design(p, files, user), waveforms, radar)
    return dictionary, _draw_train(p, radar, user, cache, keep)


def outline_radar(
    p: SimulationParameters,
    draws: Draws,
    files: Mapping[str, np.ndarray],
    user: UserParts,
    cache: Cache,
) -> RadarOutline:
    """As `draw_radar`, and infeasible where that is, but without the cost of any receiver."""
    radar, keep = _radar_draws(p, draws), radars_kept(p)
    waveforms = _draw_waveforms(p, radar, files, user, cache, keep)
    variation = _Variation(_receiver_design(p, files, user).count > 1, len(waveforms) > 1)
    return RadarOutline(variation, _draw_train(p, radar, user, cache, keep))


def _radar_draws(p: SimulationParameters, draws: Draws) -> RadarDraws:
    seed = draws[0] if p.receiver_seed is None else p.receiver_seed
    return RadarDraws(seed, draws[1] if p.redraw_receiver else None)


def radars_kept(p: SimulationParameters) -> int:
    return 1 if p.redraw_receiver or is_large(p) else _SMALL_RADARS_KEPT


def _draw_waveforms(
    p: SimulationParameters,
    radar: RadarDraws,
    files: Mapping[str, np.ndarray],
    user: UserParts,
    cache: Cache,
    keep: int,
) -> tuple[Waveform, ...]:
    if user.waveform:
        longest = math.floor((1 - p.delay_span) * p.n_samples + 1e-9)
        sizes = p.n_sent, p.pulse_samples, longest, p.n_samples
        return cache(_user_waveforms, keep)(user.waveform, *sizes, radar)
    kind = _waveform_kind(p, files)
    return cache(_waveforms, _SMALL_RADARS_KEPT)(kind, p.pulse_samples, p.n_samples)


def _draw_train(
    p: SimulationParameters, radar: RadarDraws, user: UserParts, cache: Cache, keep: int
) -> PulseTrain:
    if p.n_sent == p.n_pulses and not p.pri_stagger and not user.pulse_times:
        train = cache(uniform_train, _SMALL_RADARS_KEPT)(p.n_pulses, p.doppler_span)
    else:
        timing = p.n_sent, p.n_pulses, p.n_samples, p.pri_stagger, p.doppler_span
        train = cache(_pulse_train, keep)(user.pulse_times, *timing, radar)
    if p.doppler_span > 1 and train.has_doppler and train.is_periodic:
        warn(
            "doppler_span is above 1, but the pulses are whole PRIs apart, so Dopplers one PRF "
            "apart give the same echo and no method can tell them apart. Set pri_stagger."
        )
    return train


def is_large(p: SimulationParameters) -> bool:
    """Whether the receivers and their tables are too large to keep several."""
    rows = p.m if p.has_dense_receiver else _TABLE_ROWS
    return (6 * p.n_sent * p.m if p.atoms_may_vary else rows) * p.n_samples > _LARGE_NUMBERS


def _receiver_design(
    p: SimulationParameters, files: Mapping[str, np.ndarray], user: UserParts
) -> _ReceiverDesign:
    m, n, count = p.m, p.n_samples, p.n_sent if p.vary_receiver else 1
    if user.receiver:
        return _ReceiverDesign(user.receiver, m, n, count)
    if p.receiver == "file":
        matrix = files[str(p.receiver_file)]
        rows, columns = matrix.shape
        if columns != n or rows < count * m:
            needed = f"M = {m}" + (f" in each of {count} pulses" if count > 1 else "")
            raise Infeasible(f"{p.receiver_file} is {rows} x {columns}, but {needed} and N = {n}")
        return _ReceiverDesign(_FileArray(matrix), m, n, count)
    if (kind := RECEIVERS.get(p.receiver)) is None:
        raise ValueError(f"unknown receiver {p.receiver!r}; choose from {', '.join(RECEIVERS)}")
    if count > 1 and not kind.is_random:
        warn(
            f"{p.receiver} has no random part, so vary_receiver leaves it the same in every pulse. "
            "For one band that hops, choose the receiver multiband with n_bands = 1."
        )
        count = 1
    values = tuple(getattr(p, name) for name in kind.parameters)
    return _ReceiverDesign(p.receiver, m, n, count, values)


def _waveform_kind(p: SimulationParameters, files: Mapping[str, np.ndarray]) -> str | _FileArray:
    if p.waveform != "file":
        return p.waveform
    pulse = files[str(p.waveform_file)]
    if len(pulse) + p.delay_span * p.n_samples > p.n_samples + 1e-9:
        raise Infeasible(f"echoes of the {len(pulse)} samples in {p.waveform_file} leave the PRI")
    return _FileArray(pulse)


def _waveforms(kind: str | _FileArray, width: int, n: int) -> tuple[Waveform, ...]:
    if isinstance(kind, _FileArray):
        return (Waveform(kind.values, n),)
    if kind not in WAVEFORMS:
        raise ValueError(f"unknown waveform {kind!r}; choose from {', '.join(WAVEFORMS)}")
    return (Waveform(WAVEFORMS[kind](np.arange(width), width), n),)


def _user_waveforms(
    function: BoundFunction, n_sent: int, width: int, longest: int, n: int, radar: RadarDraws
) -> tuple[Waveform, ...]:
    answer = function(radar.of(Stream.WAVEFORM), n_sent, width)
    rows = np.atleast_2d(checked_waveform(function.user_function, answer, n_sent, longest))
    return tuple(Waveform(row, n) for row in (rows[:1] if (rows == rows[0]).all() else rows))


def _dictionary(
    design: _ReceiverDesign, waveforms: tuple[Waveform, ...], radar: RadarDraws
) -> Dictionary:
    receivers = design.draw(radar.of(Stream.RECEIVER))
    return dictionary_of_pulses(receivers, waveforms, reused=radar.spawn_key is None)


def _pulse_train(
    function: BoundFunction | None,
    n_sent: int,
    n_slots: int,
    n: int,
    pri_stagger: float,
    doppler_span: float,
    radar: RadarDraws,
) -> PulseTrain:
    rng, pri = radar.of(Stream.PULSE_TIMES), n / SAMPLE_RATE
    if function is None:
        times = draw_slots(n_sent, n_slots, rng)
    else:
        answer = function(rng, n_sent, n_slots, pri)
        times = checked_pulse_times(function.user_function, answer, n_sent, n_slots, pri)
    if pri_stagger:
        times = stagger(times, pri_stagger, radar.of(Stream.STAGGER))
    return PulseTrain(times, n_slots, doppler_span)
