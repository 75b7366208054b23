"""Telling a search that failed from data that do not suffice."""

import numpy as np

from gesedd.model.targets import Targets, strongest
from gesedd.search.fit import Misfit
from gesedd.search.problem import Problem
from gesedd.search.refine import FINE, refine
from gesedd.search.thresholds import DetectionSettings, detection_threshold

# In log-likelihood: two fits this close are at one maximum, or as good as each other.
_SAME = 0.1


def search_failed(problem: Problem, truth: Targets, found: Targets) -> bool:
    """Whether a fit started at the truth reaches a higher likelihood than one at the answer.

    Both are refined, so that an answer on a grid is judged by the peak that it chose. With K
    unknown each target costs the detection threshold at the default false-alarm rate, so that
    leaving out one too weak to detect, or adding one that noise supports, is no failure. The
    likelihood is that of white noise behind the clutter filter.
    """
    misfit = Misfit(problem)
    if not misfit.energy:
        return False
    if problem.n_targets is not None:
        found = strongest(found, problem.n_targets)
    from_truth, from_answer = (
        refine(misfit.at(np.asarray(one.delay, float), np.asarray(one.doppler, float)), FINE)
        for one in (truth, found)
    )
    penalty = 0.0
    if problem.n_targets is None:
        penalty = detection_threshold(problem, DetectionSettings().false_alarm_rate)
    return from_truth.log_likelihood_ratio(from_answer, penalty) > _SAME
