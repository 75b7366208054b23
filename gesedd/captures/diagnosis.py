"""How well a list of targets explains a capture, and what is doubtful about it.

A warning states what the data show. It names a cause only where a test singles that one out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from gesedd.captures.background import Peaks
from gesedd.captures.handling import FALSE_DOUBT, SUBSPACE_METHODS, Estimator, Handled
from gesedd.captures.impairments.clutter import clutter_extent
from gesedd.captures.impairments.drift import find_drift
from gesedd.captures.impairments.mirror import find_mirrors
from gesedd.captures.impairments.offset import find_offset
from gesedd.captures.impairments.window import recorded_shares, window_lead
from gesedd.captures.neighbours import (
    FLAW_SHARE,
    LEAST_MEASUREMENTS,
    cancelling,
    pulse_span,
    separation,
)
from gesedd.methods.music.coherence import looks_coherent
from gesedd.search.problem import Problem
from gesedd.search.thresholds import detection_threshold, most_targets

# So many entries at one delay, or in one chain, are more often one echo than several targets.
_CROWD = 3
# An entry is beyond doubt if it would pass at this share of the false-alarm rate.
_SURER = 0.1


class CaptureWarning(UserWarning):
    """The targets may be wrong: the data do not follow the model, or the method does not suit."""


class CoherenceWarning(CaptureWarning):
    """The targets seem to break Theorem 2's condition, so MUSIC's delays may be wrong."""


@dataclass(frozen=True)
class Diagnosis:
    explained: float
    rest_is_noise: bool
    warnings: tuple[CaptureWarning, ...]

    def text(self) -> str:
        rest = "looks like noise" if self.rest_is_noise else "is not only noise"
        return f"the targets explain {100 * self.explained:.3g}% of the energy, and the rest {rest}"


def diagnose(handled: Handled, estimator: Estimator, recorded: np.ndarray) -> Diagnosis:
    fit, residual, problem = handled.fit, handled.residual, handled.fit.misfit.problem
    explained = max(1 - residual.fit.residual_energy / (fit.misfit.energy or math.inf), 0.0)
    found = [*_of_the_list(handled, estimator, recorded), *_of_the_subspace(handled, estimator)]
    if not len(problem.delay_indices(1)) or not problem.in_passband(residual.grid.dopplers).any():
        return Diagnosis(explained, not residual.excess, tuple(found))
    # The noise that is estimated from few numbers includes the peak.
    n = fit.degrees_of_freedom
    threshold = -n * math.expm1(-detection_threshold(problem, FALSE_DOUBT) / n)
    rest_is_noise = not residual.excess and not len(
        residual.peaks(threshold * residual.noise_level)
    )
    if not any(isinstance(one, CoherenceWarning) for one in found):
        found += _of_the_rest(handled, estimator, threshold)
    found += _of_the_support(handled, estimator)
    # A wrong pulse or PRI is the cause of all else.
    if found or not (len(fit) and rest_is_noise):
        found = list(_of_the_radar(handled, estimator)) or found
    return Diagnosis(explained, rest_is_noise, tuple(found))


def _place(problem: Problem, delay: float, doppler: float) -> str:
    rate = problem.sample_rate
    text = f"{(delay - window_lead(problem)) / rate * 1e6:.5g} us"
    return f"{text} and {doppler * rate / problem.pri:.5g} Hz" if problem.n_pulses > 1 else text


def _first(handled: Handled, chosen: np.ndarray) -> str:
    fit, k, count = handled.fit, int(chosen.argmax()), int(chosen.sum())
    more = f" (and {count - 1} more)" if count > 1 else ""
    return f"the target at {_place(fit.misfit.problem, fit.delays[k], fit.dopplers[k])}{more}"


def _pri_flag(problem: Problem, drift: float) -> str:
    return f"--pri {(problem.pri + drift) / problem.sample_rate:.7g}"


def _of_the_list(
    handled: Handled, estimator: Estimator, recorded: np.ndarray
) -> Iterator[CaptureWarning]:
    fit, model, problem = handled.fit, handled.model, handled.model.problem
    capped = handled.replaced or (estimator.bundled and estimator.name not in SUBSPACE_METHODS)
    if capped and not problem.n_targets and len(fit) >= most_targets(problem):
        yield CaptureWarning(
            f"the list stopped at {len(fit)} targets, the most that are sought when their number "
            "is not given, so there may be more. Ask for more with --targets K."
        )
    if (walking := np.abs(model.walks) >= problem.delay_resolution).any():
        k = int(walking.argmax())
        walk, place = model.walks[k], (model.targets.delay[k], model.targets.doppler[k])
        cells = round(2 * abs(walk) / problem.delay_resolution) / 2
        yield CaptureWarning(
            f"the target at {_place(problem, *place)} walks {cells:g} cells over the pulses, and "
            "its delay is that of the middle pulse. If it is fast, use fewer with --pulses L; if "
            "every target walks so, the PRI is off: try "
            f"{_pri_flag(problem, walk / np.ptp(problem.train.times))}."
        )
    lead = window_lead(problem)
    if (cut := recorded_shares(problem, recorded, fit.delays - lead) < 0.5).any():
        if lead:
            yield CaptureWarning(
                f"most of the echo of {_first(handled, cut)} was not recorded, so its delay and "
                "amplitude are rough. If the window is misplaced, move it with --skip SAMPLES."
            )
        elif 2 * pulse_span(problem) <= problem.dictionary.n:
            yield CaptureWarning(
                f"most of the echo of {_first(handled, cut)} lies at the start of the window, so "
                "it may have begun before that, one window earlier. Try another --skip."
            )
    if (undone := cancelling(fit)).any():
        yield CaptureWarning(
            f"{_first(handled, undone)} mostly cancels against its neighbours, so their amplitudes "
            "may be far too large. They may be one target whose echo differs from the pulse: try "
            "a measured pulse with --pulse FILE, or fewer with --targets K."
        )
    elif not problem.n_targets and not problem.n_delays and (crowded := _crowded(handled)).any():
        yield CaptureWarning(
            f"{_first(handled, crowded)} share a delay or adjoin each other. They may be fewer "
            "targets, whose echoes are long or change from pulse to pulse. If the pulses are not "
            "evenly spaced in the file, give --pulse-times FILE or --window SAMPLES."
        )
    if handled.maybe_two is not None and handled.maybe_two.any():
        yield CaptureWarning(
            f"{_first(handled, handled.maybe_two)} may be two close targets, which fit as well as "
            "one with a slightly flawed echo. To have both, give their number with --targets K."
        )


def _crowded(handled: Handled) -> np.ndarray:
    """Which entries are half a cell from another, or in a group that shares a delay or adjoins."""
    fit = handled.fit
    apart = separation(fit, fit.delays, fit.dopplers)
    groups = connected_components(apart.within(0.5, np.inf) | apart.within(2, 2))[1]
    unresolved = apart.within(0.5, 0.5).sum(axis=1) > 1
    return unresolved | (np.bincount(groups, minlength=1)[groups] >= _CROWD)


def _of_the_subspace(handled: Handled, estimator: Estimator) -> Iterator[CaptureWarning]:
    fit = handled.fit
    if _is_plain_music(handled, estimator) and looks_coherent(
        fit.misfit.problem, fit.delays, estimator.order_criterion
    ):
        yield _coherence("the signal subspace looks coherent, or has too few dimensions")


def _is_plain_music(handled: Handled, estimator: Estimator) -> bool:
    return estimator.name in SUBSPACE_METHODS and not (estimator.smoothing or handled.replaced)


def _coherence(finding: str) -> CoherenceWarning:
    return CoherenceWarning(
        f"{finding}. Targets at several delays may share a Doppler, as still ones do, and are "
        "then missed or misplaced: use smoothing (--smoothing), or --method gesedd_ml."
    )


def _of_the_rest(
    handled: Handled, estimator: Estimator, threshold: float
) -> Iterator[CaptureWarning]:
    """What the residual holds beyond noise and the ordinary flaws of the targets' echoes."""
    fit, residual, problem = handled.fit, handled.residual, handled.fit.misfit.problem
    peaks = residual.unexplained_peaks(fit, threshold)
    cells = peaks.rows, peaks.columns
    distinct = peaks.keeping(residual.values[cells] > threshold * residual.level[cells])
    if not len(distinct):
        distinct = _lacking(handled, threshold)
    if len(distinct):
        height = distinct.energies[0] / residual.noise_level[distinct.columns[0]]
        finding = (
            f"a peak {10 * math.log10(height):.0f} dB above the noise, at "
            f"{_place(problem, distinct.delays[0], distinct.dopplers[0])}, is not in the list"
        )
        apart = separation(fit, distinct.delays[:1], distinct.dopplers[:1])
        if _is_plain_music(handled, estimator) and (apart.in_doppler < 1).any():
            yield _coherence(finding)
        elif problem.n_targets and len(fit) >= problem.n_targets:
            yield CaptureWarning(f"{finding}. Ask for more with --targets K, or leave that out.")
        elif estimator.name != "gesedd_ml":
            yield CaptureWarning(f"{finding}. Try --method gesedd_ml, which finds weaker targets.")
        else:
            yield CaptureWarning(f"{finding}. {_advice(handled)}")
    elif len(peaks) or residual.excess > 2 * FLAW_SHARE * fit.echo_energies.sum():
        yield CaptureWarning(
            "much of what the targets leave is not noise, so some may be false and others hidden. "
            + _advice(handled)
        )


