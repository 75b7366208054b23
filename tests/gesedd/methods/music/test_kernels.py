"""GeSeDD's steps, against dense linear algebra."""

import numpy as np
import pytest
from scipy import linalg

from gesedd.methods.music.coefficients import DelayFit
from gesedd.methods.music.doppler_step import _hankel_grams
from gesedd.methods.music.lanczos import leading_eigenvectors
from gesedd.model.atom_energy import evaluate, summed_power
from gesedd.model.receivers import complex_normal
from gesedd.model.steering import doppler_steering
from gesedd.search.problem import Problem
from tests.gesedd.radar import simulation

DELAYS = np.array([-0.7, 3.25, 40.0, 101.9])


def draws(rows, columns):
    return complex_normal(np.random.default_rng(0), rows, columns, 1)


def problem_of(**values):
    made = simulation(**values)
    k, dictionary = len(made.scenario.scene), made.scenario.dictionary
    return Problem(made.measurements, dictionary, dictionary.n, dictionary.n / 2, k, k)


@pytest.mark.parametrize(("scale", "second"), [(1e-150, 0.5), (1, 0), (1, 0.87), (1e150, 0.99)])
def test_leading_eigenvectors_are_right_however_near_the_second_eigenvalue_is(scale, second):
    bases = np.linalg.qr(draws(600, 100).reshape(6, 100, 100))[0]
    # The largest entry of this one's diagonal belongs to its second eigenvector.
    bases[2, :, 0], bases[2, :, 1] = np.append(0, np.full(99, 99**-0.5)), np.eye(100)[0]
    values = np.zeros((6, 1, 100))
    values[:, 0, 0], values[:, 0, 1] = 1, [0, 1e-4, 0.015, 0.016, second, second]
    found = leading_eigenvectors(scale * (bases * values) @ bases.conj().swapaxes(1, 2))
    for vector, true in zip(found.T, bases[:, :, 0], strict=True):
        np.testing.assert_allclose(vector / np.vdot(true, vector), true, atol=1e-12)


@pytest.mark.parametrize(("n_pulses", "height"), [(2, 2), (3, 2), (64, 21), (400, 133)])
def test_rows_of_pure_noise_give_lapacks_eigenvectors_of_their_hankel_matrices(n_pulses, height):
    rows = draws(20, n_pulses)
    hankels = np.array([linalg.hankel(row[:height], row[height - 1 :]) for row in rows])
    grams = _hankel_grams(rows, height)
    np.testing.assert_allclose(grams, hankels @ hankels.conj().swapaxes(1, 2), atol=1e-11)
    expected = np.linalg.svd(hankels)[0][:, :, 0]
    for vector, true in zip(leading_eigenvectors(grams).T, expected, strict=True):
        np.testing.assert_allclose(vector / np.vdot(true, vector), true, atol=1e-10)


def test_a_row_of_zeros_has_a_finite_eigenvector():
    assert np.isfinite(leading_eigenvectors(np.zeros((1, 5, 5), complex))).all()


@pytest.mark.parametrize(("m", "n"), [(5, 301), (16, 512), (70, 512)])
def test_atoms_and_captured_power_are_those_of_the_dense_receiver(m, n):
    dictionary = problem_of(n_measurements=m, n_samples=n).dictionary

    def dense_atoms(delays):
        phases = np.exp(-2j * np.pi * delays[:, None] * np.fft.fftfreq(n))
        return np.fft.ifft(phases * np.fft.fft(dictionary.pulse, n)) @ dictionary.receiver.dense().T

    np.testing.assert_allclose(dictionary.atoms(DELAYS), dense_atoms(DELAYS), atol=1e-11)
    basis = draws(3, m)
    expected = (np.abs(dense_atoms(np.arange(3 * n) / 3) @ basis.conj().T) ** 2).sum(axis=1)
    found = evaluate(summed_power(dictionary, basis), 3 * n)
    np.testing.assert_allclose(found, expected, atol=1e-11 * expected.max())


def test_coefficients_and_reflectivities_are_least_squares():
    problem = problem_of(n_measurements=9)
    atoms, data = problem.dictionary.atoms(DELAYS), problem.measurements
    fit, unmixing = DelayFit(problem, atoms), np.linalg.pinv(atoms.T)
    expected = unmixing @ data / np.linalg.norm(unmixing, axis=1, keepdims=True)
    np.testing.assert_allclose(fit.coefficients(), expected, atol=1e-9)

    rows, dopplers = np.array([0, 2, 2]), np.array([0.1, -0.3, 0.25])
    echoes = atoms[rows, :, None] * doppler_steering(dopplers, problem.n_pulses)[:, None, :]
    expected = np.linalg.lstsq(echoes.reshape(3, -1).T, data.ravel())[0]
    np.testing.assert_allclose(fit.reflectivities(rows, dopplers), expected, atol=1e-10)
