"""Numba's cache on disk, changed in two ways.

No fault of the disk costs more than compiling again. And a folder that cannot be written to is
still read, so that what was compiled into an image serves all its users.
"""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


class _WithChecksum(CompileResultCacheImpl):
    """A file can unpickle though its machine code is damaged, and would crash the process.

    So would code for another processor, which two machines that race for one file can leave.
    """

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        content = dumps(super().reduce(compiled))
        return _checksum(content, compiled.codegen), content

    def rebuild(self, target_context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, content = stored
        if _checksum(content, target_context.codegen()) != checksum:
            return None
        return super().rebuild(target_context, pickle.loads(content))


def _checksum(content: bytes, codegen: Any) -> int:
    return zlib.crc32(content + repr(codegen.magic_tuple()).encode())


class _EvenIfReadOnly(_WithChecksum):
    _locator_classes = tuple(
        type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})
        for locator in getattr(CompileResultCacheImpl, "_locator_classes", ())
    )


class _Folder(FunctionCache):
    """One kernel's files in the first folder of Numba's choice that can be written to."""

    _impl_class: type = _WithChecksum

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # A damaged pickle raises errors of every type.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Saving reads the index, so a damaged one is emptied for the second try. After a failed
        # write it is emptied too, since it may name a file that holds other code.
        for _ in range(2):
            with suppress(Exception):
                return super().save_overload(signature, compiled)
            with suppress(OSError):
                self.flush()
        return None

    def has_code_for(self, codegen: Any) -> bool:
        with suppress(Exception):
            return any(
                processor == codegen.magic_tuple() and Path(self.cache_path, name).exists()
                for (_, processor, _), name in self._cache_file._load_index().items()
            )
        return False


class _FirstChoice(_Folder):
    _impl_class = _EvenIfReadOnly


class KernelCache:
    """Reads from Numba's first choice of folder, and from the one that it can write to."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @property
    def cache_path(self) -> str | None:
        """Where new code goes."""
        return self._writable.cache_path if self._writable else None

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        found = (folder.load_overload(signature, target_context) for folder in self._folders())
        return next(filter(None, found), None)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._writable:
            self._writable.save_overload(signature, compiled)

    def flush(self) -> None:
        if self._writable:
            self._writable.flush()

    def folder_with_code(self) -> str | None:
        """The folder that has machine code for this processor, if any has."""
        codegen = self._kernel.targetctx.codegen()
        return next((f.cache_path for f in self._folders() if f.has_code_for(codegen)), None)

    def _folders(self) -> Iterator[_Folder]:
        with suppress(RuntimeError):
            yield _FirstChoice(self._kernel.py_func)
        if self._writable:
            yield self._writable

    @cached_property
    def _writable(self) -> _Folder | None:
        with suppress(RuntimeError):  # No folder can be written to: compile in every process.
            return _Folder(self._kernel.py_func)
        return None
