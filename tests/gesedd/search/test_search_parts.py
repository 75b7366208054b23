import numpy as np
import pytest

from gesedd.methods.gesedd_ml.doppler_first import esprit_dopplers
from gesedd.methods.gesedd_ml.residual_spectrum import residual_spectrum
from gesedd.model.clutter_filter import PulseWhitener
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
def test_the_residuals_spectrum_and_map_are_those_of_a_dense_whitener(m):
    made = simulation(n_measurements=m)
    scene = made.scenario.scene
    problem = Problem(made.measurements, made.scenario.dictionary, 512, 256, cutoff=0.05)
    passed = problem.echo_model.filter_steering(complex_normal(np.random.default_rng(0), 3, 32, 1))
    components, shrinkage = np.linalg.qr(passed.T)[0].T, np.array([0.9, 0.5, 0.2])
    whitener = np.eye(32) - (components.conj().T * shrinkage) @ components
    misfit = Misfit(problem, PulseWhitener(components, shrinkage))
    fit, grid = misfit.at(scene.delay[:2], scene.doppler[:2]), DelayDopplerMap(problem, 2)
    echoes = fit.atoms.T @ (fit.reflectivities[:, None] * problem.steering(fit.dopplers))
    residual = (problem.filtered - echoes) @ whitener
    in_passband = problem.in_passband(grid.dopplers)
    steering = problem.steering(grid.dopplers[in_passband]) @ whitener
    direct = (
        np.linalg.norm(residual @ steering.conj().T, axis=0) / np.linalg.norm(steering, axis=1)
    ) ** 2
    np.testing.assert_allclose(residual_spectrum(fit, grid), direct, rtol=1e-8)

    atoms = problem.dictionary.atoms(grid.delays)
    energies = np.outer(np.linalg.norm(steering, axis=1), grid.atom_norms) ** 2
    cells = np.abs(steering.conj() @ residual.T @ atoms.conj().T) ** 2 / energies
    np.testing.assert_allclose(grid.of_residual(fit)[in_passband], cells, atol=1e-9 * cells.max())


@pytest.mark.parametrize(("n_pulses", "cutoff"), [(32, 0), (64, 0.05), (800, 0)])
def test_the_dopplers_come_from_two_rows_without_any_delay(n_pulses, cutoff):
    dopplers = np.array([-0.4, -0.21, -0.2, 0.15, 0.33])
    rows = complex_normal(np.random.default_rng(0), 2, 5, 1) @ doppler_steering(dopplers, n_pulses)
    dictionary = simulation(n_measurements=2).scenario.dictionary
    problem = Problem(rows + 100 * bool(cutoff), dictionary, 512, 256, 5, cutoff=cutoff)
    np.testing.assert_allclose(np.sort(esprit_dopplers(Misfit(problem), 5)), dopplers, atol=1e-6)
