"""The kernels import nothing from the library, and no modules import each other in a circle."""

import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def sources():
    for folder, package in ((ROOT, "nose_torch"), (ROOT / "kernels", "nose_kernels")):
        for path in (folder / package).rglob("*.py"):
            yield ".".join(path.relative_to(folder).with_suffix("").parts), path.read_text(encoding="utf-8")


def imported(module, source, known):
    """Anywhere in the file, so an import that waits inside a function counts too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" if f"{base}.{alias.name}" in known else base for alias in node.names)


def graph_of(files):
    known = {module.removesuffix(".__init__") for module in files}
    return {
        module.removesuffix(".__init__"): {*imported(module, text, known)} & known for module, text in files.items()
    }


def test_the_kernels_import_nothing_from_the_library():
    graph = graph_of(dict(sources()))
    used = {other for module, others in graph.items() if module.startswith("nose_kernels") for other in others}
    assert "nose_kernels.layout" in used
    assert not [other for other in used if other.startswith("nose_torch")]


def test_there_is_no_circle_of_imports():
    graphlib.TopologicalSorter(graph_of(dict(sources()))).prepare()


def test_a_circle_would_be_seen():
    files = {"a.b": "def late():\n    from . import c", "a.c": "from a.b import late"}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph_of(files)).prepare()
