"""Both forms of the echo's interface, against echoes that are written out as M x P matrices."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import linalg

from gesedd.model.dictionary import Dictionary
from gesedd.model.echo_model import Clutter, EchoModel, Residual, echo_model
from gesedd.model.grid import Grid
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.receivers import MatrixReceiver
from gesedd.model.varying import VaryingDictionary
from tests.gesedd import oracles

N, P, M, WIDTH = 32, 8, 12, 6
# The clutter takes two polynomials, and lies at the four delays 0, 0.5, 1 and 1.5.
CUTOFF, CLUTTER_WINDOW = 1 / P, (0.0, 2.0)
DELAYS, DOPPLERS = np.array([1.3, 2.1, 11.6]), np.array([0.31, 0.22, -0.4])
REFLECTIVITIES = np.array([1, -0.5j, 0.3 + 0.6j])
STEP = 1e-4
# Of an `Expansion`: the orders of its derivatives by delay and by Doppler.
ORDERS = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
# Central differences: the weights of the values at -STEP, 0 and STEP, for each order.
DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / STEP ** np.arange(3)[:, None]


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def assert_close(found, expected, tolerance=1e-10):
    """Relative to the largest of the expected values."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@dataclass
class Radar:
    """A model, and what it should be. Dense echoes are rows: M x P matrices, flattened."""

    model: EchoModel
    beamformers: np.ndarray
    times: np.ndarray
    clutter_filter: np.ndarray

    def unfiltered(self, delays, dopplers):
        atoms = self.beamformers @ oracles.steering(delays, N)
        ramps = np.exp(2j * np.pi * np.outer(self.times, dopplers))
        return np.einsum("pmk,pk->kmp", atoms, ramps).reshape(len(delays), -1)

    def echoes(self, delays=DELAYS, dopplers=DOPPLERS):
        return self.unfiltered(delays, dopplers) @ self.clutter_filter.T

    def derivative(self, function, orders):
        """Of a function of the dense echoes, by finite differences."""
        weights, moves = np.outer(*DIFFERENCES[list(orders)]), STEP * np.array([-1, 0, 1])
        return sum(
            weights[i, j] * function(self.echoes(DELAYS + moves[i], DOPPLERS + moves[j] / P))
            for i, j in zip(*weights.nonzero(), strict=True)
        ) * float(P ** orders[1])

    def factors(self, order=0, delays=DELAYS, dopplers=DOPPLERS):
        """What the model is given for these echoes, or their derivatives of this order."""
        model, rates = self.model, -2j * np.pi / N * oracles.signed_bins(N)[:, None]
        atoms = self.beamformers @ (rates**order * oracles.steering(delays, N))
        atoms = atoms[0] if model.is_separable else np.vstack(atoms)
        steering = model.train.steering(dopplers) * model.train.phase_rates**order
        return atoms.T, model.filter_steering(steering)

    @property
    def data(self):
        return (self.clutter_filter @ normal(2, M * P)).reshape(M, P)

    @property
    def residual(self):
        return Residual(self.model, self.data, *self.factors(), REFLECTIVITIES)

    @property
    def dense_residual(self):
        return self.data.ravel() - REFLECTIVITIES @ self.echoes()

    def grid(self, max_doppler=None, tabulated=True):
        model = self.model
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(model.dictionary, "table_pays", lambda *sizes: tabulated)
            return Grid(model.dictionary, model.train, self.data, 2, np.arange(3, 28), max_doppler)

    def matched_on(self, grid, values):
        """e^H values / |a|, where a is the model's atom: of one pulse, or of all."""
        delays, dopplers = (one.ravel() for one in np.meshgrid(grid.delays, grid.dopplers))
        norms = np.linalg.norm(self.factors(0, delays, dopplers)[0], axis=1)
        matched = self.echoes(delays, dopplers).conj() @ values / norms
        return matched.reshape(len(grid.dopplers), -1)


