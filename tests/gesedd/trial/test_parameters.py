"""Settings that more than one method declares."""

import subprocess
import sys

import pytest

import gesedd
from gesedd.methods.declaration import Method
from gesedd.model.parameter import ParameterSet, parameter
from gesedd.trial.methods import METHODS
from gesedd.trial.parameters import merged_settings


class Coarse(ParameterSet):
    grid_density: int = parameter(2, "Density", "grid points in a cell", ge=1, le=4)


class Fractional(ParameterSet):
    grid_density: float = parameter(2.5, "Density", "grid points in a cell")


class Simulated(ParameterSet):
    n_pulses: int = parameter(4, "Pulses", "pulses that are used")


def with_gesedd2(settings):
    new = Method("new", "New", "1", print, lambda size, settings: 0, settings)
    return merged_settings([METHODS["gesedd2"], new])


def test_a_shared_setting_has_only_the_limits_that_all_methods_state():
    declared = METHODS["gesedd2"].settings.model_fields["grid_density"]
    _, shared = with_gesedd2(Coarse)["grid_density"]
    assert [limit.ge for limit in shared.metadata] == [1]
    assert len(declared.metadata) == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [(Fractional, "grid_density as .*float.*int"), (Simulated, "n_pulses, which is already")],
)
def test_a_setting_that_cannot_be_shared_is_refused(settings, message):
    with pytest.raises(TypeError, match=message):
        with_gesedd2(settings)


NEW_METHOD = """
import numpy as np
from gesedd.methods.declaration import Method
from gesedd.model.parameter import ParameterSet, parameter
from gesedd.model.targets import Targets

class Settings(ParameterSet):
    grid_density: int = parameter(2, "Density", "grid points in a cell", ge=1, le=8)

def run(problem, settings):
    return Targets(np.array([float(settings.grid_density)]), np.zeros(1), np.ones(1, complex))

METHOD = Method("coarse", "Coarse", "1", run, lambda size, settings: 0, Settings)
"""
STUDIES = """
import sys
import numpy as np, pytest
from distributed import Client
import gesedd, gesedd.methods

gesedd.methods.__path__.append(sys.argv[1])
radar = {"n_samples": 128, "n_pulses": 8, "n_targets": 1, "snr_db": 20}
client = Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None)

def run(store, methods, **grid):
    grid = {"method": methods, **grid}
    results = gesedd.run(grid=grid, fixed=radar, trials=2, store=store, client=client)
    return results["rrmse_delay"].load()

def same(first, second):
    np.testing.assert_array_equal(first.squeeze(), second.squeeze())

both = ["gesedd2", "coarse"]
stated = run("stated", both, grid_density=[2, 5])
assert (stated.sel(grid_density=2) != stated.sel(grid_density=5)).all()
expected = {name: stated.sel(estimator=name, grid_density=d) for name, d in zip(both, (5, 2))}
for name in both:
    same(run("defaults", both).sel(estimator=name), expected[name])
    same(run(name, [name]), expected[name])
    grown = run(name, [name], grid_density=[2, 5])
    same(grown.sel(grid_density=[2, 5]), stated.sel(estimator=name))
same(run("earlier", ["gesedd2"]), expected["gesedd2"])
run("earlier without it", ["gesedd1"])
for store, grid in (("defaults", {"grid_density": [2, 5]}), ("earlier", {})):
    with pytest.raises(ValueError, match="grid_density, and its defaults differ"):
        run(store, both, **grid)
with pytest.raises(ValueError, match="8"):
    run("beyond", both, grid_density=[9])
run("beyond", ["gesedd2"], grid_density=[9])
"""


@pytest.mark.system
def test_a_new_method_with_another_default_changes_no_other_method(tmp_path, client):
    radar = {"n_samples": 128, "n_pulses": 8, "n_targets": 1, "snr_db": 20}
    for name, method in (("earlier", "gesedd2"), ("earlier without it", "gesedd1")):
        gesedd.run(
            grid={"method": [method]}, fixed=radar, trials=2, store=tmp_path / name, client=client
        )
    (tmp_path / "coarse.py").write_text(NEW_METHOD)
    script = [sys.executable, "-c", STUDIES, str(tmp_path)]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
