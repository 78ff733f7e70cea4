"""One source for vectors of any width: a CPU wants many numbers in each, and a GPU's thread has registers for few.

Warp fixes the types in a function or a struct when Python defines it. So the modules that compute with vectors are
imported once for each width in use, under a package name that tells the width. They import each other by relative
names, which keeps them within that package, and everything else by its absolute name.
"""

import importlib
import sys
from types import ModuleType

import nose_kernels

_PREFIX = "nose_kernels_at_width_"
_USUAL_WIDTH = 16


def at_width(name: str, width: int) -> ModuleType:
    """A module, such as "filters.bank", whose vectors have so many numbers."""
    package = ModuleType(f"{_PREFIX}{width}")
    package.__path__ = nose_kernels.__path__
    sys.modules.setdefault(package.__name__, package)
    return importlib.import_module(f"{package.__name__}.{name}")


def width_of(module_name: str) -> int:
    package, _, _ = module_name.partition(".")
    if package.startswith(_PREFIX):
        return int(package.removeprefix(_PREFIX))
    return _USUAL_WIDTH


def simd_type(number: str, width: int) -> str:
    """The source that declares `simd` as clang's vector of so many numbers of this C type."""
    return f"typedef {number} simd __attribute__((ext_vector_type({width}), aligned(4), may_alias));"


def elementwise(formula: str, names: str, number: str, width: int, is_simd: bool) -> str:
    """The source that applies a formula to the numbers at each place of the arguments, which have these names."""
    if is_simd:
        operands = ", ".join(f"{name} = *(const simd*)arguments[{place}]" for place, name in enumerate(names))
        body = f"{simd_type(number, width)} const simd {operands}; *(simd*)&result = {formula};"
    else:
        operands = ", ".join(f"{name} = (*arguments[{place}])[i]" for place, name in enumerate(names))
        body = f"for (int i = 0; i < {width}; ++i) {{ const {number} {operands}; result[i] = {formula}; }}"
    addresses = ", ".join(f"&{name}" for name in names)
    return f"auto result = a; const decltype(a)* arguments[] = {{{addresses}}}; {{ {body} }} return result;"
