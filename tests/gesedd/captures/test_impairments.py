"""Echoes made in the time domain, each with one flaw, against their known targets."""

import warnings

import numpy as np
import pytest
from scipy import signal

import gesedd
from gesedd.captures.impairments.window import CroppingReceiver
from gesedd.model.bundled_receivers import draw_receiver

# With a sample rate of 1 and a PRI of N, delays are in samples.
N, L, WIDTH, BAND = 256, 16, 48, 0.7
FAST, SLOW = np.arange(N)[:, None], np.arange(L)
ML = {"method": "gesedd_ml"}


def chirp(t, centre=0.0, band=BAND):
    phase = np.pi * band / WIDTH * (t - WIDTH / 2) ** 2 + 2 * np.pi * centre * t
    return ((t >= 0) & (t < WIDTH)) * np.exp(1j * phase)


def noise(seed=0, rows=N):
    return np.random.default_rng(seed).normal(size=(rows, L, 2)) @ [1, 1j] / np.sqrt(2)


def echo(targets, pulse=chirp, walk=0.0):
    """Each target is a delay, a Doppler in cells and an amplitude. `walk` is in samples."""
    fast = FAST - walk * np.linspace(-0.5, 0.5, L)
    return sum(a * pulse(fast - d) * np.exp(2j * np.pi * f * SLOW / L) for d, f, a in targets)


def estimate(data, matrix=None, pulse=None, **options):
    """The targets, the warnings and the report."""
    pulse, lines = chirp(np.arange(WIDTH)) if pulse is None else pulse, []
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = gesedd.estimate(data, matrix, pulse, 1, N, report=lines.append, **options)
    assert all(issubclass(one.category, gesedd.CaptureWarning) for one in caught)
    return found, " ".join(str(one.message) for one in caught), " ".join(lines)


def assert_are(found, targets, recorded=1.0):
    """To three Cramér-Rao bounds in `noise`. A target above amplitude 1 is allowed those of 1.

    `recorded` is the share of each echo that is in the data, and so of its energy and its band.
    """
    delays, dopplers, amplitudes = np.array(sorted(targets)).T
    assert len(found) == len(targets)
    recorded = np.asarray(recorded)
    relative = 3 / (np.minimum(amplitudes, 1) * np.sqrt(2 * WIDTH * L * recorded))
    # Over a flat band, or over the pulses, the phase has an RMS slope of 2 pi / sqrt(12) a cell.
    cells = relative * np.sqrt(12) / (2 * np.pi)
    np.testing.assert_array_less(abs(found.delay - delays), cells / (BAND * recorded))
    np.testing.assert_array_less(abs(found.doppler * N * L - dopplers), cells)
    np.testing.assert_array_less(abs(abs(found.reflectivity) / amplitudes - 1), relative)


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml", "nomp"])
def test_a_clean_capture_gets_no_warning_and_its_share_of_energy(method):
    targets = [(40, 3.3, 3), (150, -5.1, 2)]
    found, doubts, report = estimate(echo(targets) + noise(), method=method)
    assert_are(found, targets)
    share = 100 * 13 * WIDTH / (13 * WIDTH + N)
    assert doubts == ""
    assert float(report.split("explain ")[1].split("%")[0]) == pytest.approx(share, abs=1.5)
    assert report.endswith("looks like noise")


def bent(t):
    return chirp(t) * (0.93 + 0.14 * t / WIDTH) * np.exp(0.15j * np.cos(3 * np.pi * t / WIDTH + 1))


@pytest.mark.parametrize("pulse", [bent, chirp], ids=["bent", "sampled between samples"])
@pytest.mark.parametrize("weak", [(130, 3.3, 1), (66, 6, 1)], ids=["same Doppler", "beside"])
def test_a_flawed_pulse_gives_each_target_once_with_errors_that_cover(pulse, weak):
    targets = [(60.3, 3.3, 25), weak]
    found, _, _ = estimate(echo(targets, pulse) + noise(), **ML)
    assert_are(found, targets)
    assert abs(found.delay[0] - 60.3) < 3 * found.delay_std[0] < 0.5