def _lacking(handled: Handled, threshold: float) -> Peaks:
    """The peaks of the residual at which the robust fit has a clear target, and the list none."""
    model, residual = handled.model, handled.residual
    peaks = residual.peaks(threshold * residual.noise_level)
    if not len(model) or not len(peaks):
        return peaks.keeping(np.zeros(len(peaks), bool))
    listed = separation(model.fits[0], handled.fit.delays, handled.fit.dopplers).within(0.5, 0.5)
    lacking = (model.support > threshold) & ~listed.any(axis=1)
    return peaks.keeping(
        lacking @ separation(model.fits[0], peaks.delays, peaks.dopplers).within(1, 1)
    )


def _advice(handled: Handled) -> str:
    """For a residual with structure that no one target would explain."""
    problem = handled.fit.misfit.problem
    if cutoff := clutter_extent(problem, handled.residual.fit.residual):
        hertz = float(f"{cutoff * problem.sample_rate / problem.pri:.3g}")
        return f"It lies near zero Doppler, as clutter does: try --clutter-cutoff {hertz:g}."
    is_limited = problem.max_delay + pulse_span(problem) < problem.dictionary.n
    beyond = "targets beyond --max-delay, " if is_limited and not window_lead(problem) else ""
    return (
        f"The data do not show why. There may be {beyond}interference, or a pulse that is not the "
        "one given: check --sample-rate and the --chirp flags, or give one with --pulse FILE."
    )


