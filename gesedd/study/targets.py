"""`gesedd.targets`: a study's results target by target."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from gesedd.study.results import completed
from gesedd.trial.estimates import TARGET_FIELDS, TARGETS
from sweeps.extend import DONE, details_table, warn


def targets(store: str | os.PathLike[str] | xr.Dataset) -> pd.DataFrame:
    """A row for each true target of each finished trial, from the estimates that a study keeps.

    `store` is a path, or a dataset from `open` or `run`, or a selection of one. No code is run.

    Returns
    -------
    A table with the axes, any derived parameters, `trial`, and these columns:

    target
        Its number in the trial, from 0.
    true_delay, true_doppler, true_amplitude
        Seconds, hertz, and the magnitude of its reflectivity.
    strength_db
        20 log10(true_amplitude).
    neighbour_cells
        The distance to the nearest other target, sqrt(delay^2 + Doppler^2) with both in resolution
        cells. It is infinite for a lone target.
    delay, doppler
        The estimate that was matched to it, or NaN if none was left.
    hit
        Whether that estimate is within `hit_tolerance` of it.
    """
    table, sweep = details_table(store, TARGETS, TARGET_FIELDS, "target", completed)
    has_targets = sweep["hit_rate"].notnull() if "hit_rate" in sweep else False
    scored = int(((sweep["status"] == DONE) & has_targets).sum())
    if (lacking := scored - int((table["target"] == 0).sum())) > 0:
        cause = "they were computed by an earlier release, or with keep_estimates = false"
        if table.empty:
            raise ValueError(
                f"this store has no estimates of its trials: {cause}. Run the study into a new "
                "store, which gives the same numbers and keeps them."
            )
        warn(f"{lacking:,} of {scored:,} trials have no estimates, and so no rows: {cause}")
    with np.errstate(divide="ignore"):
        strength = 20 * np.log10(table["true_amplitude"])
    table.insert(list(table).index("neighbour_cells"), "strength_db", strength)
    return table.astype({"hit": bool})
