"""Link simulation for probabilistically shaped, non-binary coded modulation.

The names in ``__all__`` are the public interface. They load on first use, so that importing
pasjax does not import JAX.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    # One line per public name: `from pasjax.sub.module import name as name`.
    pass


def _public_modules() -> dict[str, str]:
    """Read the imports above, so that type checkers and the loader share one list."""
    tree = ast.parse(Path(__file__).read_text(encoding="utf-8"))
    return {
        alias.name: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("pasjax.")
        for alias in node.names
    }


_MODULE_OF = _public_modules()
if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pasjax' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(_MODULE_OF)
