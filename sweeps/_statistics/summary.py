"""One statistic of one metric at every grid point, and its difference between two sweeps."""

import numpy as np
import xarray as xr

from sweeps._statistics import intervals, samples
from sweeps._statistics.intervals import Estimate

COLUMNS: dict[str, type] = {"value": float, "low": float, "high": float, "count": int}


def summarize(
    dataset: xr.Dataset,
    metric: str,
    statistic: str | None = None,
    *,
    among_successes: bool = False,
) -> xr.Dataset:
    """Reduce a metric over its finished trials, with a 95% interval.

    Parameters
    ----------
    dataset
        A sweep, or any selection of one that keeps the `trial` dimension.
    metric
        The variable to reduce. Trials in which it is NaN are left out.
    statistic
        "rate" (Wilson interval), "mean", "rms", "median" or a quantile such as "q90". By default
        the one in the metric's label; without a label, "rate" for a 0/1 metric and else "mean".
    among_successes
        Use only the trials whose `success` metric is 1.

    Returns
    -------
    `value`, `low`, `high` and `count` (the trials used) over the grid. An end of the interval is
    NaN where the trials are too few to place it.
    """
    axes = samples.grid_axes(dataset, metric)
    statistic = statistic or default_statistic(dataset, metric)
    estimate = intervals.estimator(statistic)
    if among_successes:
        samples.require_metric(dataset, "success")

    def reduce(block: dict[str, slice]) -> Estimate:
        part = dataset.isel(block)
        values = samples.finished(part, metric, axes)
        if among_successes:
            values = np.where(samples.finished(part, "success", axes) == 1, values, np.nan)
        if statistic == "rate":
            samples.require_binary(values, metric)
        return estimate(values)

    table = samples.tabulate(dataset, metric, axes, COLUMNS, reduce)
    table["value"].attrs = dict(dataset[metric].attrs)
    return table.assign_attrs(metric=metric, statistic=statistic)


def default_statistic(dataset: xr.Dataset, metric: str) -> str:
    axes = samples.grid_axes(dataset, metric)
    if "statistic" in dataset[metric].attrs:
        return str(dataset[metric].attrs["statistic"])
    binary = all(
        samples.is_binary(samples.finished(dataset.isel(block), metric, axes))
        for block in samples.blocks(dataset, axes, dataset[metric].size)
    )
    return "rate" if binary else "mean"


def paired_difference(
    first: xr.Dataset, second: xr.Dataset, metric: str, statistic: str | None = None
) -> xr.Dataset:
    """The statistic of `first` minus that of `second`, over the points and trials both finished.

    Trials are paired by index. That narrows the interval where the two share their draws, and is
    still right where they do not. Returns `value`, `low`, `high` and `count` (the pairs used).
    """
    axes, others = samples.grid_axes(first, metric), samples.grid_axes(second, metric)
    if set(axes) != set(others):
        raise ValueError(f"cannot compare a sweep over {axes} with one over {others}")
    statistic = statistic or default_statistic(first, metric)
    intervals.estimator(statistic)
    shared = slice(min(first.sizes["trial"], second.sizes["trial"]))
    if "trial" not in first.coords or "trial" not in second.coords:
        first, second = first.isel(trial=shared), second.isel(trial=shared)
    first, second = xr.align(first, second, join="inner", copy=False)

    def reduce(block: dict[str, slice]) -> Estimate:
        a, b = (samples.finished(side.isel(block), metric, axes) for side in (first, second))
        unpaired = np.isnan(a) | np.isnan(b)
        a, b = np.where(unpaired, np.nan, a), np.where(unpaired, np.nan, b)
        if statistic == "rate":
            samples.require_binary(np.stack([a, b]), metric)
        return _difference(a, b, statistic)

    table = samples.tabulate(first, metric, axes, COLUMNS, reduce)
    differing = [name for name in table.coords if name not in axes]
    return table.drop_vars(differing).assign_attrs(metric=metric, statistic=statistic)


@np.errstate(invalid="ignore", divide="ignore")
def _difference(a: np.ndarray, b: np.ndarray, statistic: str) -> Estimate:
    """Combine the two intervals and the correlation of the estimates (Newcombe's MOVER method)."""
    if statistic == "mean":
        return intervals.mean(a - b)
    estimate = intervals.estimator(statistic)
    one, two = estimate(a), estimate(b)
    rho = _correlation(_influence(a, one, statistic), _influence(b, two, statistic))
    if statistic != "rms":
        # Counts that happen to agree in every trial do not show that they always will.
        rho = rho * np.maximum(one.trials - 2, 0) / one.trials

    def margin(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(u**2 + v**2 - 2 * rho * u * v, 0))

    value = one.value - two.value
    low = value - margin(one.value - one.low, two.high - two.value)
    high = value + margin(one.high - one.value, two.value - two.low)
    return Estimate(value, low, high, one.trials)


def _influence(values: np.ndarray, estimate: Estimate, statistic: str) -> np.ndarray:
    """What each trial adds to the estimate, up to a scale and an offset."""
    if statistic in ("rate", "rms"):
        return np.square(values)
    return np.where(np.isnan(values), np.nan, values > estimate.value[..., None])


def _correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = (side - intervals.mean(side).value[..., None] for side in (a, b))
    scale = np.sqrt(np.nansum(a * a, axis=-1) * np.nansum(b * b, axis=-1))
    return np.where(scale > 0, np.nansum(a * b, axis=-1) / scale, 0.0)
