"""A cached property with no lock.

Before Python 3.12 the standard one holds a single lock for all instances of a class, so threads
that work on different people would take turns.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    cached = functools.cached_property
else:

    class cached(functools.cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))
