import numpy as np
import pytest

from gesedd.methods.gesedd_ml.doppler_first import esprit_dopplers
from gesedd.methods.gesedd_ml.residual_spectrum import residual_spectrum
from gesedd.model.receivers import complex_normal
from gesedd.model.steering import doppler_steering
from gesedd.search.correlator import Correlator
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Misfit
from gesedd.search.problem import Problem
from tests.gesedd.radar import simulation


@pytest.mark.parametrize("m", [9, 100])
def test_interpolated_atoms_and_correlations_are_the_dictionarys(m):
    made = simulation(n_measurements=m)
    dictionary, vectors = made.scenario.dictionary, made.measurements.T[:2]
    correlator = Correlator(Problem(made.measurements, dictionary, 512, 40))
    delays = np.linspace(-1, 41, 37)
    for slope in (False, True):
        exact = dictionary.atoms(delays, slope=slope)
        np.testing.assert_allclose(correlator.atoms(delays, slope), exact, atol=1e-6)
    exact = vectors @ dictionary.atoms(correlator.delays(8)).conj().T
    np.testing.assert_allclose(
        correlator.correlate(vectors, 8), [exact.real, exact.imag], atol=1e-5
    )


@pytest.mark.parametrize("m", [9, 100])
def test_the_residuals_spectrum_is_its_energy_along_each_filtered_ramp(m):
    made = simulation(n_measurements=m)
    scene = made.scenario.scene
    problem = Problem(made.measurements, made.scenario.dictionary, 512, 256, cutoff=0.05)
    misfit = Misfit(problem, complex_normal(np.random.default_rng(0), 32, 32, 1))
    fit, grid = misfit.at(scene.delay[:2], scene.doppler[:2]), DelayDopplerMap(problem, 2)
    residual = misfit.data - fit.atoms.T @ (fit.reflectivities[:, None] * fit.steering)
    steering = misfit.model.filter_steering(
        doppler_steering(grid.dopplers[problem.in_passband(grid.dopplers)], 32)
    )
    direct = (
        np.linalg.norm(residual @ steering.conj().T, axis=0) / np.linalg.norm(steering, axis=1)
    ) ** 2
    np.testing.assert_allclose(residual_spectrum(fit, grid), direct, rtol=1e-8)


@pytest.mark.parametrize(("n_pulses", "cutoff"), [(32, 0), (64, 0.05), (800, 0)])
def test_the_dopplers_come_from_two_rows_without_any_delay(n_pulses, cutoff):
    dopplers = np.array([-0.4, -0.21, -0.2, 0.15, 0.33])
    rows = complex_normal(np.random.default_rng(0), 2, 5, 1) @ doppler_steering(dopplers, n_pulses)
    dictionary = simulation(n_measurements=2).scenario.dictionary
    problem = Problem(rows + 100 * bool(cutoff), dictionary, 512, 256, 5, cutoff=cutoff)
    np.testing.assert_allclose(np.sort(esprit_dopplers(Misfit(problem), 5)), dopplers, atol=1e-6)
