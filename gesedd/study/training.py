"""Many labelled trials of a study's radar, for a method that learns."""

import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import sweeps
from gesedd.checks import errors_at
from gesedd.files.formats import WRITABLE_SUFFIXES, write_variables
from gesedd.model.dictionary import Dictionary
from gesedd.plugins.problem import RadarProblem, receivers_of
from gesedd.study import values
from gesedd.study.file import Study, load_study, make_study
from gesedd.study.overrides import keyword_overrides
from gesedd.study.single import simulated_axes
from gesedd.trial.cache import Cache
from gesedd.trial.streams import training_rng

_TRUTH = ("delay", "doppler", "reflectivity")
_MOST_MAT_BYTES = 2**31  # of one variable in a version 5 MAT-file


def training_set(
    study: str | os.PathLike[str] | None = None,
    *,
    trials: int,
    first: int = 0,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    **parameters: Any,
) -> dict[str, np.ndarray]:
    """Draw trials with a study's radar, but with scenes and noise that no study draws.

    Parameters
    ----------
    study, seed, **parameters
        As for `gesedd.simulate`. Give the seed of the study that will test the method, since it
        sets the receiver. If a parameter has several values, such as `snr_db=[0, 10]`, the trials
        take the points of the grid in turn.
    trials, first
        How many, and the number of the first. Sets whose numbers do not overlap are independent,
        so one can be kept for validation.
    output
        An .npz or .mat file to write as well. In a .mat file the trials lie along the last axis.

    Returns
    -------
    dict
        For T trials, `measurements` (T x M x P) and `noise_variance` (T) as a method is given them;
        `true_delay`, `true_doppler` and `true_reflectivity` (T x K, with NaN beyond a trial's own
        targets); and T values of each parameter that has several. The radar's `matrix`, `pulse`,
        `pulse_times`, `sample_rate`, `pri` and `max_delay` have an axis of trials only if they
        differ between trials. With noise before the receiver there are `raw_measurements` and
        `raw_matrix` too. What changes from pulse to pulse is `matrices` (P x M x N) or `pulses`.
    """
    overrides = keyword_overrides("", parameters | ({} if seed is None else {"seed": seed}))
    with errors_at("trials"):
        trials = values.count(trials, least=1)
    with errors_at("first"):
        first = values.count(first, least=0)
    if study is None:
        loaded = make_study(Path("defaults"), {}, overrides)
    else:
        loaded = load_study(os.fspath(study), overrides)
    path = None if output is None else Path(output)
    return draw_training_set(loaded, range(first, first + trials), path)


def draw_training_set(study: Study, numbers: range, output: Path | None) -> dict[str, np.ndarray]:
    """The variables of these training trials, which are also written to `output`."""
    suffix = output.suffix.lower() if output else None
    if output and (suffix not in WRITABLE_SUFFIXES or not output.parent.is_dir()):
        raise ValueError(f"{output} must be an .npz or .mat file in a folder that exists")
    axes = simulated_axes(study)
    arrays = _Arrays(len(numbers), axes, for_matlab=suffix == ".mat")
    combinations = itertools.product(*(study.settings.grid[axis] for axis in axes))
    places = [dict(zip(axes, values, strict=True)) for values in combinations]
    trial, points = study.trial(), [study.arguments_at(place) for place in places]
    with_raw = any(trial.parameters(point).has_noise_before_receiver for point in points)
    scenes = []
    for row, number in enumerate(numbers):
        try:
            rng = training_rng(study.settings.seed, number)
            one = trial.simulated(rng, **points[number % len(points)])
        except sweeps.Infeasible as error:
            raise ValueError(str(error)) from error
        names = ["measurements", "noise_variance"] + ["raw_measurements"] * with_raw
        own = {name: np.asarray(getattr(one.problem, name)) for name in names}
        arrays.put(row, own, _radar(one.problem, with_raw, trial.cache))
        scenes.append(one.truth)
    by_trial, shared = arrays.by_trial, arrays.shared
    by_trial |= {f"true_{key}": _padded([getattr(one, key) for one in scenes]) for key in _TRUTH}
    for axis in axes:
        taken = [point.get(axis, np.nan) for point in points]  # NaN where it is replaced
        by_trial[axis] = np.array([taken[number % len(points)] for number in numbers])
    if output:
        as_written = _trials_last(by_trial) if suffix == ".mat" else by_trial
        write_variables(output, as_written | shared)
    return by_trial | shared


