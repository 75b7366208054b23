"""What a metric's label says of the values that no trial has shown yet.

`range` is a pair of ends. An end is a number, None for no bound, or a formula of the sweep's
parameters, such as "n_pulses / 2", so that it stays right as the store grows. `outliers` is "none"
for a metric without rare, far values, and "failures" if it has them only where `success` is 0.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from sweeps._formulas import CONSTANTS, GRAMMAR, Formula
from sweeps._grid import check_name, kind_of
from sweeps._store.derived_coordinates import settings_of

if TYPE_CHECKING:
    import xarray as xr

_OUTLIERS = ("possible", "failures", "none")


@dataclass(frozen=True)
class MetricRange:
    """The least and the most that a trial can give, at each point; infinite where unknown."""

    low: Any = -math.inf
    high: Any = math.inf
    outliers: bool = True

    def exceeded(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where some trial lies below the range, and where above it, by more than rounding."""
        least, most = extremes(values)
        return least < self.low - 1e-9 * abs(self.low), most > self.high + 1e-9 * abs(self.high)

    def without_exceeded_ends(self, values: np.ndarray) -> "MetricRange":
        """The range with infinity in place of each end that these trials go beyond."""
        below, above = self.exceeded(values)
        low, high = np.where(below, -np.inf, self.low), np.where(above, np.inf, self.high)
        return MetricRange(low, high, self.outliers)


def extremes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest trial; NaN where there is none."""
    return (
        np.fmin.reduce(values, axis=-1, initial=np.nan),
        np.fmax.reduce(values, axis=-1, initial=np.nan),
    )


def check_labels(labels: Mapping[str, Any]) -> None:
    """Raise ValueError for a `range`, `outliers` or `miss` that no summary could use."""
    for name, label in labels.items():
        try:
            if not isinstance(label, Mapping):
                raise ValueError(f'it must be a dict, as in {{"units": "s"}}, not {label!r}')
            read_limits(label, {})
            _check_array_label(label)
            miss = label.get("miss", "omit")
            if miss != "omit" and not (isinstance(miss, Real) and math.isfinite(miss)):
                raise ValueError(f'miss must be a finite number or "omit", not {miss!r}')
        except ValueError as error:
            raise ValueError(f"the label of {name}: {error}") from None


def _check_array_label(label: Mapping[str, Any]) -> None:
    dims, values = label.get("dims", []), label.get("values", [0])
    are_names = isinstance(dims, list) and all(isinstance(name, str) for name in dims)
    if not are_names or len(set(dims)) < len(dims):
        raise ValueError(f'dims must be a list of different names, such as ["step"], not {dims!r}')
    for name in dims:
        check_name(name, "a dimension")
    kinds = set(map(kind_of, values)) if isinstance(values, list) else set()
    if len(kinds) != 1 or None in kinds or len(set(values)) < len(values):
        raise ValueError(f"values must be a list of different numbers or names, not {values!r:.80}")


def read_limits(
    label: Mapping[str, Any], parameters: Mapping[str, Any], among_successes: bool = False
) -> MetricRange:
    """The limits where the parameters have these values, which may be arrays that broadcast."""
    outliers = label.get("outliers", "possible")
    if not isinstance(outliers, str) or outliers not in _OUTLIERS:
        raise ValueError(f"outliers must be one of {', '.join(_OUTLIERS)}, not {outliers!r}")
    low, high = _read_range(label.get("range"), parameters)
    least, most = _read_range(label.get("range_among_successes"), parameters)
    if among_successes:
        low, high = np.maximum(low, least), np.minimum(high, most)
    has_no_outliers = outliers == "none" or (outliers == "failures" and among_successes)
    return MetricRange(low, high, not has_no_outliers)


def _read_range(ends: Any, parameters: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    ends = (None, None) if ends is None else ends
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise ValueError(f"a range is a pair, such as (0, 1) or (0, None), not {ends!r}")
    low, high = (_read_end(end, parameters) for end in ends)
    if not any(isinstance(end, str) for end in ends) and low >= high:
        raise ValueError(f"a range must rise from its first end to its second, unlike {ends!r}")
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _read_end(end: Any, parameters: Mapping[str, Any]) -> Any:
    """NaN for no bound, and for a formula of a parameter that is not known here."""
    if isinstance(end, Mapping) and end.get("float") in ("inf", "-inf"):  # as a manifest has it
        return float(end["float"])
    if end is None:
        return math.nan
    if isinstance(end, Real) and not math.isnan(end):
        return float(end)
    try:
        formula = Formula(end)
    except ValueError:
        raise ValueError(
            f"an end of a range is a number, None, or a formula with {GRAMMAR}; not {end!r}"
        ) from None
    if not {*parameters, *CONSTANTS}.issuperset(formula.names):
        return math.nan
    try:
        # A parameter that is not given is None, which min and max pass over.
        return formula.evaluate(parameters, skip_unknown=True)
    except ValueError:
        return math.nan


def limits_of(
    dataset: "xr.Dataset", metric: str, axes: Sequence[str], among_successes: bool = False
) -> MetricRange:
    """The limits of a metric, as arrays that broadcast over `axes`."""
    parameters = settings_of(dataset)
    for name, coord in dataset.coords.items():
        if coord.ndim and set(coord.dims) <= set(axes):
            parameters[str(name)] = coord.variable.set_dims(axes).values
    return read_limits(dataset[metric].attrs, parameters, among_successes)
