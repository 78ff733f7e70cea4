"""Statistics that the fused engine computes in one kernel, where torch takes many operations.

The torch function is the reference. Its twin has the same name in `nose_kernels.twins`, and takes and returns the same
tensors, but for rounding.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, ParamSpec, TypeVar

Twins = Mapping[str, Callable[..., Any]]

NO_TWINS: Twins = MappingProxyType({})
REFERENCES: dict[str, Callable[..., Any]] = {}
_IN_USE: ContextVar[Twins] = ContextVar("twins", default=NO_TWINS)
_Given = ParamSpec("_Given")
_Found = TypeVar("_Found")


def twinned(**numbers: Any) -> Callable[[Callable[_Given, _Found]], Callable[_Given, _Found]]:
    """Marks a function that has a twin, which runs in its place where that is in use. The twin is handed the tuned
    `numbers` too, so that each stands once."""

    def mark(reference: Callable[_Given, _Found]) -> Callable[_Given, _Found]:
        REFERENCES[reference.__name__] = reference

        @functools.wraps(reference)
        def either(*given: _Given.args, **named: _Given.kwargs) -> _Found:
            twin = _IN_USE.get().get(reference.__name__)
            return twin(*given, **named, **numbers) if twin else reference(*given, **named)

        return either

    return mark


@contextlib.contextmanager
def using(twins: Twins) -> Iterator[None]:
    """In this thread."""
    token = _IN_USE.set(twins)
    try:
        yield
    finally:
        _IN_USE.reset(token)