def make_radar(form, pulses, clutter):
    """The form "repeated" is the stacked one of pulses that are all the same."""
    times = np.arange(P) + (pulses == "staggered") * np.random.default_rng(0).uniform(-0.4, 0.4, P)
    seeds = range(P) if form == "stacked" else [0] * P
    pairs = [(normal(10 + seed, M, N), normal(30 + seed, WIDTH)) for seed in seeds]
    each = [Dictionary(MatrixReceiver(matrix), pulse) for matrix, pulse in pairs]
    model = echo_model(
        each[0] if form == "separable" else VaryingDictionary(each),
        PulseTrain(times, P),
        Clutter(CUTOFF, CLUTTER_WINDOW, normal(1, M, P)) if clutter == "clutter" else None,
    )
    beamformers = np.array([oracles.beamformer(*pair) for pair in pairs])
    radar = Radar(model, beamformers, times, np.eye(M * P))
    if clutter == "clutter":
        # The separable filter takes slow echoes of any shape, the stacked one only at its delays.
        shapes = (
            np.eye(M).repeat(P, axis=1)
            if form == "separable"
            else radar.unfiltered(np.arange(*CLUTTER_WINDOW, 0.5), np.zeros(4))
        )
        basis = linalg.orth(np.vstack([shapes, shapes * np.tile(times, M)]).T)
        radar.clutter_filter = np.eye(M * P) - basis @ basis.conj().T
    return radar


@pytest.fixture(
    params=itertools.product(["separable", "stacked"], ["even", "staggered"], ["clear", "clutter"]),
    ids="-".join,
    scope="module",
)
def radar(request):
    return make_radar(*request.param)


def test_the_clutter_filter_projects_out_slow_echoes(radar):
    values = normal(3, M, P)
    expected = radar.clutter_filter @ values.ravel()
    assert_close(radar.model.without_clutter(values).ravel(), expected)
    assert radar.model.n_dimensions == round(radar.clutter_filter.trace().real)


def test_forward_is_the_sum_of_the_echoes(radar):
    model = radar.model
    atoms, steering = model.dictionary.atoms(DELAYS), model.train.steering(DOPPLERS)
    slow_time = REFLECTIVITIES[:, None] * steering
    found = model.forward(atoms, model.filter_steering(slow_time))
    assert_close(found.ravel(), REFLECTIVITIES @ radar.echoes())
    unfiltered = REFLECTIVITIES @ radar.unfiltered(DELAYS, DOPPLERS)
    assert_close(model.combine(atoms, slow_time).ravel(), unfiltered)
    assert_close(radar.residual.values.ravel(), radar.dense_residual)


def test_forward_and_adjoint_pass_the_dot_test(radar):
    model, residual = radar.model, radar.residual
    atoms, steering = normal(4, 2, residual.atoms.shape[1]), model.filter_steering(normal(5, 2, P))
    forward = np.vdot(model.forward(atoms, steering), radar.dense_residual)
    assert_close(np.vdot(atoms, model.adjoint(residual, steering)), forward)


def test_the_adjoint_of_each_echo_matches_it_to_other_delays(radar):
    adjoints = radar.model.adjoint_of_echoes(*radar.factors())
    found = np.vecdot(radar.factors(0, DELAYS + 0.7)[0], adjoints)
    assert_close(found, np.vecdot(radar.echoes(DELAYS + 0.7), radar.echoes()))


def test_products_are_those_of_the_dense_echoes(radar):
    echoes = radar.echoes()
    gram, matched = radar.model.products(*radar.factors(), radar.data)
    assert_close(gram, echoes.conj() @ echoes.T)
    assert_close(radar.model.gram(*radar.factors()), echoes.conj() @ echoes.T)
    assert_close(matched, echoes.conj() @ radar.data.ravel())


def test_the_gain_is_the_echos_energy_over_the_atoms_in_the_mean_over_delays(radar):
    grid, delays = radar.grid(), np.linspace(*CLUTTER_WINDOW, 10)[1:-1]
    atom_energies = np.linalg.norm(radar.factors(0, delays)[0], axis=1) ** 2

    def gain(echoes, doppler):
        return np.mean(np.linalg.norm(echoes(delays, [doppler] * 8), axis=1) ** 2 / atom_energies)

    model = radar.model
    assert_close(model.gains(radar.factors()[1]), [gain(radar.echoes, v) for v in DOPPLERS])
    assert_close(model.gains_on_grid(grid), [gain(radar.echoes, v) for v in grid.dopplers])
    assert_close(model.full_gain, gain(radar.unfiltered, 0.1))


