"""A store from another kind of processor is not refused for what rounding errors decide."""

import pytest

import gesedd
import sweeps
from gesedd.trial.estimates import ESTIMATES
from gesedd.trial.radar_trial import RadarTrial
from sweeps._store.arrays import Arrays

RADAR = {"n_samples": 128, "n_pulses": 16, "n_targets": 4, "delay_span": 0.5, "snr_db": 30}
FAR_TOO_FEW, ENOUGH = 2, 64


@pytest.fixture(scope="module")
def two_trials(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("elsewhere") / "sweep.zarr"
    grid = {"n_measurements": [FAR_TOO_FEW, ENOUGH]}
    results = gesedd.run(grid=grid, fixed=RADAR, trials=1, store=store, client=client)
    assert results["success"].values.ravel().tolist() == [0, 1]
    return store


@pytest.mark.system
@pytest.mark.parametrize(
    ("names", "differing"),
    [
        (("rrmse_doppler", ESTIMATES), [ENOUGH]),
        (("rrmse_doppler",), [FAR_TOO_FEW, ENOUGH]),
        (("crb_delay", ESTIMATES), [FAR_TOO_FEW, ENOUGH]),
    ],
)
def test_only_the_errors_of_a_miss_that_moved_may_differ(two_trials, monkeypatch, names, differing):
    read_results = Arrays.read_results

    def moved(arrays, cells):
        results = read_results(arrays, cells)
        for name in names:
            results.metrics[name] *= 1.01
        return results

    monkeypatch.setattr(Arrays, "read_results", moved)
    found = sweeps.verify(
        two_trials, dry_run=True, replay=2, trial=RadarTrial(keeps_estimates=True)
    )
    places = sorted(line.partition(":")[0] for line in found.differing)
    assert places == [f"trial 0 at n_measurements={m}" for m in differing]


@pytest.mark.parametrize(("order_correct", "is_excused"), [(0.0, True), (1.0, False)])
def test_spurious_targets_beside_the_true_ones_may_differ(order_correct, is_excused):
    metrics = {"success": 1.0, "order_correct": order_correct}
    assert (RadarTrial().robust_metrics({"method": "ppomp"}, metrics) is not None) == is_excused


def test_a_users_method_is_not_excused():
    assert RadarTrial().robust_metrics({"method": "mine"}, {"success": 0.0}) is None
