"""What a run would cost, without touching its store."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sweeps._errors import Infeasible, warn
from sweeps._grid import places
from sweeps._plan.admission import RunOptions, admit
from sweeps._plan.cells import Plan
from sweeps._plan.point_checks import PointChecks
from sweeps._plan.sweep import Sweep, check_sweep
from sweeps._seeds import trial_rng
from sweeps._store import FAILED
from sweeps._store.arrays import Arrays
from sweeps._store.folder import Address, Folder
from sweeps._store.growth import grown
from sweeps._store.manifest import Manifest, find_manifest
from sweeps._store.parts import at_points
from sweeps._store.preview import StorePreview
from sweeps._store.reader import point_of
from sweeps._workers.batch import call_trial
from sweeps._workers.fixed_values import FixedValues

_TIMING_SECONDS = 3.0
# A first trial may spend up to this long on work that is done once, such as compiling.
_SET_UP_SECONDS = 60.0
_MOST_TIMED = 100
# Of a grid with more points than are checked one by one, a sample is checked.
_MOST_CHECKED, _SAMPLE_SIZE = 20_000, 1_000
_CHECKING_SECONDS = 20.0

Point = dict[str, Any]


@dataclass(frozen=True)
class Forecast:
    """For an adaptive study `remaining` is an upper limit. `timed` trials gave the core-hours.

    Of the points, `checked` were looked at: all, or a random sample. `infeasible` has, for each
    reason, those of them at which it holds.
    """

    points: int
    trials: int
    remaining: int
    timed: int
    core_hours: float
    disk_bytes: int
    checked: int = 0
    infeasible: Mapping[str, Sequence[Point]] = field(default_factory=dict)


def forecast(
    *,
    store: Address,
    retry_failed: bool = False,
    accept_changed_code: bool = False,
    recompute_changed: bool = False,
    **sweep: Any,
) -> Forecast:
    """What `sweeps.run` would cost with these arguments, less those that concern workers."""
    study = check_sweep(**sweep)
    folder, asked = Folder(store), study.manifest
    options = RunOptions(retry_failed, accept_changed_code, recompute_changed)
    present = Arrays(folder, find_manifest(folder) or asked)
    admission = admit(present, study, options)
    study, asked = admission.study, admission.study.manifest
    joined = grown(admission.base, asked, str(folder))
    future = StorePreview(present, joined, admission.reset, (FAILED,) * retry_failed)
    plan, is_open = Plan(future, study, asked.axes, asked.trials), ~admission.closed_points(joined)
    remaining = plan.count(is_open)
    remaining += sum(int(at_points(is_open, cells).sum()) for cells in plan.outdated())
    for text in admission.closed:
        warn(f"{folder} holds results of other code ({text}).")
    points = math.prod(asked.shape[:-1])
    trials = points * len(study.share)
    if budget := (asked.adaptive or {}).get("budget"):
        held = trials - remaining
        trials = points // len(asked.axes[str((asked.adaptive or {})["axis"])]) * budget
        remaining = max(trials - held, 0)
    feasible, infeasible = _check_points(study)
    checked = len(feasible) + sum(map(len, infeasible.values()))
    seconds, metrics = _time_some(study, feasible, infeasible) if remaining else ([], 0)
    left_out = [point for found in infeasible.values() for point in found]
    if checked == points and not budget and left_out:
        costly = remaining - plan.count(is_open & _mask_of(left_out, joined, asked))
    elif budget and len(left_out) < checked:
        costly = remaining  # A curve spends its budget at the points that are feasible.
    else:
        costly = round(remaining * (1 - len(left_out) / checked))
    core_hours = float(np.mean(seconds or 0)) * costly / 3600
    disk_bytes = trials * (8 * (metrics or len(joined.metrics)) + 1)
    return Forecast(
        points, trials, remaining, len(seconds), core_hours, disk_bytes, checked, dict(infeasible)
    )


def _check_points(study: Sweep) -> tuple[list[Point], defaultdict[str, list[Point]]]:
    """The points, in a random order: those that may be feasible, and the others by their reason."""
    axes, shape = study.manifest.axes, study.manifest.shape[:-1]
    checks = PointChecks(study.trial, study.derivation, study.fixed, axes, study.manifest.seed)
    total, start = math.prod(shape), time.perf_counter()
    feasible, infeasible = [], defaultdict(list)
    count = total if total <= _MOST_CHECKED else _SAMPLE_SIZE
    for number in np.random.default_rng(0).choice(total, count, replace=False):
        point = point_of(study.manifest, np.array(np.unravel_index(number, shape)))
        try:
            checks.check(point)
            feasible.append(point)
        except Infeasible as reason:
            infeasible[str(reason)].append(point)
        except Exception:  # its trials will fail, and that takes time too
            feasible.append(point)
        if time.perf_counter() - start > _CHECKING_SECONDS:
            break
    return feasible, infeasible


def _time_some(
    study: Sweep, points: list[Point], infeasible: defaultdict[str, list[Point]]
) -> tuple[list[float], int]:
    """Seconds of trials at these points, and how many numbers they give.

    A point that only its trials show to be infeasible is added to `infeasible`, and is not timed.
    """
    waiting, start = deque(points), time.perf_counter()
    seconds: list[float] = []
    sizes: dict[str, int] = {}
    fixed, derivation = FixedValues(study.fixed), study.derivation
    with threadpool_limits(1):
        while (
            waiting
            and len(seconds) < _MOST_TIMED
            and 2 * sum(seconds) < _TIMING_SECONDS
            and time.perf_counter() - start < _SET_UP_SECONDS
        ):
            point, reasons = waiting.popleft(), []
            # The first trial at a point fills caches, so the second is the typical one.
            for number in range(2):
                began = time.perf_counter()
                try:
                    values = derivation.arguments(fixed.plain | fixed.fresh() | point)
                    rng = trial_rng(study.manifest.seed, number)
                    for name, value in call_trial(study.trial, rng, values).items():
                        sizes[name] = max(np.size(value), sizes.get(name, 0))
                except Infeasible as reason:
                    reasons.append(str(reason))
                except Exception:  # a trial that fails takes time too
                    pass
                if time.perf_counter() - began > _SET_UP_SECONDS:
                    break
            if len(reasons) == 2:
                infeasible[reasons[0]].append(point)
            else:
                seconds.append(time.perf_counter() - began)
                waiting.append(point)
    return seconds, sum(sizes.values())


def _mask_of(points: Sequence[Point], store: Manifest, study: Manifest) -> np.ndarray:
    """These points of a study among those of its store, which may have more axes."""
    mask, settings = np.zeros(store.shape[:-1], bool), study.settings
    indices = (
        places([point.get(name, settings.get(name)) for point in points], values)
        for name, values in store.axes.items()
    )
    mask[tuple(indices)] = True
    return mask
