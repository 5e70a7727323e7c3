"""Import an optional dependency when it is first needed."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """The module, or an error that names the extra which installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, which comes with the extra fsvar_stats[{extra}]. In a clone of "
            f'the project, run: pip install ".[{extra}]"'
        ) from error
