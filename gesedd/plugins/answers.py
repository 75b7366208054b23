"""Checks on what a user's function returns, and its translation into the package's units."""

import math
import numbers
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gesedd.checks import as_receiver, is_operator, probe_signal
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.receivers import Receiver
from gesedd.model.targets import Targets, in_si_units
from gesedd.plugins.function import BoundFunction, Source
from gesedd.plugins.problem import RadarProblem
from gesedd.search.problem import Problem


@dataclass(frozen=True)
class TimedAnswer:
    """What a method in another process returned, and the time that it took there."""

    returned: Any
    seconds: float


@dataclass(frozen=True, eq=False)
class Answer:
    """A method's targets, `found` in samples and cycles a pulse and `as_given` in its own units."""

    found: Targets
    as_given: Targets
    diagnostics: Mapping[str, Any]
    seconds: float


def timed_answer(call: BoundFunction, given: RadarProblem, problem: Problem) -> Answer:
    """Call a user's method, and check the form of what it returns."""
    start = time.perf_counter()
    returned = call(given)
    seconds = time.perf_counter() - start
    if isinstance(returned, TimedAnswer):
        returned, seconds = returned.returned, returned.seconds
    return checked_answer(call.user_function, returned, problem, seconds)


def checked_answer(source: Source, returned: Any, problem: Problem, seconds: float = 0.0) -> Answer:
    """Of a method, which returns targets in seconds and hertz, or those and its diagnostics."""
    diagnostics: Any = {}
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[0], Targets):
        returned, diagnostics = returned
    if not isinstance(diagnostics, Mapping):
        raise source.error(
            f"returned {_kind(diagnostics)} beside its targets, not a dict of diagnostics such as "
            '{"iterations": 7}'
        )
    as_given = _checked_targets(source, returned)
    return Answer(_in_samples(source, as_given, problem), as_given, diagnostics, seconds)


def _in_samples(source: Source, found: Targets, problem: Problem) -> Targets:
    """Convert seconds and hertz to samples and cycles a pulse, and warn of other units."""
    rate = problem.sample_rate
    pri = problem.pri / rate
    if np.any(np.abs(found.delay) > 2 * pri):
        source.warn(
            f"seems to answer in samples or microseconds, not seconds: a delay is far beyond the "
            f"PRI of {pri:g} s. Divide samples by the sample rate."
        )
    # A small Doppler looks like a phase step only where it is also a tiny share of the PRF.
    fastest, small = np.abs(found.doppler).max(initial=0), min(math.tau, 1e-3 / pri)
    # By chance, three real Dopplers all lie this near to zero less than once in 10^8 trials.
    if len(found) > 2 and 1e-3 < fastest <= small and small > 1:
        source.warn(
            "seems to give Doppler in cycles a pulse or in radians a pulse, not hertz. Divide "
            "cycles by the PRI, and radians by 2 pi as well."
        )
    found = in_si_units(found, 1 / rate, 1 / pri)
    found.doppler[:] = problem.train.unaliased(found.doppler)
    return found


