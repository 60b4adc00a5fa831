"""The `exemplar-sparql` command. Private: its verbs and flags are the public part."""

import errno
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..model.errors import ExemplarError, ExemplarWarning
from .terminal import FAILED, discard_output, tell


@contextmanager
def _starting_quickly() -> Iterator[None]:
    """Much of a short command's time would go into collecting what its imports made."""
    gc.freeze()
    gc.set_threshold(200_000)
    # numba imports scipy's linear algebra if it can, for functions that no kernel of ours calls.
    sys.modules.setdefault("scipy.linalg.cython_blas", None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        gc.freeze()


def main() -> None:
    with warnings.catch_warnings(), _starting_quickly():
        from .commands import app

        warnings.simplefilter("always", ExemplarWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            app(prog_name="exemplar-sparql")
        except ExemplarError as error:
            tell(f"error: {error}")
            sys.exit(FAILED)
        except OSError as error:  # the help is written by Typer, and not by us
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            discard_output()
            tell(f"error: {error.strerror}.")
            sys.exit(FAILED)
