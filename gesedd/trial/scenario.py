"""A trial's radar and targets, before any echo."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gesedd.model.dictionary import Dictionary
from gesedd.model.dynamic_range import spread_amplitudes
from gesedd.model.fluctuation import fluctuate
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.scene import SceneLaw, draw_scene
from gesedd.model.targets import Targets
from gesedd.plugins.answers import checked_scene
from gesedd.plugins.function import BoundFunction
from gesedd.trial.cache import POINTS_KEPT, Cache
from gesedd.trial.radar_design import UserParts, draw_radar
from gesedd.trial.simulation_parameters import SAMPLE_RATE, SimulationParameters
from gesedd.trial.streams import Draws, Stream, draws_of
from sweeps import Infeasible


@dataclass(frozen=True, eq=False)
class Scenario:
    """A radar of P pulses and its `scene`, which is in samples and cycles a PRI.

    `reference` is the scene that sets the levels of noise and clutter, which follow neither a
    fluctuation nor an empty sky. `fluctuation` (K x P) scales the amplitudes from pulse to pulse.
    """

    dictionary: Dictionary
    train: PulseTrain
    scene: Targets
    reference: Targets
    draws: Draws
    fluctuation: np.ndarray | None = None

    @cached_property
    def atoms(self) -> np.ndarray:
        """The dictionary's atoms at the targets' delays, a row for each."""
        if not len(self.scene):
            return np.empty((0, self.dictionary.receiver.shape[0]), complex)
        return self.dictionary.atoms(self.scene.delay)


def draw_scenario(
    p: SimulationParameters,
    rng: np.random.Generator,
    files: Mapping[str, np.ndarray],
    user: UserParts,
    cache: Cache,
) -> Scenario:
    """Draw the radar and the targets; `files` holds the arrays that the parameters name."""
    law = cache(feasible_law, POINTS_KEPT)(p)
    draws = draws_of(rng)
    dictionary, train = draw_radar(p, draws, files, user, cache)
    return cache(_draw_targets)(
        dictionary, train, law, user.scene, p.dynamic_range_db, p.swerling, draws
    )


def feasible_law(p: SimulationParameters) -> SceneLaw:
    if reason := p.infeasibility():
        raise Infeasible(reason)
    return p.scene_law


def _draw_targets(
    dictionary: Dictionary,
    train: PulseTrain,
    law: SceneLaw,
    user_scene: BoundFunction | None,
    dynamic_range_db: float | None,
    swerling: int,
    draws: Draws,
) -> Scenario:
    stream, n, k = Stream.SCENE.of(draws), dictionary.n, law.n_targets
    if user_scene is None or not k:
        steady = draw_scene(law, stream)
    else:
        answer = user_scene(stream, k, SAMPLE_RATE, n / SAMPLE_RATE)
        source = user_scene.user_function
        steady = checked_scene(source, answer, k, n, law.delay_span, SAMPLE_RATE, train)
    if not k:
        lone = Targets(np.array([law.delay_span // 2]), np.zeros(1), np.ones(1, complex))
        return Scenario(dictionary, train, steady, lone, draws)
    if dynamic_range_db is not None:
        steady = spread_amplitudes(steady, dynamic_range_db, Stream.DYNAMIC_RANGE.of(draws))
    if not swerling:
        return Scenario(dictionary, train, steady, steady, draws)
    scene, fluctuation = fluctuate(steady, swerling, len(train), Stream.FLUCTUATION.of(draws))
    return Scenario(dictionary, train, scene, steady, draws, fluctuation)
