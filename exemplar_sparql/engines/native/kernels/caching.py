"""Finds a place for compiled kernels, also for a user who has none of numba's usual ones.

Those are the folder that NUMBA_CACHE_DIR names, the package's own, and the home folder. A service
account or a container often can write to none of them.
"""

import logging
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_config: Any = numba.config


def compiled(function: Callable[..., object], **options: Any) -> Any:
    """The function under `numba.njit`, cached on disk if that is possible."""
    with suppress(RuntimeError):  # numba has found no place
        return numba.njit(cache=True, **options)(function)
    if folder := _private_temporary_folder():
        # The setting is read here and now, so the user's own functions need not be affected.
        usual = _config.CACHE_DIR
        _config.CACHE_DIR = str(folder)
        try:
            with suppress(RuntimeError):
                return numba.njit(cache=True, **options)(function)
        finally:
            _config.CACHE_DIR = usual
    return numba.njit(**options)(function)


@cache
def _private_temporary_folder() -> Path | None:
    """The cache holds code that will be run, so nobody else may be able to write to it."""
    if hasattr(os, "geteuid"):
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"exemplar-sparql-kernels-{os.geteuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
            if is_ours and not status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
                return folder
    logging.getLogger("exemplar_sparql").warning(
        "The kernels are compiled at each start, since there is no folder to keep them in. "
        "Set NUMBA_CACHE_DIR to one that you can write to."
    )
    return None
