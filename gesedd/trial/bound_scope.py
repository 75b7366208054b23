"""The effects that are simulated and that the Cramér-Rao bound leaves out."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gesedd.model.fluctuation import PULSE_TO_PULSE
from gesedd.trial.stored_values import values_of

if TYPE_CHECKING:
    import xarray as xr

_EFFECTS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "adc_bits": ("quantisation", math.isfinite),
    "gain_error_db": ("calibration errors", bool),
    "phase_error_deg": ("calibration errors", bool),
    "jitter": ("jitter", bool),
    "swerling": ("fluctuation between pulses", PULSE_TO_PULSE.__contains__),
    "scr_db": ("clutter", math.isfinite),
    "echo": ("echo mismatch", lambda model: model != "band_limited"),
}


def bound_omits(dataset: "xr.Dataset") -> list[str]:
    """Those that are present at some point of a store, or of a selection of one."""
    present = (
        words for name, (words, on) in _EFFECTS.items() if any(map(on, values_of(dataset, name)))
    )
    return list(dict.fromkeys(present))
