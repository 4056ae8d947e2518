"""See what a kernel is given and what it leaves, where its tables are too many to make by hand."""

import inspect
from types import SimpleNamespace
from unittest import mock

import numpy as np

import raysim
from raysim.tracing.store import forget_surfaces


def call_of(module, name, scene):
    """Trace a scene, and give a kernel's arguments as its last call left them, and its result."""
    kernel, calls = getattr(module, name), []
    names = list(inspect.signature(kernel.py_func).parameters)

    def watched(*arguments):
        result = kernel(*arguments)
        copies = (x.copy() if isinstance(x, np.ndarray) else x for x in arguments)
        calls.append(SimpleNamespace(**dict(zip(names, copies, strict=True)), result=result))
        return result

    forget_surfaces()
    with mock.patch.object(module, name, watched):
        raysim.trace(scene)
    return calls[-1]
