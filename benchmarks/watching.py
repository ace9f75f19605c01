"""Which of the user's files a policy rests on: its source, its modules, and what it opened."""

import os
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .identity import own_files

_watchers: list[set[str]] = []
_STARTED = time.time()


@contextmanager
def files_opened(into: set[str]) -> Iterator[None]:
    """Note each file that Python opens for reading, such as a model's weights."""
    _install_hook()
    _watchers.append(into)
    try:
        yield
    finally:
        _watchers.pop()


def users_files(names: set[str]) -> list[Path]:
    paths = {Path(name).resolve() for name in names}
    return sorted(p for p in paths if _is_users(p) and p.is_file() and "__pycache__" not in p.parts)


def modules_beside(source: Path) -> list[ModuleType]:
    """The loaded modules in a policy file's folder and below, itself included."""
    files = (
        (module, vars(module).get("__file__"))
        for module in list(sys.modules.values())
        if isinstance(module, ModuleType) and module.__name__ != "__main__"
    )
    folder = f"{source.parent}{os.sep}"
    return [m for m, name in files if str(name).startswith(folder) and _is_users(Path(str(name)))]


def is_edited(module: ModuleType) -> bool:
    """Whether its file has changed while this process ran, so that the two may disagree."""
    path = Path(str(module.__file__))
    return not path.is_file() or path.stat().st_mtime > _STARTED


def _is_users(path: Path) -> bool:
    return path not in own_files() and not str(path).startswith(_system_folders())


@cache
def _system_folders() -> tuple[str, ...]:
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return (*(f"{Path(folder).resolve()}{os.sep}" for folder in libraries), "/proc/", "/sys/")


@cache
def _install_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open":
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                _watchers[-1].add(os.fsdecode(path))

    sys.addaudithook(hook)
