import numpy as np
import pytest

from gesedd.model.bundled_receivers import draw_receiver
from gesedd.model.dictionary import Dictionary
from gesedd.model.pulse import chirp
from gesedd.model.receivers import complex_normal, nyquist
from gesedd.model.steering import doppler_steering
from gesedd.model.targets import Targets, no_targets
from gesedd.search.problem import Problem
from gesedd.trial.methods import METHODS

N, L = 64, 16
TRUTH = Targets(np.array([11.0, 30.0]), np.array([0.25, -0.125]), np.array([1, 0.7j]))
# MUSIC needs more measurements than delays, and l1 recovery needs more than two for even one.
NEED_MORE_THAN_TWO = {"gesedd1", "gesedd2", "cosapd"}
each_method = pytest.mark.parametrize("name", METHODS)


def estimate(name, m, truth, told, noise=1e-3):
    rng, method = np.random.default_rng(0), METHODS[name]
    receiver = nyquist(N) if m == N else draw_receiver("gaussian", m, N, rng)
    dictionary = Dictionary(receiver, chirp(16))
    measurements = complex_normal(rng, m, L, noise)
    if len(truth):
        lines = truth.reflectivity[:, None] * doppler_steering(truth.doppler, L)
        measurements += dictionary.atoms(truth.delay).T @ lines
    problem = Problem(measurements, dictionary, N, 40, told, told)
    found = method.run(problem, method.settings(), *[truth] * method.reference)
    assert all(np.isfinite(part).all() for part in vars(found).values() if part is not None)
    return found


@each_method
def test_without_compression_the_targets_are_found(name):
    found = estimate(name, N, TRUTH, 2)
    np.testing.assert_allclose(np.sort(found.delay), TRUTH.delay, atol=0.05)


@each_method
@pytest.mark.parametrize("told", [2, None])
def test_one_measurement_gives_the_dopplers_but_leaves_music_no_noise_subspace(name, told):
    expected = [] if name in ("gesedd1", "gesedd2") else np.sort(TRUTH.doppler)
    np.testing.assert_allclose(np.sort(estimate(name, 1, TRUTH, told).doppler), expected, atol=2e-3)


@pytest.mark.parametrize("name", sorted(METHODS.keys() - NEED_MORE_THAN_TWO))
@pytest.mark.parametrize("told", [2, None])
def test_two_measurements_place_targets_that_differ_in_doppler(name, told):
    found = estimate(name, 2, TRUTH, told)
    strongest = np.argsort(-abs(found.reflectivity))[:2]
    np.testing.assert_allclose(found.delay[strongest], TRUTH.delay, atol=0.05)
    np.testing.assert_allclose(found.doppler[strongest], TRUTH.doppler, atol=2e-3)


@pytest.mark.parametrize("name", sorted(NEED_MORE_THAN_TWO))
def test_with_too_few_measurements_there_are_still_k_finite_estimates(name):
    assert len(estimate(name, 2, TRUTH, 2)) == 2
    assert np.isfinite(estimate(name, 2, TRUTH, None).reflectivity).all()


@each_method
@pytest.mark.parametrize("noise", [1, 0])
@pytest.mark.parametrize("m", [2, 16, N])
def test_an_empty_scene_gives_no_target(name, m, noise):
    assert not len(estimate(name, m, no_targets(), None, noise))
