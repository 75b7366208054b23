"""What the intervals of a radar study are over."""

import xarray as xr

from gesedd.transitions.boundary import is_radar
from gesedd.trial.stored_values import values_of

# Those that no draw changes: a band of Fourier coefficients, and a user's matrix.
_NOT_RANDOM = ("xampling", "file")


def interval_scope(dataset: xr.Dataset) -> str:
    """A sentence on what is random in the trials; empty for a sweep that is not of the radar."""
    if not is_radar(dataset):
        return ""
    redrawn = set(map(bool, values_of(dataset, "redraw_receiver")))
    varies = any(values_of(dataset, "vary_receiver"))
    if all(name in _NOT_RANDOM for name in values_of(dataset, "receiver")):
        these = "these receivers" if varies else "this one receiver"
        return f"Intervals are over scenes and noise, for {these}."
    if redrawn == {True}:
        return "Intervals are over scenes, noise and the receivers drawn."
    if redrawn == {False} and varies:
        return (
            "Intervals are over scenes and noise. Every trial has the same sequence of receivers; "
            "set redraw_receiver to draw a new one for each trial."
        )
    if redrawn == {False}:
        return (
            "Intervals are over scenes and noise, with one fixed receiver: they say nothing of "
            "other receivers drawn."
        )
    return (
        "Intervals are over scenes and noise, and over the receivers drawn only where "
        "redraw_receiver is true."
    )
