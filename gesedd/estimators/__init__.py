"""The estimators. Each takes a `Problem` and returns `Targets`; none sees the truth."""

from collections.abc import Callable

from gesedd.estimators.cosapd import cosapd
from gesedd.estimators.doppler_focusing import doppler_focusing
from gesedd.estimators.gesedd import gesedd1, gesedd2
from gesedd.estimators.gesedd_ml import gesedd_ml
from gesedd.estimators.ppomp import ppomp
from gesedd.estimators.problem import Problem
from gesedd.model.targets import Targets

METHODS: dict[str, Callable[[Problem], Targets]] = {
    "gesedd1": gesedd1,
    "gesedd2": gesedd2,
    "gesedd_ml": gesedd_ml,
    "cosapd": cosapd,
    "df": doppler_focusing,
    "ppomp": ppomp,
}
