"""The boundary of a stored sweep in the radar's terms: M, and the c of Theorem 1."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gesedd.transitions.laws import LawFit, fit_laws, theorem1_scale, verdict
from gesedd.trial.parameters import WAYS_TO_GIVE_M, Parameters
from gesedd.trial.simulation_parameters import SETTING_M
from sweeps.extend import (
    Crossing,
    Failed,
    curve_crossings,
    default_statistic,
    derivation_of,
    metric_names,
    value_of_failed,
)

# Three different questions: is M Psi invertible, is it well conditioned, are the targets found?
THEOREM1_METRICS = ("full_rank", "isometry", "success")
THEOREM2_METRICS = ("theta_full_rank", "theorem2_holds", "success")
_LEAST_VALUES_OF_M = 4
_SIZES = ("n_samples", "n_targets", "n_delays")


@dataclass(frozen=True)
class BoundaryPoint:
    """The crossing of one curve, at a `point` of the other axes.

    Along an axis that sets M, `crossing` is in measurements, and `size` is (K, N). Along that or
    the pulses, `total_per_unit` turns it into the total, which is M times the pulses sent.
    """

    point: dict[str, Any]
    crossing: Crossing
    size: tuple[int, int] | None = None
    total_per_unit: int | None = None


@dataclass(frozen=True)
class LawGroup:
    """The laws through the places that differ only in K and N. Residuals follow `places`."""

    point: dict[str, Any]
    places: list[BoundaryPoint]
    fits: list[LawFit]
    verdict: str


@dataclass(frozen=True)
class Boundary:
    """Where the rate of `metric` crosses `level` along `axis`, and the laws fitted to that."""

    metric: str
    axis: str
    level: float
    places: list[BoundaryPoint]
    laws: list[LawGroup]
    failed: Failed = "omit"


def is_radar(dataset: xr.Dataset) -> bool:
    """Whether `gesedd` made this sweep."""
    return "model" in (dataset.attrs.get("version") or {})


def parameters_at(dataset: xr.Dataset, point: Mapping[str, Any]) -> Parameters:
    """The parameters at a point of a store, or of a selection of one. Nothing is validated."""
    values = derivation_of(dataset).resolve(point).parameters()
    return Parameters.model_construct(
        **{name: value for name, value in values.items() if name in Parameters.model_fields}
    )


def measurements_per_unit(axis: str, k: int, n: int) -> float:
    """What turns a value of one of the ways of giving M into measurements."""
    scales = {
        "n_measurements": 1,
        "compression_ratio": n,
        "bound_factor": float(theorem1_scale(k, n)),
    }
    return scales[axis]


def _following(dataset: xr.Dataset, axis: str) -> set[str]:
    """The axis, and the parameters that are derived from it."""
    return {str(name) for name, values in dataset.coords.items() if axis in values.dims}


def sets_m_alone(dataset: xr.Dataset, axis: str) -> bool:
    """Whether M follows from an axis, itself or by a formula, while K and N do not."""
    following = _following(dataset, axis)
    sets_m = is_radar(dataset) and not following.isdisjoint(WAYS_TO_GIVE_M)
    return sets_m and following.isdisjoint(_SIZES)


def gives_m(dataset: xr.Dataset, axis: str) -> bool:
    """Whether an axis is M in one unit or another, with the same K and N all along it."""
    return axis in WAYS_TO_GIVE_M and sets_m_alone(dataset, axis)


def _measurements(dataset: xr.Dataset, axis: str, point: Mapping[str, Any]) -> list[float]:
    """The whole M that each value of one of the ways of giving M comes to at this point."""
    base, values = parameters_at(dataset, point), dataset[axis].values.tolist()
    if axis == "bound_factor" and not base.k_delays:
        return values  # With no target, the factor gives no M.
    return [base.model_copy(update={axis: value}).m for value in values]


def rounded_positions(
    dataset: xr.Dataset, axis: str
) -> Callable[[Mapping[str, Any]], list[float]] | None:
    """For a ratio or a factor: its values on a curve, once M is rounded to a whole number."""
    if not gives_m(dataset, axis):
        return None

    def positions(point: Mapping[str, Any]) -> list[float]:
        base = parameters_at(dataset, point)
        unit = measurements_per_unit(axis, base.k_delays, base.n_samples) or 1
        return [m / unit for m in _measurements(dataset, axis, point)]

    return positions


def default_axis(dataset: xr.Dataset, but: str | None = None) -> str:
    """The axis of an adaptive run; else M, if it has enough values; else the longest.

    The axis `but` has another role, and is never chosen.
    """
    axes = [str(name) for name in dataset["status"].dims if name not in ("trial", but)]
    numeric = [name for name in axes if dataset[name].dtype.kind in "iuf"]
    if not numeric:
        raise ValueError("a boundary needs a numeric axis, and this sweep has none")
    ranked = [(dataset.attrs.get("adaptive") or {}).get("axis")]
    ranked += [way for way in WAYS_TO_GIVE_M if dataset.sizes.get(way, 0) >= _LEAST_VALUES_OF_M]
    longest = max(numeric, key=lambda name: dataset.sizes[name])
    return next((name for name in ranked if name in numeric), longest)


def default_metrics(dataset: xr.Dataset, axis: str) -> list[str]:
    """The theorem's metrics that suit this axis; if none is stored, every rate."""
    names = metric_names(dataset)
    usual = THEOREM1_METRICS if axis in WAYS_TO_GIVE_M else THEOREM2_METRICS
    found = [name for name in usual if name in names]
    found = found or [name for name in names if default_statistic(dataset, name) == "rate"]
    if not found:
        raise ValueError("a boundary needs finished trials of a 0/1 metric, and there are none")
    return found


