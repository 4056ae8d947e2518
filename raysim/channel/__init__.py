"""From paths to channels: responses, statistics, maps, and what the radios add.

Calling the package, as `raysim.channel(scene, times_s)`, gives a table of each link's path loss and
spreads: see `raysim.channel.statistics.channel`. A function could not share its name.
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

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module, (self.__name__,)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__wrapped__(*arguments, **keywords)


sys.modules[__name__].__class__ = _Callable
copyreg.pickle(_Callable, lambda _: (import_module, (__name__,)))  # type: ignore[arg-type, return-value]
