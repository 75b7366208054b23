"""What a target's echo is. Simulation, methods, fits, bounds and thresholds all ask this.

`interface.py` says what they may ask. `separable.py` answers where all pulses have the same atoms,
and `stacked.py` where each has its own. Only `echo_model` chooses between the two.
"""

from gesedd.model.dictionary import Dictionary
from gesedd.model.echo_model.interface import Clutter, EchoModel, Expansion, Residual
from gesedd.model.echo_model.separable import SeparableModel
from gesedd.model.echo_model.stacked import StackedModel
from gesedd.model.pulse_train import PulseTrain
from gesedd.model.varying import VaryingDictionary

__all__ = ["Clutter", "EchoModel", "Expansion", "Residual", "echo_model"]


def echo_model(
    dictionary: Dictionary, train: PulseTrain, clutter: Clutter | None = None
) -> EchoModel:
    """The echoes of a radar, behind the filter of this clutter if there is any."""
    if isinstance(dictionary, VaryingDictionary):
        return StackedModel(dictionary, train, clutter)
    return SeparableModel(dictionary, train, clutter)