def effective_choice(dataset: xr.Dataset, metric: str, failed: Failed) -> Failed:
    """What becomes of failed trials in this rate: they are omitted where a miss has no value."""
    is_known = metric in metric_names(dataset)
    return (
        "omit" if is_known and value_of_failed(dataset, metric, "rate", failed) is None else failed
    )


def find_boundary(
    dataset: xr.Dataset, metric: str, axis: str, level: float = 0.5, failed: Failed = "omit"
) -> Boundary:
    """The crossing of every curve along `axis` and, if that is M, the laws through them.

    A ratio or a factor is rounded to a whole M before a trial runs. The crossing is sought among
    those whole numbers, since the rounding would otherwise bias a small M by up to one half.
    """
    failed = effective_choice(dataset, metric, failed)
    if not gives_m(dataset, axis):
        places = [
            BoundaryPoint(point, crossing, None, _total_per_unit(dataset, axis, point))
            for point, crossing in curve_crossings(dataset, metric, axis, level, failed=failed)
        ]
        return Boundary(metric, axis, level, places, [], failed)

    places, measurements = [], partial(_measurements, dataset, axis)
    for point, crossing in curve_crossings(
        dataset, metric, axis, level, measurements, failed=failed
    ):
        parameters = parameters_at(dataset, point)
        size = parameters.k_delays, parameters.n_samples
        places.append(BoundaryPoint(point, crossing, size, _total_per_unit(dataset, axis, point)))
    others = [str(name) for name in dataset[metric].dims if name not in (axis, "trial")]
    return Boundary(
        metric, axis, level, places, _law_groups(places, _size_axes(dataset, others)), failed
    )


def _total_per_unit(dataset: xr.Dataset, axis: str, point: Mapping[str, Any]) -> int | None:
    """The pulses sent along M, and M along the pulses sent; None if both change, or neither."""
    if not is_radar(dataset):
        return None
    parameters = parameters_at(dataset, point)
    changing = _following(dataset, axis)
    sets_pulses = "pulses_sent" if parameters.pulses_sent or axis == "pulses_sent" else "n_pulses"
    if gives_m(dataset, axis) and sets_pulses not in changing:
        return parameters.n_sent
    setting_m = SETTING_M if parameters.n_measurements else (*SETTING_M, *_SIZES, "adc_bits")
    if axis == sets_pulses and changing.isdisjoint(setting_m):
        return parameters.m
    return None


def _size_axes(dataset: xr.Dataset, axes: Sequence[str]) -> list[str]:
    """The axes that set N and the K of Theorem 1, which counts distinct delays."""
    delays_given = "n_delays" in axes or parameters_at(dataset, {}).n_delays is not None
    sizes = ("n_samples", "n_delays" if delays_given else "n_targets")
    return [name for name in axes if name in sizes and dataset.sizes[name] > 1]


def _law_groups(places: Sequence[BoundaryPoint], size_axes: Sequence[str]) -> list[LawGroup]:
    """Fit the laws separately for each value of the axes that set neither K nor N."""
    if not size_axes:
        return []
    groups: dict[tuple[tuple[str, Any], ...], list[BoundaryPoint]] = {}
    for place in places:
        key = tuple(item for item in place.point.items() if item[0] not in size_axes)
        usable = not place.crossing.note and place.size and place.size[0] > 0
        groups.setdefault(key, []).extend([place] if usable else [])
    found = []
    for key, members in groups.items():
        k, n = np.array([place.size for place in members], float).reshape(-1, 2).T
        fits = fit_laws(k, n, [place.crossing for place in members])
        found.append(LawGroup(dict(key), members, fits, verdict(fits)))
    return found
