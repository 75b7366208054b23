"""The exceptions that cross the engine's boundary."""


class Infeasible(Exception):
    """Raised by a trial function whose parameters make no sense together; the text says why."""
