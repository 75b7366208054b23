"""The pictures and the table of one replayed trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

import sweeps
from gesedd.methods.music.sequential import SubspaceSettings
from gesedd.model.targets import Targets, in_si_units, select, wrap
from gesedd.study.stored import Code, stored_trial
from gesedd.trial.inspection import Maps, SubspaceView, matched_maps, subspace_view
from gesedd.trial.methods import METHODS
from gesedd.trial.radar_trial import ScoredTrial
from sweeps.extend import (
    Axis,
    Chart,
    HeatMap,
    Replay,
    Series,
    SeriesStyle,
    derivation_of,
    value_axis,
)

_MICRO, _KILO = 1e6, 1e3
_DELAY = "Delay (µs)"
_MOST_SPECTRUM_POINTS = 4000
_MOST_DECIBELS = 50
_FOUND, _MISSED = "True, found", "True, missed"


def replay_trial(
    dataset: xr.Dataset, point: Mapping[str, Any], trial: int, code: Code = ()
) -> Replay:
    """Every method gets the matched filter's view; one that searches a subspace, also that."""
    function = stored_trial(
        dataset, [one for one in code if not _why_code_does_not_fit(dataset, one)]
    )
    rng = sweeps.trial_rng(dataset.attrs["seed"], trial)
    values = derivation_of(dataset).arguments({**dataset.attrs["fixed"], **point})
    run = function.scored(rng, **values)
    rate = run.problem.sample_rate
    truth, found = (in_si_units(t, rate, run.problem.pri / rate) for t in (run.scene, run.found))
    hit = run.matching.hit
    maps = matched_maps(run.problem, run.scene, run.found)
    if run.problem.train.has_doppler:
        charts = _maps(run, maps, _markers(truth, found, hit))
    else:
        charts = _profiles(run, maps, _markers(truth, found, hit))
    settings = run.parameters.method_settings() if run.parameters.method in METHODS else None
    if isinstance(settings, SubspaceSettings):
        seen = subspace_view(run.problem, settings)
        title = "MUSIC spectrum" + ", smoothed" * settings.smoothing
        charts += [_spectrum(title, seen, rate, truth, hit), _singular_values(seen)]
    tables = {"Targets, with errors in cells": _table(run, truth, found)}
    return Replay(charts, run.metrics, tables, _explanation(run, maps))


def _explanation(run: ScoredTrial, maps: Maps) -> str:
    """How many targets were missed, and whether the data still show what the method left."""
    hits, targets = int(run.matching.hit.sum()), len(run.scene)
    text = (
        f"True targets found: {hits} of {targets}. "
        f"Estimates that match no target: {len(run.found) - hits}."
    )
    if hits == targets:
        return text
    if aliased := _count_aliased(run):
        text += f" Missed by whole PRFs in Doppler, at the right delay: {aliased}."
    peak = np.nanmax(maps.residual)
    if peak > maps.threshold:
        return (
            f"{text} The estimates leave a peak of {peak:.1f} dB, where noise alone stays under "
            f"{maps.threshold:.1f} dB. So the data show an echo that the method missed or "
            "misplaced."
        )
    return (
        f"{text} The estimates leave no peak above the noise ({peak:.1f} dB, against "
        f"{maps.threshold:.1f} dB). So what was missed is too weak to see, or a wrong answer fits "
        "these measurements about as well as the truth."
    )


def _count_aliased(run: ScoredTrial) -> int:
    """The missed targets that an estimate would hit, were it moved by whole PRFs."""
    missed, tolerance = select(run.scene, ~run.matching.hit), run.parameters.hit_tolerance
    gaps = run.problem.train.unaliased(missed.doppler[:, None] - run.found.doppler)
    is_alias = (np.abs(wrap(gaps)) * run.problem.train.n_slots <= tolerance) & (np.abs(gaps) > 0.5)
    is_near = np.abs(missed.delay[:, None] - run.found.delay) <= tolerance
    return int((is_alias & is_near).any(axis=1).sum())


def check_code(datasets: Sequence[xr.Dataset], code: Code) -> None:
    """Raise a ValueError for a piece of the user's code that none of the stores was made with."""
    for one in code:
        refusals = [_why_code_does_not_fit(dataset, one) for dataset in datasets]
        if all(refusals):
            raise ValueError(refusals[0])


