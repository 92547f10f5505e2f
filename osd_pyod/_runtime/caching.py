"""Keep compiled kernels on disk, so that only the first process has to compile them.

This extends Numba's cache in two ways: it is never stale after a change to the sources, and a
damaged file or a full disk never makes a call fail.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_PACKAGE = Path(__file__).parent.parent
# All kernels are in these folders, which import nothing else of the package. So no other file can
# change the machine code.
_KERNEL_FOLDERS = "_causes", "_feedback", "_laws", "_rows", "_runtime", "_saving", "_tables"


class KernelCache(FunctionCache):
    """A cache whose file names hold a hash of all the kernels' sources.

    Numba's own cache looks only at a kernel's file, and so misses a changed helper or constant in
    another one.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{self._impl.filename_base}.{_hash_sources()}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _ChecksummedFile(self.cache_path, name, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            # A damaged pickle can raise any exception.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # Saving fails on a full disk, or if a damaged index could not be replaced.
        with suppress(Exception):
            super().save_overload(sig, data)
            # The package's own folders are cleaned too, since a module may have lost its kernels.
            _remove_other_versions(_PACKAGE)
            _remove_other_versions(Path(self.cache_path))


class _ChecksummedFile(IndexDataCacheFile):
    """Machine code with a checksum. Damaged code may still unpickle, and then crash the process."""

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        super()._save_data(name, (hashlib.sha256(content).digest(), content))

    def _load_data(self, name: str) -> Any:
        checksum, content = super()._load_data(name)
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None


@cache
def _hash_sources() -> str:
    """Return a short hash of the Python files in `_KERNEL_FOLDERS`."""
    digest = hashlib.sha256()
    for folder in _KERNEL_FOLDERS:
        for path in sorted((_PACKAGE / folder).rglob("*.py")):
            # An editor's lock files and backups are skipped.
            if path.stem.isidentifier() and path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def _remove_other_versions(folder: Path) -> None:
    """Delete the cache files under `folder` that were compiled from other sources.

    Numba gives each source folder a cache folder of its own, so no other package loses a file.
    """
    for path in folder.rglob("*.nb[ic]"):
        if _hash_sources() not in path.name:
            with suppress(OSError):
                path.unlink()
