"""The ranges of the bundled metrics, for stores of release 0.1.0, whose labels have none.

The interval of a mean or an RMS needs its metric's range. Later stores record the one in
`gesedd.trial.metrics`. That one may change with the model; this table describes trials that were
computed long ago, in terms of the parameters that existed then, so it never changes.
"""

import copy
from collections.abc import Mapping
from typing import Any

import xarray as xr

from sweeps.extend import writable

_LARGEST_DELAY_ERROR = (
    "min(n_samples / 2, n_samples * max(delay_span, search_span) + n_samples"
    " / max(n_measurements, compression_ratio * n_samples, bound_factor * log(n_samples)))"
)
_RRMSE = {"outliers": "failures", "range_among_successes": [0, "hit_tolerance"]}
_SHARES = (
    "success", "hit_rate", "order_correct", "resolved", "coverage_delay", "coverage_doppler",
    "full_rank", "isometry", "theta_full_rank", "theorem2_holds",
)  # fmt: skip
_WITHOUT_OUTLIERS = ("crb_delay", "crb_doppler", "min_singular_value", "isometry_constant")

_RANGES: dict[str, dict[str, Any]] = {
    **{name: {"range": [0, 1]} for name in _SHARES},
    **{name: {"range": [0, None], "outliers": "none"} for name in _WITHOUT_OUTLIERS},
    "rrmse_delay": {"range": [0, _LARGEST_DELAY_ERROR], **_RRMSE},
    "rrmse_doppler": {"range": [0, "n_pulses / 2"], **_RRMSE},
    "rrmse_delay_hits": {"range": [0, "hit_tolerance"], "outliers": "none"},
    "rrmse_doppler_hits": {"range": [0, "hit_tolerance"], "outliers": "none"},
    "reflectivity_error": {"range": [0, None], "outliers": "failures"},
    "false_alarms": {"range": [0, "n_targets if order == 'known' else None"]},
    "seconds": {"range": [0, None]},
    "rank": {"range": [0, "n_targets"]},
    "theta_rank": {"range": [0, "n_targets"]},
}
# What a failed trial counts as, which no label of release 0.1.0 or 0.2.0 says.
_MISSES: dict[Any, Any] = {"hit_rate": 0, "detection_rate": 0} | dict.fromkeys(
    ("search_failed", "full_rank", "isometry", "theta_full_rank", "theorem2_holds"), "omit"
)


def is_of_radar_trial(dataset: xr.Dataset) -> bool:
    function = dataset.attrs.get("function")
    return isinstance(function, Mapping) and function.get("name") == "RadarTrial"


def with_metric_ranges(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with a range in the label of each bundled metric that says nothing of one."""
    if not is_of_radar_trial(dataset):
        return dataset
    completed = dataset.copy()
    for name, label in _RANGES.items():
        if name in dataset and not dataset[name].attrs.keys() & {"range", "outliers"}:
            completed[name].attrs = writable(copy.deepcopy(label)) | dataset[name].attrs
    for name in _MISSES.keys() & dataset.data_vars.keys():
        completed[name].attrs = {"miss": _MISSES[name]} | completed[name].attrs
    return completed
