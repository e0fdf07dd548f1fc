"""The benchmarks are too slow for CI, which only sees that all they import from this project is still there."""

import ast
import importlib
from importlib.util import find_spec
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("[a-z]*.py")), ids=lambda path: path.stem)
def test_what_a_benchmark_imports_exists(path):
    """Many import within a function, so that a peer's process loads only the peer."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("windpool", "tests")):
            module = importlib.import_module(node.module)
            for name in (alias.name for alias in node.names):
                assert hasattr(module, name) or (hasattr(module, "__path__") and find_spec(f"{node.module}.{name}"))
