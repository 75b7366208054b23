"""A capture, put together from a file and from what the user says about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gesedd.captures.arrays import (
    Note,
    find_name,
    join_pairs,
    lone_array,
    read_signal,
    signal,
    take,
)
from gesedd.captures.formats import UNNAMED, Variables, describe, read_variables, shape_text
from gesedd.captures.layout import PulseAxis, fold, orient_compressed, orient_echo
from gesedd.model.pulse import chirp
from gesedd.model.receivers import RECEIVERS, draw_receiver

ROLES = ("measurements", "matrix", "echo", "pulse", "sample_rate", "pri", "prf", "carrier")


@dataclass(frozen=True)
class Capture:
    """The arguments of `gesedd.estimate`. With no matrix, the measurements are the N x L echo."""

    measurements: np.ndarray
    matrix: np.ndarray | LinearOperator | None
    pulse: np.ndarray
    sample_rate: float
    pri: float
    carrier: float | None = None

    @property
    def n_samples(self) -> int:
        return len(self.measurements) if self.matrix is None else self.matrix.shape[1]

    def description(self) -> str:
        m, n_pulses = self.measurements.shape
        measured = "" if self.matrix is None else f"{m} measurements of "
        return (
            f"{n_pulses} pulses, each {measured}{self.n_samples} samples at "
            f"{self.sample_rate / 1e6:g} MHz; PRI {self.pri * 1e6:g} us; "
            f"pulse of {len(self.pulse)} samples"
        )


@dataclass(frozen=True)
class Hints:
    """What the user says of a file. The fields are named after `gesedd estimate`'s flags."""

    names: Mapping[str, str] = field(default_factory=dict)  # role: variable
    matrix: Path | None = None
    pulse: Path | None = None
    chirp_bandwidth: float | None = None
    chirp_width: float | None = None
    chirp_down: bool = False
    sample_rate: float | None = None
    pri: float | None = None
    carrier: float | None = None
    pulses_in: PulseAxis | None = None
    interleaved: bool = False
    window: int | None = None
    skip: int = 0
    pulses: int | None = None
    prefer_echo: bool = False


def read_capture(path: Path, hints: Hints, note: Note) -> Capture:
    """Read and check a capture. `note` is told of each choice made on the user's behalf."""
    for role in hints.names:
        if role not in ROLES:
            raise ValueError(f"--var {role}=...: the roles are {', '.join(ROLES)}")
    source = _Source(read_variables(path), hints, note)
    matrix = read_signal(hints.matrix, "matrix", note) if hints.matrix else None
    pulse = read_signal(hints.pulse, "pulse", note) if hints.pulse else None
    try:
        return _assemble(source, matrix, pulse)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def compress(capture: Capture, ratio: float, receiver: str, seed: int) -> Capture:
    """What a sub-Nyquist receiver with M = ratio N would have measured of this echo."""
    if capture.matrix is not None:
        raise ValueError(
            "--compress needs a Nyquist-rate echo, and this capture is already compressed"
        )
    if receiver not in RECEIVERS:
        raise ValueError(f"--receiver {receiver}: choose from {', '.join(RECEIVERS)}")
    n = capture.n_samples
    if not (0 < ratio <= 1 and round(ratio * n) >= 1):
        raise ValueError(f"--compress {ratio:g}: the ratio M / N must lie between 1/{n} and 1")
    operator = draw_receiver(receiver, round(ratio * n), n, np.random.default_rng(seed))
    return replace(capture, measurements=operator @ capture.measurements, matrix=operator)


