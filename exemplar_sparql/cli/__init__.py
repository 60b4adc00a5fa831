"""The `exemplar-sparql` command. Private: its verbs and flags are the public part."""

import os
import sys
import warnings

from ..model.errors import ExemplarError, ExemplarWarning
from .commands import app
from .terminal import FAILED, tell


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("always", ExemplarWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            app(prog_name="exemplar-sparql")
        except ExemplarError as error:
            tell(f"error: {error}")
            sys.exit(FAILED)
        except BrokenPipeError:
            # The reader has seen enough, as `head` does. Python would complain again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
