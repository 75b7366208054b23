import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweeps
from sweeps._statistics import paired_difference, samples


def sweep(values, **others):
    variables = {"y": values, **others}
    return xr.Dataset({name: (("point", "trial"), array) for name, array in variables.items()})


@pytest.mark.parametrize("successes", [0, 3, 20])
def test_a_rate_has_wilsons_interval(successes):
    found = sweeps.summarize(sweep([np.arange(20) < successes]), "y").isel(point=0)
    expected = stats.binomtest(successes, 20).proportion_ci(method="wilson")
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("statistic", "truth"), [("mean", 0), ("rms", 1), ("median", 0), ("q90", stats.norm.ppf(0.9))]
)
def test_intervals_cover(statistic, truth):
    found = sweeps.summarize(
        sweep(np.random.default_rng(0).normal(size=(2000, 100))), "y", statistic
    )
    assert 0.93 < ((found["low"] <= truth) & (truth <= found["high"])).mean() < 0.98


def test_only_finished_trials_count_whatever_the_block_size(monkeypatch):
    monkeypatch.setattr(samples, "BLOCK_CELLS", 3)
    values, status = [[1.0, 2, 99], [4, np.nan, 8]], [[1, 1, 0], [1, 1, 1]]
    dataset = sweep(values, status=status, success=[[1, 0, 1], [0, 1, 1]])
    assert sweeps.summarize(dataset, "y")["value"].values.tolist() == [1.5, 6]
    found = sweeps.summarize(dataset, "y", among_successes=True)
    assert (found["value"].values.tolist(), found["count"].values.tolist()) == ([1, 8], [1, 1])


def test_pairing_narrows_a_difference_and_still_covers_it():
    draws = np.random.default_rng(0).random((1000, 100))
    found = paired_difference(sweep(draws < 0.6), sweep(draws < 0.5), "y")
    assert ((found["low"] <= 0.1) & (found["high"] >= 0.1)).mean() > 0.92
    unpaired = 2 * 1.96 * np.sqrt((0.24 + 0.25) / 100)
    assert (found["high"] - found["low"]).mean() < unpaired / 2
