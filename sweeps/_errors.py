"""The exceptions that cross the engine's boundary."""


class Infeasible(Exception):
    """Raised by a trial function whose parameters make no sense together; the text says why."""


class RunError(RuntimeError):
    """A run could not start or finish. What it had computed is stored."""
