"""The least-squares fit and the map of its residual, against dense linear algebra."""

from dataclasses import replace

import numpy as np
import pytest

import gesedd
from gesedd.search.correlator import Correlator
from gesedd.search.delay_doppler_map import DelayDopplerMap
from gesedd.search.fit import Misfit
from gesedd.search.normal_equations import damped_step, solve_reflectivities
from gesedd.search.refine import FINE, refine
from gesedd.trial.scoring import pose

RADAR = {"n_samples": 96, "n_pulses": 16, "n_measurements": 12, "n_targets": 3, "delay_span": 0.4}
RADARS = {
    "fixed": {},
    "pulses compressed first": {"n_measurements": 30},
    "atoms by transforms": {"n_measurements": 80},
    "clutter": {"scr_db": 0},
    "stagger": {"pri_stagger": 0.5, "doppler_span": 2},
    "new chips": {"vary_receiver": True, "n_measurements": 4},
    "new chips and clutter": {"vary_receiver": True, "scr_db": 0},
}


@pytest.fixture(params=RADARS.values(), ids=RADARS, scope="module")
def fit(request):
    """Near the true targets, but not at the best places."""
    one = gesedd.simulate(**RADAR | request.param, snr_db=10)
    problem, scene = pose(one.parameters, one._seen), one._seen.simulation.scenario.scene
    misfit = Misfit(problem, correlator=Correlator(problem))
    return misfit.at(scene.delay + 0.1, scene.doppler - 0.004)


def dense_echoes(problem, delays, dopplers):
    """A column of M P numbers for each target, behind the clutter filter."""
    by_pulse = [
        problem.dictionary.of_pulse(index).atoms(delays)
        * np.exp(2j * np.pi * dopplers * time)[:, None]
        for index, time in enumerate(problem.train.times)
    ]
    return (
        problem.echo_model.without_clutter(np.stack(by_pulse, axis=-1)).reshape(len(delays), -1).T
    )


def dense_fit(problem, delays, dopplers):
    echoes, data = dense_echoes(problem, delays, dopplers), problem.filtered.ravel()
    reflectivities = np.linalg.lstsq(echoes, data)[0]
    return reflectivities, data - echoes @ reflectivities


def energy(values):
    return np.vdot(values, values).real


def test_the_fit_is_that_of_dense_least_squares(fit):
    problem = fit.misfit.problem
    reflectivities, residual = dense_fit(problem, fit.delays, fit.dopplers)
    np.testing.assert_allclose(fit.reflectivities, reflectivities, atol=1e-7)
    np.testing.assert_allclose(fit.residual.ravel(), residual, atol=1e-6)
    assert fit.residual_energy == pytest.approx(energy(residual))
    without_first = energy(dense_fit(problem, fit.delays[1:], fit.dopplers[1:])[1])
    ratio = np.log(without_first / energy(residual))
    assert fit.significance[0] == pytest.approx(fit.degrees_of_freedom * ratio)


def test_descent_and_normal_matrix_are_those_of_finite_differences(fit):
    problem, alpha, step = fit.misfit.problem, fit.reflectivities, 1e-6
    at = np.array([fit.delays, fit.dopplers, alpha.real, alpha.imag])

    def model(place):
        return dense_echoes(problem, *place[:2]) @ (place[2] + 1j * place[3])

    moves = step * np.eye(12).reshape(12, 4, 3)
    slopes = np.array([model(at + move) - model(at - move) for move in moves]) / (2 * step)
    scales = np.linalg.norm(slopes, axis=1)
    normal, descent = (slopes.conj() @ slopes.T).real, (slopes.conj() @ fit.residual.ravel()).real
    np.testing.assert_allclose((fit.normal - normal) / np.outer(scales, scales), 0, atol=1e-6)
    np.testing.assert_allclose((fit.descent - descent[:6]) / scales[:6], 0, atol=1e-5)


def test_refinement_ends_at_a_least_misfit(fit):
    best = refine(fit, FINE)
    assert best.residual_energy < fit.residual_energy
    for move in 0.02 * np.vstack([np.eye(6), -np.eye(6)]):
        moved = dense_fit(fit.misfit.problem, best.delays + move[:3], best.dopplers + move[3:] / 16)
        assert energy(moved[1]) > best.residual_energy