def test_slopes_are_those_of_finite_differences(radar):
    rows = np.vstack([radar.derivative(np.asarray, orders) for orders in ORDERS[:3]])
    factors = [np.vstack(pair) for pair in zip(radar.factors(), radar.factors(1), strict=True)]
    gram, matched = radar.model.products_with_slopes(*factors, radar.data)
    norms = np.linalg.norm(rows, axis=1)
    scales = np.outer(norms, norms)
    for found in (gram, radar.model.gram_with_slopes(*factors)):
        assert_close(found / scales, rows.conj() @ rows.T / scales, 1e-6)
    assert_close(matched / norms, rows.conj() @ radar.data.ravel() / norms, 1e-6)


def expansions(radar):
    atoms, steering = (
        np.stack(rows, 1) for rows in zip(*map(radar.factors, range(3)), strict=True)
    )
    targets = zip(DELAYS, DOPPLERS, atoms, steering, strict=True)
    return [radar.model.expand(*target, radar.data) for target in targets]


def test_an_expansion_has_the_derivatives_of_finite_differences(radar):
    def derivatives(function):
        return np.transpose([radar.derivative(function, orders) for orders in ORDERS])

    matched = derivatives(lambda echoes: echoes.conj() @ radar.data.ravel())
    energy = derivatives(lambda echoes: np.log(np.vecdot(echoes, echoes).real))
    energy[:, 0] = np.exp(energy[:, 0])
    found = expansions(radar)
    np.testing.assert_allclose([one.matched for one in found], matched, rtol=1e-5)
    np.testing.assert_allclose([one.energy for one in found], energy, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("count", [1, 3, 6])
def test_an_expansion_is_matched_to_the_data_less_the_other_targets(radar, count):
    first, *rest = expansions(radar)
    others = [np.array([one.factors[i][0] for one in rest]) for i in range(len(first.factors))]
    left = radar.data.ravel() - REFLECTIVITIES[1:] @ radar.echoes()[1:]
    expected = [radar.derivative(lambda e: np.vdot(e[0], left), orders) for orders in ORDERS]
    found = radar.model.matched_to_residual(first, others, REFLECTIVITIES[1:], count)
    np.testing.assert_allclose(found, expected[:count], rtol=1e-5)


@pytest.mark.parametrize("tabulated", [True, False], ids=["by a table", "by transforms"])
@pytest.mark.parametrize("max_doppler", [None, 0.8])
def test_on_a_grid_each_cell_is_matched_to_its_dense_echo(radar, max_doppler, tabulated):
    model, grid = radar.model, radar.grid(max_doppler, tabulated)
    expected = radar.matched_on(grid, radar.dense_residual)
    for single, tolerance in [(False, 1e-10), (True, 1e-5)]:
        found, scale = model.adjoint_on_grid(grid, radar.residual, single)
        assert_close(scale * found, expected, tolerance)
    of_echoes = radar.matched_on(grid, radar.echoes().sum(axis=0))
    assert_close(model.echo_on_grid(grid, *radar.factors()), of_echoes)
    weights = np.random.default_rng(6).random(len(grid.dopplers))
    highest = np.argmax(abs(expected) ** 2 * weights[:, None])
    cell = np.unravel_index(highest, expected.shape)
    assert model.highest_on_grid(grid, radar.residual, weights) == cell


@pytest.mark.parametrize("pulses", ["even", "staggered"])
def test_the_stacked_form_of_identical_pulses_is_the_separable_form(pulses):
    """Their clutter filters differ by design, so there is no clutter here."""

    def answers(radar):
        model, grid = radar.model, radar.grid()
        factors = model.dictionary.atoms(DELAYS), model.train.steering(DOPPLERS)
        on_grid = model.adjoint_on_grid(grid, radar.residual, single=False)[0]
        return [
            model.forward(*factors),
            *model.products(*factors, radar.data),
            on_grid / np.sqrt(model.gains_on_grid(grid))[:, None],
            [one.matched for one in expansions(radar)],
            [one.energy for one in expansions(radar)],
        ]

    stacked, separable = (make_radar(form, pulses, "clear") for form in ("repeated", "separable"))
    assert (stacked.model.is_separable, separable.model.is_separable) == (False, True)
    for found, expected in zip(answers(stacked), answers(separable), strict=True):
        assert_close(found, expected)