@pytest.mark.parametrize("second", [(61, 3.3, 4), (60, 3.9, 4), (62, 3.3, 1)])
def test_a_close_pair_in_clean_data_stays_a_pair(second):
    targets = [(60, 3.3, 5), second]
    found, doubts, _ = estimate(echo(targets) + 0.3 * noise(), **ML)
    order = np.argsort(found.delay + found.doppler * N * L)
    np.testing.assert_allclose(abs(found.reflectivity[order]), [5, second[2]], rtol=0.1)
    assert doubts == ""


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
def test_a_walking_target_is_one_target_at_its_middle(method):
    found, doubts, _ = estimate(echo([(90, 2.4, 5)], walk=3) + noise(), method=method)
    assert_are(found, [(90, 2.4, 5)])
    assert "walks 2" in doubts


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
@pytest.mark.parametrize("delay", [-15, N - 30])
def test_an_echo_cut_by_the_window(method, delay):
    targets = [(delay, 2.4, 4), (100, -3, 2)]
    found, doubts, _ = estimate(echo(targets) + noise(), method=method)
    assert_are(found, targets)
    assert doubts == ""


def test_an_echo_that_runs_into_the_next_pulse_is_listed_once():
    tail = echo([(-30, 5, 4)]) * np.exp(-2j * np.pi * 5 / L)
    found, _, _ = estimate(echo([(N - 30, 5, 4)]) + tail + noise(), **ML)
    assert_are(found, [(N - 30, 5, 4)])


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
@pytest.mark.parametrize("where", ["echo", "before the receiver", "after the receiver"])
def test_a_dc_offset_goes_and_a_still_target_stays(method, where):
    targets = [(40, 0, 3), (150, -5.1, 2)]
    data, matrix = echo(targets) + noise(), None
    if where == "echo":
        data += 2 - 1j
    else:
        matrix = draw_receiver("quadcs", N // 2, N, np.random.default_rng(0))
        data = matrix @ (data + 2 - 1j) if "before" in where else matrix @ data + 2 - 1j
    found, doubts, report = estimate(data, matrix, method=method)
    assert_are(found, targets)
    assert complex(report.split("offset of ")[1].split()[0]) == pytest.approx(2 - 1j, abs=0.15)
    assert doubts == ""


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
def test_filtered_noise_holds_no_targets_and_hides_none(method):
    pulse = chirp(np.arange(WIDTH), band=0.4)

    def through_filter(data):
        return signal.fftconvolve(data, signal.firwin(31, 0.5)[:, None], "same", axes=0)

    for seed in range(3):
        found, doubts, _ = estimate(through_filter(noise(seed)), pulse=pulse, method=method)
        assert (len(found), doubts) == (0, "")
    data = echo([(80, 4, 2)], lambda t: chirp(t, band=0.4)) + noise()
    assert_are(estimate(through_filter(data), pulse=pulse, method=method)[0], [(80, 4, 2)])


def test_a_short_plain_pulse_behind_a_receiver():
    data = 7 * noise() + echo([(141, 4, 100)], lambda t: (t >= 0) & (t < 19))
    for seed in range(4):
        matrix = draw_receiver("quadcs", N // 5, N, np.random.default_rng(seed))
        found, _, _ = estimate(matrix @ data, matrix, np.ones(19), n_targets=1, **ML)
        assert_are(found, [(141, 4, 100)])


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
def test_a_mirrored_pulse_is_named_by_its_cause(method):
    def upper(t):
        return chirp(t, centre=0.2, band=0.4)

    data, pulse = echo([(80, 4, 3)], upper) + noise(), upper(np.arange(WIDTH))
    _, swapped, _ = estimate(1j * data.conj(), pulse=pulse, method=method)
    _, backwards, _ = estimate(data, pulse=pulse[::-1].conj(), method=method)
    assert "--swap-iq" in swapped and "--chirp-direction" not in swapped
    assert "--chirp-direction" in backwards and "--swap-iq" not in backwards


@pytest.mark.parametrize(
    ("method", "drift", "amplitude"),
    [("gesedd1", 1.5, 2), ("gesedd1", -4, 0.8), ("gesedd_ml", -4, 0.8)],
)
def test_a_wrong_pri_is_named_with_the_right_one(method, drift, amplitude):
    data = echo([(100, 4, amplitude)], walk=drift * (L - 1)) + noise()
    _, doubts, _ = estimate(data, method=method)
    assert float(doubts.split("--pri ")[1].split(". ")[0]) == pytest.approx(N + drift, abs=0.1)


def test_still_targets_under_music_and_clutter_name_their_flags():
    still = echo([(30, 0, 2), (100, 0, 1.5), (170, 0, 1)]) + noise()
    with pytest.warns(gesedd.CoherenceWarning, match="--method gesedd_ml"):
        gesedd.estimate(still, None, chirp(np.arange(WIDTH)), 1, N)
    rng = np.random.default_rng(1)
    scatterers = zip(rng.uniform(0, 200, 300), rng.normal(0, 0.3, 300), np.ones(300), strict=True)
    data = echo(scatterers) + echo([(90, 6, 3)]) + noise()
    cutoff = float(
        estimate(data, n_targets=1)[1].split("--clutter-cutoff ")[1].split(". ")[0].rstrip(".")
    )
    assert 1 < cutoff * N * L < 4
    assert_are(estimate(data, n_targets=1, clutter_cutoff=cutoff)[0], [(90, 6, 3)])


def test_a_list_that_is_full_or_too_short_or_too_long_says_so():
    data = echo([(30, 2, 3), (100, -4, 2)]) + noise()
    assert "Ask for more with --targets" in estimate(data, n_targets=1, **ML)[1]
    assert "may be false" in estimate(data, n_targets=3, **ML)[1]
    many = echo([(2 * k, 7.9 * np.sin(2.4 * k), 2) for k in range(90)]) + noise()
    _, doubts, report = estimate(many, method="df")
    assert "stopped at 64 targets" in doubts
    assert "coloured" not in report


def test_only_clipped_samples_are_called_so():
    parts = (echo([(30, 2, 9)]) + noise()).view(float)
    assert "clipped" in estimate(parts.clip(-7, 7).view(complex))[1]
    assert "clipped" not in estimate(np.round(8 * parts).view(complex))[1]


@pytest.mark.parametrize(
    "receiver",
    [
        CroppingReceiver(draw_receiver("rmpi", 8, 20, np.random.default_rng(0)), 4, 30),
    ],
)
def test_the_correcting_receivers_have_their_adjoints(receiver):
    np.testing.assert_allclose(receiver.dense(), receiver @ np.eye(30), atol=1e-12)


STUDIES = [
    {},
    {"n_measurements": 1},
    {"n_measurements": 6, "snr_db": 0},
    {"snr_db": -22},
    {"snr_db": np.inf, "receiver": "xampling"},
    {"n_dopplers": 1, "receiver": "random_demodulator"},
    {"scene": "delay_pair", "pair_separation": 0.3},
    {"scr_db": -20, "stop_band": 3},
]


@pytest.mark.parametrize("method", ["gesedd1", "gesedd_ml"])
@pytest.mark.parametrize("order", ["known", "estimated"])
@pytest.mark.parametrize("values", STUDIES, ids=str)
def test_data_that_follow_the_model_get_the_methods_own_result(method, order, values):
    from gesedd.trial.methods import METHODS
    from gesedd.trial.scoring import pose

    radar = {"n_samples": 256, "n_pulses": 16, "n_targets": 3, "delay_span": 0.5, "order": order}
    trial = gesedd.simulate(seed=1, trial=2, **radar | values)
    names = "measurements matrix pulse sample_rate pri n_targets n_delays max_delay clutter_cutoff"
    given = {name: getattr(trial.problem, name) for name in names.split()}
    own = METHODS[method].run(pose(trial.parameters, trial._seen), METHODS[method].settings())
    with warnings.catch_warnings(action="ignore", category=gesedd.CaptureWarning):
        found = gesedd.estimate(**given, method=method)
    np.testing.assert_allclose(found.delay * trial.sample_rate, np.sort(own.delay), atol=1e-6)
    np.testing.assert_allclose(
        np.sort(abs(found.reflectivity)), np.sort(abs(own.reflectivity)), 1e-5
    )
