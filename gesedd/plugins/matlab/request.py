"""A problem as the variables of a MAT-file, from which gesedd_problem.m builds the struct."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gesedd.model.dictionary import Dictionary
from gesedd.plugins.matlab.slots import Slots
from gesedd.plugins.problem import RadarProblem, receivers_of

_PLAIN_FIELDS = (
    "measurements",
    "sample_rate",
    "pri",
    "pulse_times",
    "n_targets",
    "n_delays",
    "max_delay",
    "max_doppler",
    "clutter_cutoff",
    "noise_variance",
)
_MOST_VARIABLE_BYTES = 2**31  # of a version 5 MAT-file


class _CacheOwner:
    """Lies in Python's `problem.cache`, so that the interpreter's lives just as long."""


def request_for(
    name: str, problem: RadarProblem, keywords: Mapping[str, Any], slots: Slots
) -> dict[str, Any]:
    """A call of the function `name`. The radar is left out if the session has it in a slot."""
    inner, without_atoms = problem._problem, problem._absent.get("atoms")
    dictionaries = {"matrices": inner.dictionary}
    fields = {key: getattr(problem, key) for key in _PLAIN_FIELDS} | dict(keywords)
    if problem._raw_dictionary is not inner.dictionary:
        dictionaries["raw_matrices"] = problem._raw_dictionary
        fields["raw_measurements"] = problem.raw_measurements
    radar_slot, radar_is_new = slots.claim(inner.dictionary, _radar_bytes(problem, dictionaries))
    cache_slot, cache_is_new = slots.claim(problem.cache.setdefault(_CacheOwner, _CacheOwner()))
    request = {
        "name": name,
        "fields": {key: _for_matlab(value) for key, value in fields.items()},
        "seeds": problem.rng.integers(2**32, size=4).astype(float),
        "clutter_basis": inner.echo_model.clutter_basis,
        "why_no_atoms": without_atoms.refusal("atoms") if without_atoms else "",
        "radar_slot": radar_slot,
        "cache_slot": cache_slot,
        "cache_is_new": cache_is_new,
        "freed_slots": np.array(slots.take_freed(), float),
    }
    if radar_is_new:
        matrices = {
            key: _cell_of_matrices(one, inner.n_pulses) for key, one in dictionaries.items()
        }
        request["radar"] = {"pulses": np.atleast_2d(inner.dictionary.pulse), **matrices}
    return request


def _radar_bytes(problem: RadarProblem, dictionaries: Mapping[str, Dictionary]) -> int:
    rows, columns = problem._problem.dictionary.receiver.shape
    size = 16 * rows * columns * len(dictionaries)
    if size >= _MOST_VARIABLE_BYTES:
        raise ValueError(
            f"a method in MATLAB is given dense matrices, which would take {size / 1e9:.1f} GB "
            "here, and the limit is 2 GB. Lower n_samples or n_measurements."
        )
    return size


def _cell_of_matrices(dictionary: Dictionary, n_sent: int) -> np.ndarray:
    """One for each pulse, or one alone if they are all alike."""
    receivers = receivers_of(dictionary, n_sent if dictionary.receiver_varies else 1)
    cell = np.empty((1, len(receivers)), object)
    for index, receiver in enumerate(receivers):
        cell[0, index] = receiver.dense()
    return cell


def _for_matlab(value: Any) -> Any:
    """None becomes []. A whole number becomes a double, since MATLAB rounds integers' products."""
    if value is None:
        return np.empty((0, 0))
    return value if isinstance(value, bool | str | np.ndarray) else float(value)