def test_a_cell_of_the_map_is_what_a_target_there_would_explain(fit):
    problem, fit = fit.misfit.problem, fit.without(0)
    grid = DelayDopplerMap(problem, 2)
    values = grid.of_residual(fit)
    row, column = np.unravel_index(values.argmax(), values.shape)
    (echo,) = dense_echoes(problem, grid.delays[[column]], grid.dopplers[[row]]).T
    echo_energy = energy(echo)
    if not problem.echo_model.is_separable:
        # Where the atoms change, the clutter filter's loss is taken as its mean over eight delays.
        delays = np.linspace(*problem.window, 10)[1:-1]
        passed = dense_echoes(problem, delays, np.full(8, grid.dopplers[row])).T
        *whole, atom = problem.dictionary.atoms(np.append(delays, grid.delays[column]))
        shares = [energy(one) / energy(other) for one, other in zip(passed, whole, strict=True)]
        echo_energy = energy(atom) * np.mean(shares)
    expected = abs(np.vdot(echo, fit.residual.ravel())) ** 2 / echo_energy
    assert values[row, column] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("targets_fitted", [0, 2, 3])
def test_the_shortcuts_find_the_highest_cells_of_the_whole_map(fit, targets_fitted):
    fit = refine(fit, FINE).keeping(np.arange(targets_fitted))
    grid = DelayDopplerMap(fit.misfit.problem, 4)
    values = grid.of_residual(fit)
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert grid.highest_cell(fit) == (grid.delays[column], grid.dopplers[row])
    peaks = grid.row_peaks(fit)
    np.testing.assert_allclose(peaks.cells, values.max(axis=1), atol=1e-5 * values.max())
    _, (doppler,), (height,) = grid.interpolate_peaks(values, np.array([row]), np.array([column]))
    assert grid.dopplers[row] + peaks.offsets[row] * grid.doppler_step == pytest.approx(doppler)
    assert peaks.heights[row] == pytest.approx(height, rel=1e-4)


@pytest.mark.parametrize("scale", [1e-40, 1e40])
def test_single_precision_takes_any_unit_of_the_measurements(fit, scale):
    problem = fit.misfit.problem
    scaled = replace(problem, measurements=scale * problem.measurements)
    plain, other = (
        DelayDopplerMap(one, 2).row_peaks(Misfit(one).empty_fit()) for one in (problem, scaled)
    )
    np.testing.assert_allclose(other.cells / scale**2, plain.cells, atol=1e-5 * plain.cells.max())


def test_the_damped_step_solves_marquardts_equations():
    rng = np.random.default_rng(0)
    jacobian, descent = rng.standard_normal((30, 8)) * np.logspace(-3, 3, 8), rng.standard_normal(4)
    normal = jacobian.T @ jacobian
    expected = np.linalg.solve(normal + 0.1 * np.diag(normal.diagonal()), [*descent, 0, 0, 0, 0])
    step, fall = damped_step(normal, descent, 0.1)
    np.testing.assert_allclose([*step, fall], [*expected[:4], expected[:4] @ descent])


def test_two_targets_at_one_place_share_its_reflectivity():
    alpha, _, explained = solve_reflectivities(np.ones((2, 2), complex), np.full(2, 3 + 0j), 2, 0.0)
    np.testing.assert_allclose([alpha.sum(), explained], [3, 9])
    np.testing.assert_allclose(alpha, 1.5, atol=0.05)


def test_tabulated_atoms_have_the_derivatives_of_the_exact_ones(fit):
    correlator, dictionary, step = fit.misfit.correlator, fit.misfit.problem.dictionary, 1e-3
    before, at, after = dictionary.atoms(7.3 + step * np.array([-1, 0, 1]))
    expected = [at, (after - before) / (2 * step), (after - 2 * at + before) / step**2]
    np.testing.assert_allclose(correlator.atom_derivatives(7.3), expected, atol=1e-4)
    if correlator.tabulated:
        with pytest.raises(IndexError, match="outside the searched window"):
            correlator.atoms(np.array([90.0]))
