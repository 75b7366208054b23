"""What the fork server of `_fork_server.py` imports, and so every local worker starts with."""

import gc
import importlib
import json
import os
import signal

from gesedd.cli._fork_server import RESTORED, set_variables
from gesedd.kernel import announcing_compilation, load_kernels

if RESTORED in os.environ:
    # Ctrl-C reaches the whole process group, and only the command itself should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_variables(json.loads(os.environ.pop(RESTORED)))
    # Imports make no garbage, and objects that are never examined stay shared among the workers.
    gc.disable()
    for name in ("distributed", "scipy.optimize", "gesedd.trial.radar_trial"):
        importlib.import_module(name)
    # Those of the default method. Numba takes longer to set itself up than to load any others.
    with announcing_compilation():
        load_kernels("gesedd.methods.music")
    gc.freeze()
    gc.enable()
    # Otherwise all workers would draw the same numbers from NumPy's global generator.
    os.register_at_fork(after_in_child=importlib.import_module("numpy.random").seed)