@dataclass(frozen=True)
class _Source:
    variables: Variables
    hints: Hints
    note: Note

    def name(self, role: str) -> str | None:
        return self.hints.names.get(role) or find_name(self.variables, role)

    def missing(self, what: str, role: str, otherwise: str) -> ValueError:
        return ValueError(
            f"there is no {what}. The file holds {describe(self.variables)}. "
            f"Name it with --var {role}=NAME, or {otherwise}."
        )

    def signal(self, name: str, *, vector: bool = False) -> np.ndarray:
        return signal(take(self.variables, name), name, self.note, vector=vector)

    def positive(self, role: str, given: float | None) -> float | None:
        """A rate or a time: from its flag if there is one, else from the file."""
        label = "--" + role.replace("_", "-")
        if given is None:
            if (name := self.name(role)) is None:
                return None
            array, label = take(self.variables, name), f"`{name}`"
            if array.size != 1 or np.iscomplex(array).any():
                raise ValueError(f"{label} must be one real number; it is {shape_text(array)}")
            # Through its shortest decimal form, so that a single-precision 4e-05 stays 4e-05.
            given = float(str(array.real.ravel()[0] + 0))
        if not 0 < given < math.inf:
            raise ValueError(f"{label} is {given:g}; it must be a positive number")
        return given


def _assemble(source: _Source, matrix: np.ndarray | None, pulse: np.ndarray | None) -> Capture:
    hints = source.hints
    name, compressed = _data_name(source)
    data = _data(source, name)
    if compressed and matrix is None:
        if (matrix_name := source.name("matrix")) is None:
            otherwise = f"give --matrix FILE, or --var echo={name} for Nyquist-rate samples"
            raise source.missing("`matrix` for the measurements", "matrix", otherwise)
        matrix = source.signal(matrix_name)
    sample_rate, pri = _timing(source)
    pulse = np.trim_zeros(_pulse(source, sample_rate) if pulse is None else pulse, "b")

    pulses_in = hints.pulses_in
    if data.ndim == 1:
        period = _period(source, len(data), matrix, pri * sample_rate)
        data, pulses_in = fold(data[hints.skip :], period, source.note), "columns"
    elif hints.skip or hints.window:
        raise ValueError(f"--skip and --window cut up a vector, and `{name}` is {shape_text(data)}")
    if matrix is None:
        data = orient_echo(data, len(pulse), pri * sample_rate, pulses_in, source.note)
    else:
        data, matrix = orient_compressed(data, matrix, pulses_in, source.note)
    if hints.pulses and hints.pulses > data.shape[1]:
        raise ValueError(f"--pulses {hints.pulses}: there are only {data.shape[1]} pulses")

    # SigMF recordings of baseband data often state a centre frequency of 0.
    unknown_carrier = hints.carrier is None and np.array_equal(
        source.variables.get("carrier", 1), 0
    )
    carrier = None if unknown_carrier else source.positive("carrier", hints.carrier)
    capture = Capture(data[:, : hints.pulses], matrix, pulse, sample_rate, pri, carrier)
    _check_window(capture)
    return capture


def _data_name(source: _Source) -> tuple[str, bool]:
    """The variable that holds the samples, and whether they went through a matrix."""
    hints = source.hints
    has_matrix = bool(hints.matrix or "matrix" in hints.names)
    if "echo" in hints.names and (has_matrix or "measurements" in hints.names):
        raise ValueError("give either an echo or measurements with their matrix, not both")
    measurements, echo = source.name("measurements"), source.name("echo")
    wants_echo = "echo" in hints.names or hints.prefer_echo or not source.name("matrix")
    wants_measurements = has_matrix or "measurements" in hints.names
    if echo and not wants_measurements and (wants_echo or not measurements):
        return echo, False
    if measurements:
        return measurements, True
    unnamed = UNNAMED if UNNAMED in source.variables else lone_array(source.variables)
    if name := unnamed or find_name(source.variables, ""):
        return name, has_matrix
    raise source.missing(
        "`measurements` or `echo`", "measurements", "--var echo=NAME for Nyquist-rate samples"
    )


