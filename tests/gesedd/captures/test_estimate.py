import warnings

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import gesedd
from gesedd.trial.methods import METHODS
from tests.gesedd import oracles
from tests.gesedd.radar import simulation

MADE = simulation(n_samples=128, n_targets=2, min_amplitude=0.8)
MATRIX = MADE.receiver.dense()
GOOD = {"measurements": MADE.measurements, "matrix": MATRIX, "pulse": MADE.pulse, "pri": 1.28e-6}
# In cells, the steps in delay and in Doppler of the methods that report the points of a grid.
STEPS = {"gesedd2": (0.2, 0), "cosapd": (1, 1), "df": (0.5, 0.5), "matched_filter": (0.5, 0.5)}


def nearest(cells, step):
    return step * np.round(cells / step) if step else cells


@pytest.mark.parametrize("method", [name for name in METHODS if not METHODS[name].reference])
@pytest.mark.parametrize("matrix", [MATRIX, aslinearoperator(MATRIX), MADE.receiver])
def test_results_are_in_seconds_and_hertz_at_any_scale(method, matrix):
    scaled = {"measurements": 1e-170 * MADE.measurements, "matrix": matrix}
    found = gesedd.estimate(**GOOD | scaled, n_targets=2, method=method)
    truth, order = MADE.truth, np.argsort(MADE.truth.delay)
    delays, dopplers = found.delay * 100e6, found.doppler * GOOD["pri"]
    delay_step, doppler_step = STEPS.get(method, (0, 0))
    # The Cramér-Rao bounds are about 0.002 cells.
    np.testing.assert_allclose(delays, nearest(truth.delay[order] * 100e6, delay_step), atol=0.01)
    true_cells = truth.doppler[order] * GOOD["pri"] * 32
    np.testing.assert_allclose(dopplers * 32, nearest(true_cells, doppler_step), atol=0.01)
    echoes = [oracles.echo(MATRIX, MADE.pulse, delays, dopplers, one, 32) for one in np.eye(2)]
    fitted = np.linalg.lstsq(np.reshape(echoes, (2, -1)).T, MADE.measurements.ravel())[0]
    np.testing.assert_allclose(found.reflectivity * 1e170, fitted, rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"measurements": np.where(np.eye(26, 32), np.nan, 1)}, r"26 NaN .* first at \[0, 0\]"),
        ({"measurements": np.zeros((26, 32))}, "all zeros"),
        ({"measurements": MADE.measurements.T}, "look transposed"),
        ({"matrix": LinearOperator((26, 128), MATRIX.dot)}, "no adjoint"),
        ({"pulse": np.ones(129)}, "more than the N = 128"),
        ({"method": "music"}, "unknown method 'music'"),
        ({"n_targets": -1}, "n_targets must be a positive"),
        ({"n_targets": 2.5}, "whole number"),
        ({"n_targets": 30}, "too many for gesedd1"),
        ({"n_targets": 2, "n_delays": 3}, "more than n_targets"),
        ({"pri": 1e-7}, "longer than the PRI"),
        ({"clutter_cutoff": 1e9}, "covers every Doppler"),
        ({"intra_pulse_doppler": True}, "only gesedd_ml"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        gesedd.estimate(**GOOD | change)


@pytest.mark.parametrize(("given", "expected"), [({}, 9), ({"grid_density": 5}, 5)])
def test_a_method_keeps_its_own_default_unless_the_setting_is_given(given, expected):
    def mine(problem, grid_density=9):
        return gesedd.Targets([grid_density / problem.sample_rate], [0], [1])

    with warnings.catch_warnings(action="ignore", category=gesedd.CaptureWarning):
        found = gesedd.estimate(**GOOD, method=mine, **given)
    assert found.delay * 100e6 == pytest.approx([expected])
