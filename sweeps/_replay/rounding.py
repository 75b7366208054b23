"""Differences that another processor's rounding may have caused, by the trial's own account."""

from collections.abc import Callable, Sequence
from typing import Any

from sweeps._replay.comparison import Difference, have_same_kept
from sweeps._store import STATUS
from sweeps._store.arrays import CellResults
from sweeps._store.manifest import Manifest
from sweeps._store.reader import point_of


def beyond_rounding(
    found: Sequence[Difference],
    stored: CellResults,
    replayed: CellResults,
    manifest: Manifest,
    trial: Callable[..., Any],
) -> list[Difference]:
    """Those that count in any arithmetic. `sweeps.extend` describes `robust_metrics`."""
    robust_metrics = getattr(trial, "robust_metrics", None)
    if not callable(robust_metrics):
        return list(found)
    derivation, is_unmoved = manifest.derivation.for_trial(trial), have_same_kept(stored, replayed)
    robust = {}
    for row in {one.row for one in found if not is_unmoved[one.row]}:
        values = derivation.arguments(manifest.fixed | point_of(manifest, stored.cells[row]))
        metrics = {name: column[row] for name, column in stored.metrics.items()}
        if (names := robust_metrics(values, metrics)) is not None:
            robust[row] = (STATUS, *names)
    return [one for one in found if one.row not in robust or one.metric in robust[one.row]]
