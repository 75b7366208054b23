"""Running a user's method on a simulated trial, with what it keeps from one trial to the next."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from gesedd.model.dictionary import Dictionary
from gesedd.plugins.answers import Answer, checked_count, checked_metrics, timed_answer
from gesedd.plugins.fairness import DopplerConventionCheck, warn_of_ignored_inputs
from gesedd.plugins.function import BoundFunction
from gesedd.search.problem import Problem
from gesedd.trial.cache import Cache
from gesedd.trial.observation import white_noise_share
from gesedd.trial.radar_design import radars_kept
from gesedd.trial.simulated import TAKEN_NAMES, SimulatedTrial

# Methods times the values of their keywords. Beyond this many, the oldest check starts afresh.
_CHECKS_KEPT = 256


def run_on_trial(
    call: BoundFunction, trial: SimulatedTrial, problem: Problem, cache: Cache
) -> Answer:
    """The method's checked answer, with its diagnostics as metrics."""
    source, p, scenario = call.user_function, trial._checked, trial._seen.simulation.scenario
    caches = cache(_method_caches, radars_kept(p))(scenario.dictionary)
    setting = call, white_noise_share(p), problem.train, problem.max_delay, problem.cutoff
    given = trial._user_problem(problem, caches[setting], cache(_fields_read, _CHECKS_KEPT)(call))
    answer = timed_answer(call, given, problem)
    checked_count(source, answer.found, problem)
    warn_of_ignored_inputs(source, given)
    check = cache(_convention_check, _CHECKS_KEPT)(call)
    check.update(source, answer.as_given, scenario.scene, problem)
    diagnostics = checked_metrics(source, answer.diagnostics, TAKEN_NAMES)
    return replace(answer, diagnostics=diagnostics)


def _method_caches(dictionary: Dictionary) -> defaultdict[Any, dict[Any, Any]]:
    """Each `problem.cache` of one radar. They are dropped with it."""
    return defaultdict(dict)


def _fields_read(call: BoundFunction) -> set[str]:
    """Over all trials, since a method may read a field once and keep what it makes of it."""
    return set()


def _convention_check(call: BoundFunction) -> DopplerConventionCheck:
    return DopplerConventionCheck()
