"""The greedy loop that Doppler focusing, PPOMP and NOMP share."""

from collections.abc import Callable

from gesedd.model.parameter import parameter
from gesedd.search.fit import Fit, Misfit
from gesedd.search.thresholds import DetectionSettings, detection_threshold, most_targets


class PursuitSettings(DetectionSettings):
    pursuit_density: int = parameter(
        2, "Pursuit grid density", "df and ppomp: grid points in a cell, on both axes", ge=1, le=16
    )


def pursue(misfit: Misfit, settings: DetectionSettings, extend: Callable[[Fit], Fit]) -> Fit:
    """Matching pursuit: `extend` gives a fit one more target, as the last of its list.

    That is done K times or, with K unknown, until the new target is below the detection threshold.
    """
    problem = misfit.problem
    threshold = detection_threshold(problem, settings.false_alarm_rate)
    fit = misfit.empty_fit()
    for _ in range(problem.n_targets or most_targets(problem)):
        larger = extend(fit)
        if problem.n_targets is None and larger.significance[-1] < threshold:
            break
        fit = larger
    return fit
