"""Statistics that the fused engine computes in one kernel, where torch takes many operations.

The torch function is the reference. Its twin, in `nose_kernels.twins`, takes and returns the same, but for rounding.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, ParamSpec, TypeVar

Twins = Mapping[Callable[..., Any], Callable[..., Any]]  # by their references

NO_TWINS: Twins = MappingProxyType({})
_IN_USE: ContextVar[Twins] = ContextVar("twins", default=NO_TWINS)
_Given = ParamSpec("_Given")
_Found = TypeVar("_Found")


def twinned(reference: Callable[_Given, _Found]) -> Callable[_Given, _Found]:
    """Marks a function that has a twin, which runs in its place where that is in use."""

    @functools.wraps(reference)
    def either(*given: _Given.args, **named: _Given.kwargs) -> _Found:
        return _IN_USE.get().get(either, reference)(*given, **named)

    return either


@contextlib.contextmanager
def using(twins: Twins) -> Iterator[None]:
    """In this thread."""
    token = _IN_USE.set(twins)
    try:
        yield
    finally:
        _IN_USE.reset(token)
