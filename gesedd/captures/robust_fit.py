"""A least-squares fit of the targets that stand out of their local background.

It is a matching pursuit. Each round takes the first of these steps that changes the model:

1. Take off a DC offset.
2. Let a target walk in delay, if that predicts other pulses better than a second target would.
3. Add the peaks that pass the CFAR threshold (`background.py`).
4. Add the highest peaks that do not, if they pass it once they are fitted.
5. Add the peaks that pass it behind an adaptive clutter filter.
6. Split off a faint, close neighbour, if that leaves no peak like it beside the target.
7. Allow for the sampling of the pulse's edges. It is last, since a close pair looks a little alike.

Steps 3 and 6 keep flawed echoes from becoming crowds, without a model of any flaw. A modulation of
an echo has a sideband on either side, so a faint peak must stand out of its mirror image too.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gesedd.captures.background import DENSITY, Peaks, ResidualMap
from gesedd.captures.capture_model import CaptureModel
from gesedd.captures.held_out import LEAST_PULSES, held_out_error
from gesedd.captures.impairments.clutter import clutter_whitener
from gesedd.captures.impairments.migration import walk_gains
from gesedd.captures.impairments.offset import find_offset
from gesedd.captures.impairments.window import open_window, recorded_shares, window_lead
from gesedd.captures.neighbours import (
    FLAW_SHARE,
    NEAR_CELLS,
    cancelling,
    is_compressed,
    pulse_span,
    separation,
)
from gesedd.model.steering import power
from gesedd.model.targets import Targets, select
from gesedd.search.fit import Fit, Misfit
from gesedd.search.refine import FINE, ROUGH, Tolerance
from gesedd.search.thresholds import most_targets

# This bounds the time. A round lists all peaks within 13 dB of the highest, so few are needed.
_MOST_ROUNDS = 24
# Peaks that are tried at once for masking each other. In clutter they are all tried in vain.
_MOST_MASKED = 8
# No correction is exact, so this share of the largest flaw may remain: -43 dB beside a target.
_LEFT_BY_CORRECTIONS = 1e-3
# This too: each repeat of a fit shrinks its error by the share of the echo that is corrected.
_MOST_REPEATS = 6
# The short arms of the cross around a target, in cells of delay and of Doppler.
_ARMS = (NEAR_CELLS, 1), (1, NEAR_CELLS)


def robust_fit(raw: Misfit, recorded: np.ndarray, threshold: float) -> CaptureModel:
    """The model of a capture, in the form that predicts held-out pulses best.

    `recorded` marks the samples of the window that were not blanked.
    """
    best = extended(CaptureModel.empty(raw), recorded, threshold)
    for start in _other_forms(best, recorded, threshold):
        rival = extended(start, recorded, threshold)
        gain = held_out_error(best.fits[0]) - held_out_error(rival.fits[0])
        # A further target must pass the threshold, and the form itself is one more parameter.
        price = threshold * max(len(rival) - len(best), 0) + 2
        if gain > price * rival.fits[0].noise_variance:
            best = rival
    return best


def _other_forms(
    model: CaptureModel, recorded: np.ndarray, threshold: float
) -> Iterator[CaptureModel]:
    """Starts for forms of the echo that would differ for these targets."""
    problem, raw, plain = model.problem, model.raw, model.maps[0]

    def is_cut(delays: np.ndarray) -> np.ndarray:
        return (1 - recorded_shares(problem, recorded, delays)) * pulse_span(problem) > 2

    # The wrong form may have kept a target off the list, unless its peak is one of clutter's.
    is_clear = len(plain.unexplained_peaks(model.fits[0], threshold)) <= _MOST_MASKED
    highest = plain.peaks(threshold / 2 * plain.noise_level).delays[: int(is_clear)]
    if (cut := is_cut(model.targets.delay)).any() or is_cut(highest).any():
        opened = open_window(problem, recorded)
        moved = replace(model.targets, delay=model.targets.delay + window_lead(opened))
        yield replace(
            model,
            raw=replace(raw, problem=opened),
            targets=select(moved, ~cut),
            walks=model.walks[~cut],
            in_clutter=model.in_clutter[~cut],
        )
    if len(model) and 2 * pulse_span(problem) > problem.pri and not raw.intra_pulse_doppler:
        yield CaptureModel.empty(replace(raw, intra_pulse_doppler=True))


def extended(model: CaptureModel, recorded: np.ndarray, threshold: float) -> CaptureModel:
    """The model with all further targets and corrections that the data bear out."""
    search = _Search(recorded, threshold)
    for _ in range(_MOST_ROUNDS):
        changes = (step(model) for step in search.steps)
        if (changed := next((one for one in changes if one is not None), None)) is None:
            break
        model = changed
    return search.pruned(_converged(model))


def _converged(model: CaptureModel) -> CaptureModel:
    """Corrections are estimated from what the targets leave, so the two are fitted in turn."""
    for _ in range(_MOST_REPEATS):
        before, model = model, model.refitted(FINE)
        if model.corrected is model.problem:
            break
        change = power(model.residual - before.residual).sum()
        if change < np.median(power(model.residual)):
            break
    return model


@dataclass(frozen=True, eq=False)
class _Search:
    """The steps. Each gives the changed model, or None if it has nothing to change."""

    recorded: np.ndarray
    threshold: float

    @property
    def steps(self) -> list[Callable[[CaptureModel], CaptureModel | None]]:
        return [
            self.with_offset,
            self.with_walks,
            self.with_peaks,
            self.with_masked_peaks,
            self.with_peaks_in_clutter,
            self.with_neighbours,
            self.with_sampled_edges,
        ]

    def with_offset(self, model: CaptureModel) -> CaptureModel | None:
        if model.offset_shape is not None:
            return None
        shape = find_offset(model.problem, model.residual)
        return None if shape is None else replace(model, offset_shape=shape).refitted(ROUGH)

    def with_walks(self, model: CaptureModel) -> CaptureModel | None:
        problem, fit, plain = model.problem, model.fits[0], model.maps[0]
        if (
            not len(model)
            or not problem.echo_model.is_separable
            or problem.n_snapshots < LEAST_PULSES
        ):
            return None
        # A walk has one real parameter and one place, so it needs half of a target's threshold.
        least = self.threshold / 2 * plain.level[plain.cells_at(fit.delays, fit.dopplers)]
        second_target = plain.highest_around(fit, NEAR_CELLS, NEAR_CELLS)
        gains = walk_gains(fit, problem.echo_model.without_clutter(model.residual))
        worth_trying = gains * (model.walks == 0) > np.maximum(
            least / 2, FLAW_SHARE * second_target
        )
        changed = model
        for target in np.flatnonzero(worth_trying).tolist():
            search = changed.walk_search(target)
            path = search.best_path()
            if search.held_out_gain(path) > max(
                least[target], second_target[target] - least[target]
            ):
                changed = changed.with_walk(target, search, path)
        return None if changed is model else changed.refitted(ROUGH)

    def with_peaks(self, model: CaptureModel, index: int = 0) -> CaptureModel | None:
        """With the peaks of one of the model's maps."""
        residual = model.maps[index]
        peaks = self._detections(model, residual)
        faint, apart = _faint(model, peaks), separation(model.fits[0], peaks.delays, peaks.dopplers)
        believed = ~(faint & apart.near).any(axis=0)
        for target, peak in np.argwhere(faint & apart.in_line & believed):
            flaws = _level_of_flaws(residual, model.targets, target, peaks, peak)
            believed[peak] &= peaks.energies[peak] > self.threshold * flaws
        larger = self._adding(model, _independent(model, peaks.keeping(believed)))
        return larger if len(larger) > len(model) else None

    def with_masked_peaks(self, model: CaptureModel) -> CaptureModel | None:
        """Targets raise the level themselves, by their sidelobes, or if they are many in a row."""
        peaks = model.maps[0].unexplained_peaks(model.fits[0], self.threshold)
        if len(peaks) > most_targets(model.problem) and not is_compressed(model.problem):
            return None
        peaks = peaks.keeping(np.arange(len(peaks)) < _MOST_MASKED)
        larger = self._adding(model, _independent(model, peaks), is_pruned=False)
        while len(larger) > len(model):
            kept = (larger.support > self.threshold) | (np.arange(len(larger)) < len(model))
            if kept.all():
                return larger
            larger = larger.refitted(ROUGH, kept=kept) if kept[len(model) :].any() else model
        return None

    def with_peaks_in_clutter(self, model: CaptureModel) -> CaptureModel | None:
        """A filter is made if the residual holds more than flaws, and again after new targets."""
        if model.whitener is not None:
            larger = self.with_peaks(model, 1)
            return None if larger is None else _behind_whitener(larger) or larger
        has_clutter = len(model.maps[0].unexplained_peaks(model.fits[0], self.threshold))
        return _behind_whitener(model) if has_clutter else None

    def with_neighbours(self, model: CaptureModel) -> CaptureModel | None:
        if not self._neighbours(model)[1].any():
            return None
        # An unfinished fit leaves just such peaks.
        model = _converged(model)
        fit, (peaks, beside) = model.fits[0], self._neighbours(model)
        if not beside.any():
            return None
        # Each target's highest such peak is tried, and all of them in one fit.
        parents = np.flatnonzero(beside.any(axis=1))
        tried, first = np.unique(beside[parents].argmax(axis=1), return_index=True)
        peaks, stronger = peaks.keeping(tried), fit.keeping(parents[first])
        trial = model.refitted(ROUGH, added=_as_targets(peaks))
        # A full fit is slow, and is begun only if the rough one comes halfway, in decibels.
        if not (peaks.energies > np.sqrt(self.threshold) * _highest_near(trial, stronger)).any():
            return None
        left = _highest_near(_converged(trial), stronger)
        larger = self._adding(model, peaks.keeping(peaks.energies > self.threshold * left), FINE)
        return larger if len(larger) > len(model) else None

    def with_sampled_edges(self, model: CaptureModel) -> CaptureModel | None:
        if model.has_sampled_edges:
            return None
        changed = replace(model, has_sampled_edges=True)
        return None if changed.edge_correction is None else _converged(changed)

    def _neighbours(self, model: CaptureModel) -> tuple[Peaks, np.ndarray]:
        """The peaks above the threshold, and for each target which of them are faint and near."""
        plain = model.maps[0]
        # The local level holds the neighbour's own sidelobes, so only clutter calls for it.
        level = plain.noise_level if model.whitener is None else plain.level
        peaks = plain.peaks(self.threshold * level)
        apart = separation(model.fits[0], peaks.delays, peaks.dopplers)
        return peaks, _faint(model, peaks) & apart.near

    def pruned(self, model: CaptureModel) -> CaptureModel:
        """Without targets that have lost their support, cancel, or are hardly recorded."""
        while len(model):
            # A target is held at half of the threshold, so that none comes and goes for ever.
            support = model.support * self._is_recorded(model, model.targets.delay)
            if not (weak := (support < self.threshold / 2) | cancelling(model.fits[0])).any():
                break
            # Two entries for one target each make the other look needless, so one of them stays.
            fit = model.fits[0]
            close = separation(fit, fit.delays, fit.dopplers).within(1, 1) & weak
            weak &= support <= np.where(close, support, np.inf).min(axis=1)
            model = model.refitted(ROUGH, kept=~weak)
        return model

    def _detections(self, model: CaptureModel, residual: ResidualMap) -> Peaks:
        is_searched = self._is_recorded(model, residual.grid.delays)
        return residual.peaks(np.where(is_searched, self.threshold * residual.level, np.inf))

    def _is_recorded(self, model: CaptureModel, delays: np.ndarray) -> np.ndarray:
        if not (lead := window_lead(model.problem)):
            return np.ones(len(delays), bool)
        return recorded_shares(model.problem, self.recorded, delays - lead) >= FLAW_SHARE

    def _adding(
        self,
        model: CaptureModel,
        peaks: Peaks,
        tolerance: Tolerance = ROUGH,
        is_pruned: bool = True,
    ) -> CaptureModel:
        """With those of the peaks that there is room for, and that do not cancel a neighbour."""
        room = (model.problem.n_targets or most_targets(model.problem)) - len(model)
        if model.corrected is not model.problem:
            peaks = peaks.above_flaws(model.fits[0], _LEFT_BY_CORRECTIONS)
        peaks = peaks.keeping(np.arange(len(peaks)) < room)
        while len(peaks):
            larger = model.refitted(tolerance, added=_as_targets(peaks))
            if not (undone := cancelling(larger.fits[0])[len(model) :]).any():
                return self.pruned(larger) if is_pruned else larger
            peaks = peaks.keeping(~undone)
        return model


