import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from gesedd.study.file import load_study
from gesedd.study.stored import stored_trial

MATRIX = np.random.default_rng(0).choice([-1, 1], size=(24, 128))
STUDY = """
[fixed]
receiver_file = "A.npy"
waveform_file = "p.mat"
n_targets = 2
n_pulses = 16
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    folder = tmp_path / "studies"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    np.save(folder / "A.npy", MATRIX)
    savemat(folder / "p.mat", {"code": [1, 1, 1, -1, -1, 1, -1], "note": "Barker"})
    (folder / "own.toml").write_text(STUDY)
    return folder / "own.toml"


def as_stored(study):
    arguments = load_study(study).sweep_arguments()
    return xr.Dataset(attrs={**arguments["attrs"], "version": arguments["version"]})


def test_files_are_found_beside_the_study_and_set_what_they_imply(study):
    arguments = load_study(study).sweep_arguments()
    implied = {"receiver": "file", "waveform": "file", "n_samples": 128, "n_measurements": 24}
    assert implied.items() <= arguments["fixed"].items()
    np.testing.assert_array_equal(arguments["trial"].files["A.npy"], MATRIX)
    assert arguments["trial"](np.random.default_rng(0), **arguments["fixed"])["success"] == 1


def test_a_file_named_after_set_is_found_from_the_current_folder(study):
    np.save("B.npy", MATRIX[:10].T)
    assert load_study(study, ["receiver_file=B.npy"]).settings.fixed["n_measurements"] == 10


def test_the_version_follows_the_numbers_and_not_their_type(study):
    before = as_stored(study).attrs["version"]
    np.save(study.parent / "A.npy", np.asfortranarray(MATRIX, dtype="c8"))
    assert as_stored(study).attrs["version"] == before
    np.save(study.parent / "A.npy", -MATRIX)
    assert as_stored(study).attrs["version"] != before


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("n_samples=100", "A.npy has 128 columns, and n_samples is 100"),
        ("receiver_file=gone.npy", "receiver_file: gone.npy: no such file"),
        ("receiver_file=studies/p.mat", "the matrix is 7 values; it must be M x N"),
        ("waveform_file=studies/A.npy", "is 24 x 128; it must be a vector"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(study, override, message):
    with pytest.raises(ValueError, match=message):
        load_study(study, [override])


def test_a_file_that_would_be_ignored_is_refused(study):
    study.write_text(STUDY + 'receiver = "quadcs"')
    with pytest.raises(ValueError, match='used only with receiver = "file"'):
        load_study(study)


def test_a_stored_trial_finds_its_files_and_refuses_changed_ones(study):
    dataset = as_stored(study)
    np.testing.assert_array_equal(stored_trial(dataset).files["A.npy"], MATRIX)
    np.save(study.parent / "A.npy", -MATRIX)
    with pytest.raises(ValueError, match=r"A\.npy has changed since"):
        stored_trial(dataset)
    (study.parent / "A.npy").unlink()
    with pytest.raises(ValueError, match="is no longer there"):
        stored_trial(dataset)
    np.save("A.npy", MATRIX)
    np.testing.assert_array_equal(stored_trial(dataset).files["A.npy"], MATRIX)


@pytest.mark.parametrize(
    ("version", "message"),
    [({"trial": "abc"}, "not made by `gesedd run`"), ({"model": "0"}, "version 0 of the model")],
)
def test_a_store_of_other_code_has_no_stored_trial(version, message):
    with pytest.raises(ValueError, match=message):
        stored_trial(xr.Dataset(attrs={"version": version}))