def _of_the_support(handled: Handled, estimator: Estimator) -> Iterator[CaptureWarning]:
    """Entries that only just pass the threshold. With K given, those that noise often matches."""
    fit, residual, problem = handled.fit, handled.residual, handled.fit.misfit.problem
    if not len(fit):
        return
    is_white = residual.is_white_noise(detection_threshold(problem, FALSE_DOUBT))
    if handled.replaced:
        support = handled.model.support
    else:
        support = residual.fit.significance if is_white else residual.support(residual.fit)
    rate = 0.5 if problem.n_targets else estimator.false_alarm_rate * _SURER
    weak = support < detection_threshold(problem, rate)
    if weak.any():
        remedy = "Try --method gesedd_ml." if estimator.name != "gesedd_ml" else "Try more pulses."
        remedy = "Try fewer --targets." if problem.n_targets else remedy
        yield CaptureWarning(
            f"{_first(handled, weak)} is hardly stronger than the peaks around it, and may be "
            "false. " + (remedy if is_white else _advice(handled))
        )


def _of_the_radar(handled: Handled, estimator: Estimator) -> Iterator[CaptureWarning]:
    residual, problem = handled.residual, handled.model.problem
    if not problem.echo_model.is_separable or len(problem.measurements) < LEAST_MEASUREMENTS:
        return
    # An echo that is smeared too far to be detected need not be in the strongest lines.
    backwards, swapped = find_mirrors(handled.fit.misfit.problem, every_line=not residual.excess)
    causes = ["the chirp runs the other way (try --chirp-direction)"] * backwards
    causes += ["I and Q are swapped (try --swap-iq)"] * swapped
    if causes:
        both = " The two give Dopplers of opposite signs." * (len(causes) > 1)
        yield CaptureWarning(
            "the echoes match the pulse far better in a mirror, so the targets are wrong: "
            f"{', or '.join(causes)}.{both}"
        )
    elif drift := find_drift(handled.fit.misfit.problem):
        yield CaptureWarning(
            f"the echoes slide by {drift:.3g} samples from each pulse to the next, so the targets "
            f"are wrong. If the file is one long recording, the PRI is off: try "
            f"{_pri_flag(problem, drift)}. If a target is that fast, use fewer with --pulses L."
        )
    elif not estimator.bundled and find_offset(problem, residual.fit.residual) is not None:
        yield CaptureWarning(
            "the data have a DC offset, and a method of your own is given them as they are. Take "
            "their mean off, or try --clutter-cutoff HZ."
        )
