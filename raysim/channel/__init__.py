"""From paths to channels: responses, statistics, maps, and what the radios add.

The package shares its name with the function `raysim.channel`, and importing it takes that name.
So calling the package calls the function.
"""

import copyreg
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    @property
    def __wrapped__(self) -> Callable[..., Any]:
        from raysim.channel.statistics import channel

        return channel

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)


sys.modules[__name__].__class__ = _Callable
copyreg.pickle(_Callable, lambda _: (import_module, (__name__,)))  # type: ignore[arg-type, return-value]
