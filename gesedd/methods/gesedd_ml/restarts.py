"""Further starts of the local search, for a fit that may be at a lower maximum than the highest."""

from collections.abc import Iterator

import numpy as np

from gesedd.methods.gesedd_ml.doppler_first import fit_at_dopplers
from gesedd.methods.gesedd_ml.local_search import LocalSearch
from gesedd.methods.gesedd_ml.residual_spectrum import leaves_only_noise
from gesedd.methods.gesedd_ml.shared_doppler import several_delays
from gesedd.methods.music.root_music import root_music
from gesedd.methods.music.sequential import SubspaceSettings, sequential
from gesedd.model.steering import power
from gesedd.model.targets import strongest
from gesedd.search.delay_scan import best_delays
from gesedd.search.fit import Fit
from gesedd.search.refine import ROUGH, refine

# These four trade time against the chance of staying at a lower maximum. Where the targets take
# this share of the degrees of freedom, wrong ones can leave a residual that looks like noise.
_CROWDED = 0.02
# In detection thresholds: in a crowded fit, a weaker target may be a wrong one.
_CLEAR_IN_A_CROWD = 4
# Rounds through all starts, and the gain in log-likelihood for which another round is made.
_MOST_ROUNDS, _LEAST_GAIN = 4, 1
# The targets that are tried as pairs.
_MOST_SPLITS = 4
# Resolution cells by which each half of a split target is moved. A pair that is much wider than
# twice this would not have been fitted as one.
_HALF_GAP = 0.12
# In noise variances. Two more reflectivities explain this much of noise alone in 4% of tries,
# since (1 + 5) e^-5 = 0.04.
_LEAST_SPLIT_GAIN = 5
# A wrong fit leaves more than the noise. The beam search is told that the noise is this share of
# it, since too low a level only makes it look further, and the local search drops what is needless.
_NOISE_SHARE = 0.1


def best_of_restarts(search: LocalSearch, fit: Fit) -> Fit:
    """The best fit that the search reaches from other starts, while the fit may be wrong."""
    if not _may_be_wrong(search, fit):
        return fit
    for round_number in range(_MOST_ROUNDS):
        before = fit
        for start in _starts(search, before, is_first_round=round_number == 0):
            other = search.run(start)
            if search.is_better(other, fit):
                fit = other
                if not _may_be_wrong(search, fit):
                    return fit
        if fit.log_likelihood_ratio(before, search.threshold) < _LEAST_GAIN:
            break
    return fit


def _is_crowded(fit: Fit) -> bool:
    return 2 * len(fit) > _CROWDED * fit.degrees_of_freedom


def _may_be_wrong(search: LocalSearch, fit: Fit) -> bool:
    """Whether the residual is not noise, or the fit is crowded and has a weak target."""
    if not len(fit) or fit.is_exact or search.is_saturated(fit):
        return False
    if _is_crowded(fit) and search.significance(fit).min() < _CLEAR_IN_A_CROWD * search.threshold:
        return True
    return not leaves_only_noise(fit, search.grid)


def _starts(search: LocalSearch, fit: Fit, is_first_round: bool) -> Iterator[Fit]:
    """Each is computed only when it is needed. Those that ignore `fit` serve in one round only."""
    misfit = fit.misfit
    if search.few_measurements and misfit.model.has_doppler_lines:
        # The refined Dopplers give cleaner M-vectors than ESPRIT's did.
        yield fit_at_dopplers(misfit, search.correlator, fit.dopplers, search.max_targets)
    if is_first_round and search.few_measurements and not misfit.problem.train.has_doppler:
        yield _from_beam_search(search, fit)
    split = _with_one_target_split(fit)
    if split is not None:
        yield split
    if is_first_round and misfit.model.is_shift_invariant:
        # GeSeDD-1 takes the delays first, and so parts pairs too close for a scan.
        found = sequential(misfit.problem, SubspaceSettings(), root_music)
        found = strongest(found, search.max_targets)
        yield misfit.at(np.clip(found.delay, *misfit.problem.window), found.doppler)
    if search.few_measurements or _is_crowded(fit):
        yield _with_extra_targets(search, fit)
        stronger_half = np.argsort(-search.significance(fit))[: len(fit) // 2]
        yield fit.keeping(stronger_half)
        if is_first_round:
            yield misfit.empty_fit()


def _from_beam_search(search: LocalSearch, fit: Fit) -> Fit:
    """A single pulse is one M-vector, in which all targets share a Doppler."""
    vector = fit.misfit.data[:, 0]
    (best,), _ = best_delays(search.correlator, vector[None])
    noise = _NOISE_SHARE * fit.noise_variance
    delays = several_delays(search.correlator, vector, noise, best, search.max_targets)
    return fit.misfit.at(delays, np.zeros(len(delays)))


def _with_extra_targets(search: LocalSearch, fit: Fit) -> Fit:
    """With a third more targets, and at least two, but leaving half of the degrees of freedom.

    Once the true targets are all in the list, the others lose their significance and are dropped.
    """
    extra = min(max(2, len(fit) // 3), fit.degrees_of_freedom // 4)
    for _ in range(extra):
        delays, dopplers, _ = search.candidates(fit, 1)
        fit = refine(fit.adding(delays, dopplers), ROUGH)
    return fit


def _with_one_target_split(fit: Fit) -> Fit | None:
    """With one target as two, or None if none seems to be: a close pair in phase fits as one.

    The suspects are strong targets that leave much at their own Doppler. Each is given a neighbour
    on both sides, in delay or in Doppler, and the neighbours that explain most replace it.
    """
    problem = fit.misfit.problem
    steps = _HALF_GAP * np.diag([problem.delay_resolution, problem.doppler_resolution])
    places = np.array([fit.delays, fit.dopplers])
    gains = fit.misfit.model.gains(fit.steering)
    left = power(fit.focused_residual(fit.steering)).sum(axis=1) / gains
    best, least_energy = None, fit.residual_energy - _LEAST_SPLIT_GAIN * fit.noise_variance
    for k in np.argsort(-left * fit.significance)[:_MOST_SPLITS]:
        for step in steps[: 1 + problem.train.has_doppler]:
            delays, dopplers = places[:, [k]] + np.outer(step, [-1, 1])
            flanked = fit.adding(np.clip(delays, *problem.window), dopplers)
            if flanked.residual_energy < least_energy:
                best, least_energy = flanked.without(k), flanked.residual_energy
    return best
