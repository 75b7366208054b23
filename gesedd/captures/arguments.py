"""Checks on the arguments of `gesedd.estimate`."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from gesedd.captures.handling import SUBSPACE_METHODS
from gesedd.checks import as_receiver, check_finite_and_nonzero, is_operator, probe_signal
from gesedd.methods.declaration import Method
from gesedd.model.memory import COMPLEX_BYTES, map_memory
from gesedd.model.parameter import ParameterSet
from gesedd.model.pulse_train import PulseTrain, uniform_train
from gesedd.model.receivers import Receiver, nyquist
from gesedd.search.memory import size_of
from gesedd.search.problem import Problem

# Times in milliseconds or microseconds are off by more than this.
_MOST_PRIS_IN_A_GAP = 200
# In PRIs. An error this small turns no echo's phase by more than 0.0003 rad.
_PRINTED_DIGITS = 1e-4


def checked_array(name: str, value: Any, dimensions: int) -> np.ndarray:
    """The value as a complex vector or matrix, which must be finite and not all zeros."""
    array = np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}")
    if array.ndim != dimensions or not array.size:
        kind = "matrix" if dimensions == 2 else "vector"
        raise ValueError(f"{name} must be a non-empty {kind}, but its shape is {array.shape}")
    check_finite_and_nonzero(array, name)
    return np.ascontiguousarray(array, complex)


def checked_receivers(matrix: Any, m: int, n_pulses: int) -> list[Receiver]:
    """One receiver, or one for each pulse. None stands for `m` samples at the Nyquist rate."""
    if matrix is None:
        return [nyquist(m)]
    is_listed = isinstance(matrix, list | tuple) and len(matrix) and is_operator(matrix[0])
    if not is_listed and (is_operator(matrix) or np.ndim(matrix) != 3):
        return [_checked_receiver(matrix)]
    if len(matrix) != n_pulses:
        raise ValueError(
            f"there are {len(matrix)} matrices for {n_pulses} pulses; give one M x N matrix, or "
            "one for each pulse as P x M x N"
        )
    if all(one is matrix[0] for one in matrix) or (not is_listed and _is_repeated(matrix)):
        return [_checked_receiver(matrix[0])]
    receivers = [_checked_receiver(one) for one in matrix]
    if len(shapes := {one.shape for one in receivers}) > 1:
        raise ValueError(f"the pulses' matrices must have one shape, and have {sorted(shapes)}")
    return receivers


def _is_repeated(rows: Any) -> bool:
    return all(np.array_equal(row, rows[0]) for row in rows[1:])


def _checked_receiver(matrix: Any) -> Receiver:
    if isinstance(matrix, Receiver):
        return matrix
    if not is_operator(matrix):
        return as_receiver(checked_array("matrix", matrix, 2))
    receiver = as_receiver(matrix)
    try:
        probe = receiver.back_project(probe_signal(matrix.shape[0]))
    except (NotImplementedError, TypeError) as error:
        raise ValueError("matrix is an operator with no adjoint; give it an rmatvec") from error
    checked_array("matrix", probe, 2)
    return receiver


def checked_pulses(pulse: Any, n_pulses: int) -> np.ndarray:
    """The samples of the pulse as one row, or a row for each pulse if they differ."""
    samples = np.atleast_1d(np.squeeze(pulse))
    if samples.ndim != 2:
        return checked_array("pulse", samples, 1)[None]
    if len(samples) != n_pulses:
        raise ValueError(
            f"pulse must be a vector, or have a row for each of the {n_pulses} pulses, but its "
            f"shape is {samples.shape}"
        )
    rows = np.array([checked_array(f"pulse {p}", row, 1) for p, row in enumerate(samples)])
    return rows[:1] if _is_repeated(rows) else rows


def checked_train(pulse_times: Any, n_pulses: int, pri: float, doppler_span: Any) -> PulseTrain:
    """The pulses' times in PRIs. Times far from zero, such as a clock's, count from the first."""
    span = positive("doppler_span", doppler_span)
    if pulse_times is None:
        train = uniform_train(n_pulses, span)
    else:
        seconds = np.ravel(pulse_times)
        if seconds.dtype.kind not in "iuf" or not np.isfinite(seconds).all():
            raise ValueError("pulse_times must hold real, finite numbers of seconds")
        if len(seconds) != n_pulses:
            raise ValueError(f"there are {len(seconds)} pulse times for {n_pulses} pulses")
        gaps = np.diff(seconds.astype(float)) / pri
        if (gaps <= 0).any():
            raise ValueError(
                f"pulse_times must rise, and entry {(gaps <= 0).argmax() + 1} (from 0) does not. "
                "Give each pulse's time, and not the intervals between them."
            )
        if len(gaps) and not 1 / _MOST_PRIS_IN_A_GAP < np.median(gaps) < _MOST_PRIS_IN_A_GAP:
            raise ValueError(
                f"the pulse times are typically {np.median(gaps) * pri:g} s apart, and the PRI is "
                f"{pri:g} s. Are both in seconds?"
            )
        times = (seconds - seconds[0] * (abs(seconds[0]) >= pri)) / pri
        # Times that were printed to a few digits would otherwise no longer be evenly spaced.
        if np.abs(times - times.round()).max() < _PRINTED_DIGITS:
            times = times.round()
        train = PulseTrain(times, round(times[-1] - times[0]) + 1, span)
    if span > 1 and train.is_periodic and train.has_doppler:
        raise ValueError(
            f"doppler_span is {span:g} PRFs, but pulses that are whole PRIs apart cannot tell "
            "Dopplers one PRF apart. Give the staggered pulse times, or leave the span at 1."
        )
    return train


def check_shapes(data: np.ndarray, receiver: Receiver, pulses: np.ndarray) -> None:
    (m, n), (rows, n_pulses) = receiver.shape, data.shape
    if rows != m:
        hint = "; they look transposed" if n_pulses == m else ""
        hint = hint or ("; matrix looks transposed" if rows == n else "")
        raise ValueError(
            f"measurements are {rows} x {n_pulses} (M x L) and matrix is {m} x {n} (M x N), "
            f"so they disagree on M{hint}"
        )
    if (length := pulses.shape[1]) > n:
        raise ValueError(f"pulse has {length} samples, more than the N = {n} of the window")


def positive(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not positive(name, value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def check_orders(problem: Problem, method: str, smoothing: bool) -> None:
    """Refuse to look for more than the data can show."""
    k, k_delays = problem.n_targets, problem.n_delays
    m, pulses = len(problem.measurements), problem.n_snapshots
    if problem.dictionary.receiver.shape[0] < 2:
        raise ValueError(
            f"measurements are {m} x {problem.n_pulses}; at least 2 measurements of a pulse are "
            "needed"
        )
    data = f"{m} measurements of {problem.n_pulses} pulses"
    if pulses < problem.n_pulses:
        data += f" ({pulses} after the clutter filter)"
    if k and 2 * k > m * pulses:
        raise ValueError(
            f"{k} targets are too many for {data}, which fix {m * pulses // 2} at most"
        )
    most = m - 1 if smoothing else min(m - 1, pulses)
    if method in SUBSPACE_METHODS and (k_delays or k or 0) > most:
        raise ValueError(
            f"{k_delays or k} {'delays' if k_delays else 'targets'} are too many for {method}: "
            f"{data} show at most {most} distinct delays. Ask for fewer, give the number of "
            "distinct delays, or use the method gesedd_ml"
        )


def check_memory(problem: Problem, method: Method, settings: ParameterSet) -> None:
    """Refuse at once a search, or the map of its diagnosis, that the machine cannot hold."""
    size = size_of(problem)
    n_pulses, cells = size.n_pulses, size.delay_cells
    needed = COMPLEX_BYTES * max(method.memory(size, settings), map_memory(size, 2))
    if needed > 2**30:
        import psutil

        if needed > (total := psutil.virtual_memory().total):
            raise ValueError(
                f"{method.name} needs about {needed / 1e9:.0f} GB for {n_pulses} pulses of {cells} "
                f"delays, and this machine has {total / 1e9:.0f} GB. Use fewer with --pulses L or "
                "--max-delay SECONDS."
            )


def method_settings(
    method: Method, keywords: Mapping[str, Any], settings: Mapping[str, Any]
) -> ParameterSet:
    """Each of `settings` must be a setting of the method. `keywords` count only where they are."""
    known = method.settings.model_fields
    for name in settings:
        if name not in known:
            has = f"its settings are {', '.join(known)}" if known else "it has none"
            raise ValueError(f"{method.name} has no setting `{name}`; {has}")
    values = {name: value for name, value in keywords.items() if name in known}
    try:
        return method.settings(**{**values, **settings})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0]) if first["loc"] else "settings"
        raise ValueError(f"{method.name}: {name} = {first['input']!r}: {first['msg']}") from error
