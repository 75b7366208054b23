"""Which of `simulation.parameters` a user's metrics function can read."""

import dis
import inspect
from collections.abc import Callable
from typing import Any

_USES_OF_A_VARIABLE = {*dis.haslocal, *dis.hasfree}


def parameters_read(function: Callable[..., Any]) -> set[str] | None:
    """The names in each `simulation.parameters.NAME` of its code; None if it may read others.

    It may as soon as `simulation` or its `parameters` are used in any other way than to take an
    attribute: passed to a helper, given another name, or used in an inner function.
    """
    if not inspect.isfunction(function) or not function.__code__.co_argcount:
        return None
    code, names = function.__code__, set()
    simulation, steps = code.co_varnames[0], list(dis.get_instructions(code))
    if {"locals", "vars", "eval", "exec"} & set(code.co_names):
        return None
    for place, step in enumerate(steps):
        # From Python 3.13 on, one instruction may load two variables.
        variables = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if step.opcode not in _USES_OF_A_VARIABLE or simulation not in variables:
            continue
        attribute = _attribute_taken(steps[place + 1])
        if simulation in variables[:-1] or attribute is None:
            return None
        if attribute == "parameters":
            if (name := _attribute_taken(steps[place + 2])) is None:
                return None
            names.add(name)
    return names


def _attribute_taken(step: dis.Instruction) -> str | None:
    is_public = step.opname == "LOAD_ATTR" and not step.argval.startswith("_")
    return step.argval if is_public else None
