"""Loads a user's function from ``file.py:name`` or ``module:name``."""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from parallel_index.core.errors import InputError


def load_function(reference: str) -> Callable[..., Any]:
    """Return the callable that `reference` names."""
    found = load_object(reference)
    if not callable(found):
        raise InputError(f"{reference} is of type {type(found).__name__}, not a function")
    return found


def load_object(reference: str) -> Any:
    """Return whatever `reference` names. A file is run once, however often it is named."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f"{reference!r} names no function: write FILE.py:NAME or MODULE:NAME")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"there is no file {source}")
    try:
        module = _run_file(Path(source)) if source.endswith(".py") else _import(source)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(Path(source).resolve())]
        where = f" (line {lines[-1]})" if lines else ""
        raise InputError(
            f"{source} could not be loaded{where}: {type(error).__name__}: {error}"
        ) from error
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(f"{source} has no {name!r}; it defines: {', '.join(own) or 'no function'}")
    return getattr(module, name)


def _import(name: str) -> ModuleType:
    sys.path.append(str(Path.cwd()))
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    path = path.resolve()
    # The file's own name may be that of a loaded module, as with random.py or test.py.
    name = path.stem
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == str(path):
            return sys.modules[name]
        name += "_"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))  # as `python file.py` does, for the file's own imports
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
