"""The least M, or the fewest pulses, with which a radar succeeds with a wanted probability."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import sweeps
from gesedd.study.file import Study, make_study
from gesedd.transitions.boundary import find_boundary
from gesedd.trial.parameters import Parameters
from gesedd.trial.simulation_parameters import SETTING_M
from sweeps.extend import Crossing, read_cell, select

# The parameters that can be searched, each with its least value.
_LEAST = {"n_measurements": 1, "pulses_sent": 2}
_WIDENING = 8


@dataclass(frozen=True)
class Design:
    """`best` is the highest success rate that was seen, and `trials` how many were run.

    `values` has every parameter with a value, users' keywords too, at the least value of the axis.
    """

    values: dict[str, Any]
    parameters: Parameters
    crossing: Crossing
    best: float
    trials: int


def design_studies(
    overrides: Sequence[str], probability: float, budget: int | None, axis: str = "n_measurements"
) -> list[Study]:
    """Searches up to ever larger values of `axis`, since those cost most and are seldom needed."""
    if axis not in _LEAST:
        raise ValueError(f"design can search {' or '.join(_LEAST)}, not {axis}")
    if not 0 < probability < 1:
        raise ValueError(
            f"the probability must lie between 0 and 1 (0.9 is 90%), not {probability}"
        )
    document: dict[str, Any] = {"title": "Design", "fixed": {"redraw_receiver": True}}
    whole = make_study(Path("design"), document, overrides)
    settings = whole.settings
    searches_m = axis == "n_measurements"
    refused = [name for name in settings.grid if name != "method"] + list(settings.derived)
    refused += [
        name for name in (SETTING_M if searches_m else [axis]) if name in settings.overridden
    ]
    if refused:
        raise ValueError(
            f"{refused[0]}: design searches over {'M' if searches_m else axis}, with one value for "
            "all but the method"
        )
    if "none" in settings.given("method"):
        raise ValueError("design needs a method that estimates, not none")
    parameters = whole.trial().parameters({**settings.fixed, axis: _LEAST[axis]})
    if not searches_m and parameters.n_pulses == 1:
        raise ValueError("with n_pulses = 1 there are no pulses to leave out")
    if reason := parameters.infeasibility():
        raise ValueError(reason)
    if not parameters.n_targets:
        raise ValueError("design needs at least one target to find")
    budget = budget or max(600, round(60 / min(probability, 1 - probability)))
    largest = parameters.n_samples if searches_m else parameters.n_pulses
    ladder = (round(2 ** (step / 2)) for step in range(64))
    values = sorted({min(max(value, _LEAST[axis]), largest) for value in ladder})
    policy = {
        "policy": "boundary",
        "axis": axis,
        "level": probability,
        "budget": budget,
        "refine": 6,
    }
    studies: list[Study] = []
    top = 2 * parameters.k_delays
    while not studies or top < largest:
        top *= _WIDENING
        grid = {axis: [value for value in values if value <= top]}
        search = {**document, "trials": budget, "grid": grid, "adaptive": policy}
        studies.append(make_study(Path("design"), search, overrides))
    return studies


def find_designs(
    studies: Sequence[Study], store: str, placement: Mapping[str, Any]
) -> list[Design]:
    """One for each method. Only those that have no crossing yet go on to larger values."""
    methods = studies[0].settings.given("method") or [Parameters.model_fields["method"].default]
    found: dict[Any, Design] = {}
    for study in studies:
        waiting = [m for m in methods if m not in found or math.isnan(found[m].crossing.value)]
        if not waiting:
            break
        if "method" in (grid := study.settings.grid):
            study = replace(
                study, settings=replace(study.settings, grid=grid | {"method": waiting})
            )
        axis, names = study.adaptive.axis, ", ".join(map(str, waiting))
        print(
            f"Searching {axis} up to {max(study.settings.grid[axis])} for {names}. "
            "The search adds trials as it goes.",
            file=sys.stderr,
        )
        dataset = sweeps.run(**study.sweep_arguments(), **placement, store=store)
        status = sweeps.status(store)
        if not (status["done"] or status["failed"]):
            raise ValueError(status["infeasibilities"][0]["reason"])
        for cause in status["failures"]:
            raise sweeps.RunError(
                f"{cause['trials']} trials failed, so the success rates are not sound: "
                f"{cause['reason']}"
            )
        found |= {method: _design(study, store, dataset, method) for method in waiting}
    return list(found.values())


def _design(study: Study, store: str, dataset: xr.Dataset, method: Any) -> Design:
    axis = study.adaptive.axis
    point = {"method": method, axis: _LEAST[axis]}
    parameters = study.trial().parameters(study.arguments_at(point))
    known = study.derivation.resolve(point).parameters()
    # A store that the user names may hold other designs too.
    others = [name for name in dataset["status"].dims[:-1] if name != axis and name in known]
    dataset = select(dataset, {name: known[name] for name in others})
    crossing = find_boundary(dataset, "success", axis, study.adaptive.level).places[0].crossing
    rates = sweeps.summarize(dataset, "success")
    if not (trials := int(rates["count"].sum())):
        reason = read_cell(store, {name: known[name] for name in (*others, axis)}, 0).note
        return Design(known, parameters, replace(crossing, note=reason), math.nan, trials)
    return Design(known, parameters, crossing, float(np.nanmax(rates["value"])), trials)