def _radar(problem: RadarProblem, with_raw: bool, cache: Cache) -> dict[str, np.ndarray]:
    dictionary, n_sent = problem._problem.dictionary, len(problem.pulse_times)
    names = "pulse_times", "sample_rate", "pri", "max_delay"
    pulse = "pulses" if dictionary.waveform_varies else "pulse"
    radar = {name: np.asarray(getattr(problem, name)) for name in names}
    radar[pulse] = np.asarray(getattr(problem, pulse), complex)
    matrix, dense = "matrices" if dictionary.receiver_varies else "matrix", cache(_dense, keep=2)
    radar[matrix] = dense(dictionary, n_sent)
    if with_raw:
        radar[f"raw_{matrix}"] = dense(problem._raw_dictionary, n_sent)
    return radar


def _dense(dictionary: Dictionary, n_sent: int) -> np.ndarray:
    receivers = receivers_of(dictionary, n_sent)
    if dictionary.receiver_varies:
        return np.array([receiver.dense() for receiver in receivers], complex)
    return np.array(receivers[0].dense(), complex)


class _Arrays:
    """Variables that are filled trial by trial. The radar's are `shared` until one differs."""

    def __init__(self, n_trials: int, axes: list[str], for_matlab: bool) -> None:
        self.by_trial: dict[str, np.ndarray] = {}
        self.shared: dict[str, np.ndarray] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._n_trials, self._axes, self._for_matlab = n_trials, axes, for_matlab

    def put(self, row: int, own: dict[str, np.ndarray], radar: dict[str, np.ndarray]) -> None:
        variables = own | radar
        if not row:
            self._check_size("the radar", max(array.nbytes for array in radar.values()))
            self.shared = dict(variables)
            self._shapes = {name: array.shape for name, array in variables.items()}
        for name, array in variables.items():
            self._check_shape(name, array.shape)
            if (first := self.shared.get(name)) is not None:
                if name in radar and (array is first or np.array_equal(array, first)):
                    continue
                self._check_size(f"`{name}`", self._n_trials * array.nbytes)
                self.by_trial[name] = np.repeat(self.shared.pop(name)[None], self._n_trials, axis=0)
            self.by_trial[name][row] = array

    def _check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        if shape != self._shapes.get(name):
            raise ValueError(
                f"the trials of a training set must be of one size, and `{name}` is {shape} in one "
                f"and {self._shapes.get(name, 'absent')} in another. Of {', '.join(self._axes)}, "
                "give one value to each that sets a size, with --set NAME=VALUE (in Python, as a "
                "keyword)."
            )

    def _check_size(self, name: str, size: int) -> None:
        limits = {"the free memory": psutil.virtual_memory().available // 2}
        if self._for_matlab:
            limits["a .mat file"] = _MOST_MAT_BYTES
        for what, limit in limits.items():
            if size >= limit:
                raise ValueError(
                    f"{name} would take {size / 1e9:,.1f} GB, and {what} allows "
                    f"{limit / 1e9:.1f} GB. Draw several smaller sets, each starting where the "
                    "last ended (--trial T, or first= in Python), or use a smaller radar."
                )


def _padded(rows: list[np.ndarray]) -> np.ndarray:
    """T x K, for the largest K, with NaN beyond the end of a shorter row."""
    kind = np.result_type(*{row.dtype for row in rows})
    table = np.full((len(rows), max(map(len, rows))), np.nan, kind)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table


def _trials_last(by_trial: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """So that MATLAB's `measurements(:, :, t)` is one trial. Texts become a cell array."""
    moved = {name: np.moveaxis(array, 0, -1) for name, array in by_trial.items()}
    kinds = {"U": object, "i": float}
    return {name: one.astype(kinds.get(one.dtype.kind, one.dtype)) for name, one in moved.items()}