def checked_count(source: Source, found: Targets, problem: Problem) -> Targets:
    """Refuse more targets than were asked for, or than any method could mean."""
    if problem.n_targets is not None and len(found) > problem.n_targets:
        raise source.error(
            f"returned too many targets: problem.n_targets is {problem.n_targets}. Keep the "
            'strongest, or let it choose their number with order = "estimated".'
        )
    # However few the measurements, a bundled method may report up to `max_targets`.
    most = max(problem.measurements.size // 2, problem.max_targets, problem.n_targets or 0)
    if len(found) > most:
        raise source.error(f"returned too many targets: {len(found)}, and the limit here is {most}")
    return found


def checked_scene(
    source: Source,
    answer: Any,
    n_targets: int,
    n: int,
    span: float,
    sample_rate: float,
    train: PulseTrain,
) -> Targets:
    """Check a scene in seconds and hertz, and convert it to samples and cycles a pulse.

    The PRI is `n` samples long, and methods search its first `span` samples.
    """
    scene, pri = _checked_targets(source, answer), n / sample_rate
    if len(scene) != n_targets:
        excess = "too many" if len(scene) > n_targets else "too few"
        raise source.error(f"returned {excess} targets: {len(scene)}, and n_targets is {n_targets}")
    if np.any((scene.delay < 0) | (scene.delay >= pri)):
        raise source.error(
            f"returned a delay outside the PRI, 0 to {pri:g} s. Delays are in seconds, not samples."
        )
    if not scene.reflectivity.all():
        raise source.error("returned a target of reflectivity 0, which nothing can find")
    if np.any(scene.delay * sample_rate > span * (1 + 1e-9)):
        source.warn(
            f"puts targets beyond delay_span = {span / n:g} of the PRI, where by default no method "
            "searches. Raise delay_span."
        )
    dopplers = scene.doppler * pri
    if train.has_doppler and np.any(np.abs(dopplers) > train.doppler_span / 2 * (1 + 1e-9)):
        is_folded = train.is_periodic and train.doppler_span <= 1
        outcome = "are scored at their aliases within the PRF" if is_folded else "will be missed"
        source.warn(
            f"puts targets beyond doppler_span = {train.doppler_span:g} PRF, that is "
            f"±{train.doppler_span / 2 / pri:g} Hz. They {outcome}. To estimate such Dopplers, "
            "raise doppler_span and set pri_stagger."
        )
    return Targets(scene.delay * sample_rate, train.unaliased(dopplers), scene.reflectivity)


def checked_pulse_times(
    source: Source, answer: Any, pulses_sent: int, n_pulses: int, pri: float
) -> np.ndarray:
    """Check the times of P pulses in seconds, and convert them to PRIs."""
    times = _checked_numbers(source, answer, "iuf") / pri
    if times.shape != (pulses_sent,):
        raise source.error(f"returned the shape {times.shape}, not {pulses_sent} pulse times")
    if np.any(np.diff(times) <= 0):
        raise source.error("returned pulse times that do not increase")
    if times[0] < -1 or times[-1] > n_pulses:
        raise source.error(
            f"returned pulse times outside the interval of n_pulses = {n_pulses} PRIs, 0 to "
            f"{n_pulses * pri:g} s. Times are in seconds; raise n_pulses for a longer interval."
        )
    return times


def checked_waveform(source: Source, answer: Any, pulses_sent: int, longest: int) -> np.ndarray:
    """Check the samples of one pulse, or a row of them for each of P pulses."""
    samples = _checked_numbers(source, answer, "biufc").astype(complex)
    if samples.ndim not in (1, 2) or samples.shape[:-1] not in ((), (pulses_sent,)):
        raise source.error(
            f"returned the shape {samples.shape}. Return the samples of one pulse, or a row of "
            f"them for each of the {pulses_sent} pulses."
        )
    if not samples.any(axis=-1).all():
        raise source.error("returned a pulse that is empty or all zeros")
    if samples.shape[-1] > longest:
        raise source.error(
            f"returned {samples.shape[-1]} samples, and echoes of more than {longest} leave the "
            "PRI. Shorten the pulse, or lower delay_span."
        )
    return samples


def _checked_numbers(source: Source, answer: Any, kinds: str) -> np.ndarray:
    try:
        values = np.asarray(answer)
    except ValueError:  # a ragged list
        values = np.array(None)
    if values.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise source.error(f"returned {_kind(answer)}, not an array of {wanted}")
    if not np.isfinite(values).all():
        raise source.error("returned NaN or an infinite value")
    return values


def checked_receiver(source: Source, answer: Any, m: int, n: int) -> Receiver:
    """Check an M x N matrix or operator A, with the dot test <y, A x> = <A^H y, x>."""
    is_array = isinstance(answer, np.ndarray) and answer.dtype.kind in "biufc"
    if not (is_array or is_operator(answer)):
        raise source.error(f"returned {_kind(answer)}, not an array of numbers or a LinearOperator")
    if answer.shape != (m, n):
        raise source.error(f"returned the shape {answer.shape}, and (M, N) is ({m}, {n})")
    # The function may fill the same array again at its next call, so the receiver takes a copy.
    receiver = as_receiver(np.array(answer, complex) if is_array else answer)
    signal, measured = probe_signal(n), probe_signal(m)
    try:
        forward, back = receiver.measure(signal.copy()), receiver.back_project(measured.copy())
    except Exception as error:
        raise source.error(
            f"returned an operator that fails; it needs a matvec and an rmatvec that take complex "
            f"vectors and columns ({type(error).__name__}: {' '.join(str(error).split())})"
        ) from error
    if not (np.isfinite(forward).all() and np.isfinite(back).all()):
        raise source.error("returned a receiver that holds NaN or infinite values")
    if not forward.any():
        raise source.error("returned a receiver that is all zeros")
    mismatch = abs(np.vdot(measured, forward) - np.vdot(back, signal))
    if mismatch > 1e-4 * np.linalg.norm(forward):
        raise source.error("returned an operator whose rmatvec is not the adjoint of its matvec")
    return receiver


def checked_metrics(source: Source, answer: Any, taken: Collection[str]) -> dict[str, Any]:
    """Check that the answer maps new names, none of them in `taken`, to real numbers or arrays."""
    if not isinstance(answer, Mapping):
        raise source.error(f'returned {_kind(answer)}, not a dict such as {{"worst": 0.1}}')
    metrics: dict[str, Any] = {}
    for name, value in answer.items():
        if not isinstance(name, str) or name in taken or "/" in name:
            raise source.error(f"returned a metric named {name!r}, which is taken or is not text")
        scalar = value[()] if isinstance(value, np.ndarray) else value
        if isinstance(scalar, numbers.Real | np.bool_):
            if math.isnan(scalar):
                source.warn(f"returned NaN for {name}; statistics of it leave those trials out")
            metrics[name] = float(scalar)
        elif (array := _real_array(value)) is not None:
            metrics[name] = array
        else:
            raise source.error(
                f"returned {_kind(value)} for {name}, not one real number or a real array"
            )
    return metrics


def _real_array(value: Any) -> np.ndarray | None:
    try:
        array = np.asanyarray(value)
    except (ValueError, TypeError):  # such as rows of unequal lengths
        return None
    return array.astype(float) if array.ndim and array.dtype.kind in "biuf" else None


def _checked_targets(source: Source, answer: Any) -> Targets:
    if not isinstance(answer, Targets):
        raise source.error(f"returned {_kind(answer)}, not gesedd.Targets")
    parts: dict[str, Any] = {}
    for name, given in vars(answer).items():
        if given is None and name.endswith("_std"):
            continue
        try:
            part = np.atleast_1d(given)
        except ValueError:  # a ragged list
            part = np.array(None)
        is_complex = name == "reflectivity"
        if part.ndim != 1 or part.dtype.kind not in ("iufc" if is_complex else "iuf"):
            wanted = "numbers" if is_complex else "real numbers"
            raise source.error(f"returned targets whose {name} is not a flat list of {wanted}")
        if np.isnan(part).any() or (np.isinf(part).any() and not name.endswith("_std")):
            raise source.error(f"returned targets whose {name} holds NaN or an infinite value")
        parts[name] = part.astype(complex if is_complex else float)
    if len({len(part) for part in parts.values()}) > 1:
        lengths = ", ".join(f"{len(part)} of {name}" for name, part in parts.items())
        raise source.error(f"returned targets whose parts differ in length: {lengths}")
    return Targets(**parts)


def _kind(value: Any) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"