def _why_code_does_not_fit(dataset: xr.Dataset, piece: Any) -> str:
    try:
        stored_trial(dataset, [piece])
    except ValueError as error:
        return str(error)
    return ""


def _markers(truth: Targets, found: Targets, hit: np.ndarray) -> list[Series]:
    """The true targets, found and missed, and the estimates, in microseconds and kilohertz."""

    def marks(label: str, style: SeriesStyle, targets: Targets) -> Series:
        delay, doppler = targets.delay * _MICRO, targets.doppler / _KILO
        hover = [
            f"{label}\ndelay {d:.4f} µs\nDoppler {v:.4f} kHz\namplitude {abs(gain):.3g}"
            for d, v, gain in zip(delay, doppler, targets.reflectivity, strict=True)
        ]
        return Series(label, style, delay, doppler, hover=hover)

    return [
        marks(_FOUND, SeriesStyle(SeriesStyle.BLUE, "circle", None, True, 14), select(truth, hit)),
        marks(
            _MISSED,
            SeriesStyle(SeriesStyle.VERMILION, "square", None, True, 14),
            select(truth, ~hit),
        ),
        marks("Estimate", SeriesStyle(SeriesStyle.GREEN, "x", None, size=9), found),
    ]


def _maps(run: ScoredTrial, maps: Maps, marks: Sequence[Series]) -> list[Chart]:
    """The matched filter's delay-Doppler map of the measurements, and that of the residual."""
    rate = run.problem.sample_rate
    centres = maps.delays / rate * _MICRO, maps.dopplers * rate / run.problem.pri / _KILO

    def chart(title: str, levels: np.ndarray, note: str) -> Chart:
        top = max(np.nanmax(levels), maps.threshold + 6)
        scale = Axis("dB over the noise", (max(top - _MOST_DECIBELS, 3), top), name="decibels")
        image = HeatMap.image(*centres, levels.T, scale, "Greys")
        left, right, bottom, upper = image.edges
        # A stray estimate may lie outside what was searched.
        delays = np.concatenate([left, right, *(one.x for one in marks)])
        x = Axis(_DELAY, (delays.min(), delays.max()), name="delay")
        dopplers = np.concatenate([bottom, upper, *(one.y for one in marks)])
        y = Axis("Doppler (kHz)", (dopplers.min(), dopplers.max()), name="doppler")
        return Chart(title, x, y, marks, image, notes=[note])

    first, second = _notes(run, maps)
    return [
        chart("Delay-Doppler map", maps.measured, first),
        chart("Left after the fit", maps.residual, second),
    ]


def _profiles(run: ScoredTrial, maps: Maps, marks: Sequence[Series]) -> list[Chart]:
    """A single pulse shows no Doppler, so its matched filter is a curve against delay."""
    delays = maps.delays / run.problem.sample_rate * _MICRO
    x = value_axis(_DELAY, np.concatenate([delays, *(one.x for one in marks)]), log=False)
    limit = np.full(2, maps.threshold)
    noise = Series(
        "Noise limit", SeriesStyle(SeriesStyle.GREY, dash=(4, 2)), delays[[0, -1]], limit
    )

    def chart(title: str, levels: np.ndarray, note: str) -> Chart:
        levels = np.maximum(levels, 0)
        top = 1.12 * max(levels.max(), maps.threshold)
        above = [replace(one, y=np.full(len(one.x), top)) for one in marks]
        y = value_axis("dB over the noise", np.array([0, 1.04 * top]), log=False)
        profile = Series("", SeriesStyle(SeriesStyle.BLACK), delays, levels)
        return Chart(title, x, y, [profile, noise, *above], notes=[note])

    first, second = _notes(run, maps)
    return [
        chart("Delay profile", maps.measured[0], first),
        chart("Left after the fit", maps.residual[0], second),
    ]


def _notes(run: ScoredTrial, maps: Maps) -> tuple[str, str]:
    """The captions of the matched filter, before and after the fit."""
    train = run.problem.train
    first = (
        "The matched filter of the measurements. In 99% of trials, noise alone stays under "
        f"{maps.threshold:.1f} dB."
    )
    if not run.problem.echo_model.is_separable:
        first += " Each pulse is matched with its own receiver and waveform."
    if train.has_doppler and not train.is_uniform:
        first += f" The {len(train)} pulses are unevenly spaced, which raises Doppler side lobes."
    if train.has_doppler and train.is_periodic and train.doppler_span > 1:
        first += " All gaps are whole PRIs, so Dopplers one PRF apart look alike."
    second = (
        f"The same with the estimates taken out: {100 * maps.share_left:.3g}% of the energy is "
        f"left, and its highest peak is at {np.nanmax(maps.residual):.1f} dB."
    )
    return first, second