def _data(source: _Source, name: str) -> np.ndarray:
    array = np.squeeze(take(source.variables, name))
    if source.hints.interleaved:
        axis = -1 if source.hints.pulses_in == "rows" else 0
        if np.iscomplexobj(array) or array.ndim == 0 or array.shape[axis] % 2:
            raise ValueError(
                f"--interleaved needs an even number of real values in a pulse, and `{name}` is "
                f"{shape_text(array)} of {array.dtype}"
            )
        in_order = np.moveaxis(array, axis, -1)
        pairs = in_order.reshape(*in_order.shape[:-1], -1, 2)
        array = np.moveaxis(join_pairs(pairs, name, source.note), -1, axis)
    is_stream_of_pairs = array.ndim == 2 and 2 in array.shape and not np.iscomplexobj(array)
    data = signal(array, name, source.note, vector=is_stream_of_pairs)
    if not np.iscomplexobj(data):
        raise ValueError(
            f"`{name}` is real, and a Doppler's sign needs complex baseband samples. If I and Q "
            "alternate, give --interleaved; if they are two variables, --var echo=I,Q or "
            f"--var measurements=I,Q. The file holds {describe(source.variables)}."
        )
    return data


def _timing(source: _Source) -> tuple[float, float]:
    sample_rate = source.positive("sample_rate", source.hints.sample_rate)
    if sample_rate is None:
        raise source.missing("`sample_rate`", "sample_rate", "give --sample-rate HZ")
    by_rate = source.hints.pri is None and "prf" in source.hints.names
    if not by_rate and (pri := source.positive("pri", source.hints.pri)):
        return sample_rate, pri
    if prf := source.positive("prf", None):
        return sample_rate, 1 / prf
    raise source.missing("`pri`", "pri", "give --pri SECONDS")


def _pulse(source: _Source, sample_rate: float) -> np.ndarray:
    bandwidth, width = source.hints.chirp_bandwidth, source.hints.chirp_width
    if bandwidth is None and width is None and not source.hints.chirp_down:
        if name := source.name("pulse"):
            return source.signal(name, vector=True)
        otherwise = "give --pulse FILE, or --chirp-bandwidth HZ and --chirp-width SECONDS"
        raise source.missing("`pulse`", "pulse", otherwise)
    if bandwidth is None or width is None:
        raise ValueError("a chirp needs both --chirp-bandwidth HZ and --chirp-width SECONDS")
    if not (0 < bandwidth <= sample_rate and bandwidth * width >= 1):
        raise ValueError(
            f"--chirp-bandwidth {bandwidth:g} must lie between 1 / --chirp-width ({width:g} s) "
            f"and the sample rate ({sample_rate:g} Hz)"
        )
    if width >= (pri := _timing(source)[1]):
        raise ValueError(f"--chirp-width {width:g} s must be shorter than the PRI of {pri:g} s")
    sign = -1 if source.hints.chirp_down else 1
    # A width that is not a whole number of samples is rounded at the same sweep rate.
    n = round(width * sample_rate)
    return chirp(n, sign * bandwidth / sample_rate * n / (width * sample_rate))


def _period(source: _Source, length: int, matrix: np.ndarray | None, pri_samples: float) -> float:
    """Samples from one pulse to the next in a one-dimensional recording."""
    if source.hints.window:
        return source.hints.window
    if matrix is not None:
        return min(matrix.shape)
    starts = source.variables.get("segment_starts")
    if isinstance(starts, np.ndarray):
        lengths = np.diff(starts, append=length)
        if np.ptp(lengths) == 0 and lengths[0] <= pri_samples + 1:
            return int(lengths[0])
        source.note(f"the recording's {len(starts)} segments were joined as if without gaps")
    return pri_samples


def _check_window(capture: Capture) -> None:
    n, pri_samples = capture.n_samples, capture.pri * capture.sample_rate
    window = f"the receive window of {n} samples"
    if capture.matrix is None:
        window += f" (the echo is {shape_text(capture.measurements)})"
    else:
        window += " (the matrix's columns)"
    if len(capture.pulse) > n:
        raise ValueError(
            f"the shapes disagree: the pulse has {len(capture.pulse)} samples, more than {window}. "
            "The pulse must be sampled at the capture's sample rate."
        )
    if n > pri_samples + 1:
        raise ValueError(
            f"{window} is longer than the PRI, which is {pri_samples:.6g} samples ({capture.pri:g} "
            f"s at {capture.sample_rate:g} Hz). Is the PRI in seconds and the sample rate in Hz?"
        )
