"""What a user's method is given."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

import sweeps
from gesedd.model.dictionary import Dictionary
from gesedd.model.receivers import Receiver
from gesedd.plugins.radar_features import RadarFeature, absent_fields
from gesedd.search.problem import Problem


@dataclass(frozen=True, eq=False)
class RadarProblem:
    """The data of one trial, as `gesedd.estimate` takes them. The arrays are read-only.

    Where the receiver or the waveform changes from pulse to pulse there is no single `matrix`,
    `pulse` or `atoms`. Asking for one raises `sweeps.Infeasible`, which marks a study's point.

    Attributes
    ----------
    measurements
        M x P, a column for each pulse. Noise that entered before the receiver has been whitened,
        and `matrix` with it; clutter has not been removed.
    matrix
        The receiver, M x N, as a SciPy operator. `numpy.asarray` makes it dense.
    pulse
        Samples of the transmitted pulse.
    sample_rate, pri
        In hertz and seconds.
    n_targets, n_delays
        K, and the distinct delays among them; None if the method has to choose.
    max_delay
        Seconds. The search runs from 0 to this.
    max_doppler
        Hertz. Targets lie within this of zero Doppler; by default it is half of the PRF.
    clutter_cutoff
        Hertz. Clutter lies within this of zero Doppler; None if there is no clutter.
    noise_variance
        Of one of `measurements`, with the converter's error; None where it is not known.
    raw_measurements, raw_matrix
        Before whitening, as the converter gave them.
    rng
        The method's own generator for this trial.
    cache
        For set-up that depends on the radar. The method gets the same dict again while the
        receiver, the pulses, the searched region and its own keywords stay the same.
    """

    measurements: np.ndarray = field(repr=False)
    matrix: LinearOperator = field(repr=False)
    pulse: np.ndarray = field(repr=False)
    sample_rate: float
    pri: float
    n_targets: int | None
    n_delays: int | None
    max_delay: float
    max_doppler: float
    clutter_cutoff: float | None
    noise_variance: float | None
    raw_measurements: np.ndarray = field(repr=False)
    raw_matrix: LinearOperator = field(repr=False)
    rng: np.random.Generator = field(repr=False)
    cache: dict[Any, Any] = field(repr=False)
    _problem: Problem = field(repr=False)
    _raw_dictionary: Dictionary = field(repr=False)
    _absent: dict[str, RadarFeature] = field(repr=False)
    # The public names that have been read, which tell whether a method allows for its radar.
    _used: set[str] = field(default_factory=set, repr=False)

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> Any:
            if name in FIELD_NAMES:
                if name in self._absent:
                    raise sweeps.Infeasible(self._absent[name].refusal(name))
                self._used.add(name)
            return object.__getattribute__(self, name)

    @cached_property
    def pulse_times(self) -> np.ndarray:
        """When each of the P pulses was sent, in seconds."""
        return read_only(self._problem.train.times * self.pri)

    @cached_property
    def pulses(self) -> np.ndarray:
        """The samples of each of the P pulses, as rows."""
        samples = np.atleast_2d(self._problem.dictionary.pulse)
        return read_only(np.broadcast_to(samples, (self._problem.n_pulses, samples.shape[1])))

    @cached_property
    def matrices(self) -> tuple[LinearOperator, ...]:
        """The receiver of each of the P pulses."""
        return receivers_of(self._problem.dictionary, self._problem.n_pulses)

    @cached_property
    def raw_matrices(self) -> tuple[LinearOperator, ...]:
        """The same before whitening."""
        return receivers_of(self._raw_dictionary, self._problem.n_pulses)

    def atoms(self, delays: ArrayLike) -> np.ndarray:
        """M x D: what the receiver makes of the pulse at each of D delays, in seconds."""
        return self._atoms(np.ravel(np.asarray(delays, float))).T

    def echoes(self, delays: ArrayLike, dopplers: ArrayLike) -> np.ndarray:
        """M x P x K: the measurements of K targets of reflectivity 1, in seconds and hertz.

        One delay may go with K Dopplers, and one Doppler with K delays.
        """
        delays, dopplers = (np.ravel(np.asarray(one, float)) for one in (delays, dopplers))
        if len(delays) != len(dopplers) and 1 not in (len(delays), len(dopplers)):
            raise ValueError(
                f"echoes needs a Doppler for each delay, and got {len(dopplers)} for {len(delays)}"
            )
        phases = np.exp(2j * np.pi * np.outer(self.pulse_times, dopplers))
        return self._problem.echo_model.by_pulse(self._atoms(delays)).T * phases

    def without_clutter(self, array: ArrayLike) -> np.ndarray:
        """The bundled methods' clutter filter, along the last axis, which is the P pulses.

        Apply it to the measurements, and to the model that is fitted to them. Without clutter it
        returns a copy. Where the receiver or the waveform changes, the filter mixes the
        measurements too, so the last two axes must be M x P.
        """
        array, model = np.array(array), self._problem.echo_model
        shape, n_sent = model.filter_shape, len(model.train)
        if array.shape[-len(shape) :] != shape:
            raise ValueError(
                f"without_clutter filters along the {n_sent} pulses, so on this radar the shape "
                f"must end in {' x '.join(map(str, shape))}, and it is {array.shape}"
            )
        return model.without_clutter(array)

    def _atoms(self, delays: np.ndarray) -> np.ndarray:
        """The dictionary's rows for these delays in seconds."""
        dictionary, samples = self._problem.dictionary, delays * self.sample_rate
        atoms = np.empty((len(samples), dictionary.receiver.shape[0]), complex)
        # A fine grid of delays would otherwise hold all its N-sample waveforms at once.
        step = max(1, 2**20 // dictionary.n)
        for start in range(0, len(samples), step):
            atoms[start : start + step] = dictionary.atoms(samples[start : start + step])
        return atoms


FIELD_NAMES = frozenset(
    name
    for name in (*vars(RadarProblem), *(one.name for one in fields(RadarProblem)))
    if not name.startswith("_")
)


def for_a_user(
    problem: Problem,
    *,
    raw: tuple[np.ndarray, Dictionary] | None = None,
    noise_variance: float | None = None,
    rng: np.random.Generator | None = None,
    used: set[str] | None = None,
    cache: dict[Any, Any] | None = None,
) -> RadarProblem:
    """The problem in seconds and hertz, with read-only copies of its arrays.

    `raw` has the measurements and the dictionary before whitening. Without `rng` the generator
    has a fixed seed, so that the same data give the same answer. `used` collects the fields that
    are read, and may hold those of earlier trials.
    """
    rate, dictionary = problem.sample_rate, problem.dictionary
    pri = problem.pri / rate
    raw_measurements, raw_dictionary = raw or (problem.measurements, dictionary)
    measurements = read_only(problem.measurements)
    matrix = dictionary.of_pulse(0).receiver_for_users()
    is_whitened = raw_dictionary is not dictionary
    return RadarProblem(
        measurements=measurements,
        matrix=matrix,
        pulse=read_only(dictionary.pulse),
        sample_rate=rate,
        pri=pri,
        n_targets=problem.n_targets,
        n_delays=problem.n_delays,
        max_delay=problem.max_delay / rate,
        max_doppler=problem.train.doppler_span / 2 / pri,
        clutter_cutoff=problem.cutoff / pri or None,
        noise_variance=noise_variance,
        raw_measurements=read_only(raw_measurements) if is_whitened else measurements,
        raw_matrix=raw_dictionary.of_pulse(0).receiver_for_users() if is_whitened else matrix,
        rng=np.random.default_rng(0) if rng is None else rng,
        cache={} if cache is None else cache,
        _problem=problem,
        _raw_dictionary=raw_dictionary,
        _absent=absent_fields(problem),
        _used=set() if used is None else used,
    )


def receivers_of(dictionary: Dictionary, n_sent: int) -> tuple[Receiver, ...]:
    """A read-only receiver for each pulse. If it never changes, they are one object."""
    if not dictionary.receiver_varies:
        return (dictionary.of_pulse(0).receiver_for_users(),) * n_sent
    return tuple(dictionary.of_pulse(index).receiver_for_users() for index in range(n_sent))


def read_only(array: np.ndarray) -> np.ndarray:
    """A copy, since compiled code such as LAPACK's may write to an array whatever its flags."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