def _spectrum(
    title: str, seen: SubspaceView, rate: float, truth: Targets, hit: np.ndarray
) -> Chart:
    """The MUSIC spectrum against delay, with the true delays marked above it."""
    delay, level = seen.delays / rate * _MICRO, 10 * np.log10(seen.spectrum)
    # Keep the highest of each run of samples, so that no peak is lost.
    runs = np.array_split(np.arange(len(level)), np.clip(len(level), 1, _MOST_SPECTRUM_POINTS))
    kept = [run[level[run].argmax()] for run in runs if len(run)]
    y = value_axis("MUSIC spectrum (dB)", np.r_[0, level, 1.1 * level.max(initial=0)], log=False)
    top = np.full(len(truth), 1.08 * level.max(initial=0))
    series = [Series("", SeriesStyle(SeriesStyle.BLACK), delay[kept], level[kept])]
    for label, colour, chosen in (
        (_FOUND, SeriesStyle.BLUE, hit),
        (_MISSED, SeriesStyle.VERMILION, ~hit),
    ):
        style = SeriesStyle(colour, "inverted_triangle", None)
        series.append(Series(label, style, truth.delay[chosen] * _MICRO, top[chosen]))
    blank = "" if kept else "The data show no signal subspace."
    return Chart(title, value_axis(_DELAY, delay, log=False), y, series, blank=blank)


def _singular_values(seen: SubspaceView) -> Chart:
    """The singular values, parted into the signal and the noise subspace."""
    values = seen.singular_values
    index = np.arange(1.0, len(values) + 1)
    narrow = values.max() < 30 * values.min()
    y = value_axis("Singular value", np.r_[values, 0] if narrow else values, log=not narrow)

    def part(label: str, colour: str, rows: slice) -> Series:
        hover = [f"{i:.0f}: {v:.4g}" for i, v in zip(index[rows], values[rows], strict=True)]
        style = SeriesStyle(colour, "circle", None, size=5)
        return Series(label, style, index[rows], values[rows], hover=hover)

    series = [
        part(f"Taken for signal ({seen.order})", SeriesStyle.BLUE, slice(seen.order)),
        part("Taken for noise", SeriesStyle.GREY, slice(seen.order, None)),
    ]
    return Chart("Singular values", value_axis("Index", index, log=False), y, series)


def _table(run: ScoredTrial, truth: Targets, found: Targets) -> dict[str, Sequence[str]]:
    """Each true target with the error of its estimate, and then the estimates that hit none."""
    matching = run.matching
    hits = select(matching.partners, matching.hit[~np.isnan(matching.delay_error)])
    stray = ~np.isin(run.found.delay + 1j * run.found.doppler, hits.delay + 1j * hits.doppler)

    def point_from(targets: Targets, k: int) -> list[str]:
        delay, doppler = targets.delay[k] * _MICRO, targets.doppler[k] / _KILO
        return [f"{delay:.4f}", f"{doppler:.4f}", f"{abs(targets.reflectivity[k]):.3g}"]

    def errors(k: int) -> list[str]:
        both = matching.delay_error[k], matching.doppler_error[k]
        return ["" if np.isnan(error) else f"{error:+.3g}" for error in both]

    rows = [
        ["found" if matching.hit[k] else "missed", *point_from(truth, k), *errors(k)]
        for k in np.lexsort((truth.delay, matching.hit))
    ]
    rows += [["false alarm", *point_from(found, k), "", ""] for k in np.flatnonzero(stray).tolist()]
    names = ["Outcome", _DELAY, "Doppler (kHz)", "Amplitude"]
    names += ["Delay error", "Doppler error"]
    columns = {name: [row[number] for row in rows] for number, name in enumerate(names)}
    has_doppler = run.problem.train.has_doppler
    return {name: cells for name, cells in columns.items() if has_doppler or "Doppler" not in name}