def _behind_whitener(model: CaptureModel) -> CaptureModel | None:
    plain = model.maps[0]
    if not model.problem.echo_model.is_separable:
        return None
    compressed = plain.grid.compress(plain.fit.residual.T)[:, :: plain.columns_in_a_cell]
    if (whitener := clutter_whitener(model.problem, compressed)) is None:
        return None
    model = replace(model, whitener=whitener)
    return replace(model, in_clutter=model.needs_whitener(model.targets)).refitted(ROUGH)


def _highest_near(model: CaptureModel, targets: Fit) -> np.ndarray:
    """For each of these targets, the highest value of the model's plain map on its short arms."""
    return np.maximum(*(model.maps[0].highest_around(targets, *arm) for arm in _ARMS))


def _as_targets(peaks: Peaks) -> Targets:
    return Targets(peaks.delays, peaks.dopplers, np.zeros(len(peaks), complex))


def _faint(model: CaptureModel, peaks: Peaks) -> np.ndarray:
    """Targets x peaks: whether the peak is weak enough to be a flaw in the target's echo."""
    return peaks.energies < FLAW_SHARE * model.fits[0].echo_energies[:, None]


def _independent(model: CaptureModel, peaks: Peaks) -> Peaks:
    """The peaks that cannot be flaws of higher ones. The others wait until those are fitted."""
    places = model.raw.at(peaks.delays, peaks.dopplers)
    close = separation(places, peaks.delays, peaks.dopplers).within(NEAR_CELLS, NEAR_CELLS)
    strong = peaks.energies >= FLAW_SHARE * peaks.energies.max(initial=0)
    return peaks.keeping(strong & ~np.triu(close, 1).any(axis=0))


def _level_of_flaws(
    residual: ResidualMap, targets: Targets, target: int, peaks: Peaks, peak: int
) -> float:
    """The map's mean on either side of a peak in line with a target, or around its mirror image."""
    problem = residual.grid.problem
    place = np.array([peaks.delays[peak], peaks.dopplers[peak]])
    centre = np.array([targets.delay[target], targets.doppler[target]])
    cell = np.array([problem.delay_resolution, problem.doppler_resolution])
    step = cell * ((1, 0) if abs(place[0] - centre[0]) > cell[0] else (0, 1))
    offsets = np.arange(-NEAR_CELLS * DENSITY, NEAR_CELLS * DENSITY + 1) / DENSITY
    beside = place + offsets[np.abs(offsets) > 1, None] * step
    mirrored = 2 * centre - place + offsets[:, None] * step
    # Doppler wraps round, so the mirror image may be the peak itself.
    away = np.abs(problem.folded(mirrored[:, 1] - place[1])) > cell[1]
    zones = beside, mirrored[away | (step[0] > 0)]
    means = [residual.values[residual.cells_at(*zone.T)].mean() for zone in zones if len(zone)]
    return float(max(means))
