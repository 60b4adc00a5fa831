"""Compiles the kernels into numba's cache in a second process, which never outlives this one.

A thread would share the interpreter's lock with the search, and could not be ended.
"""

import os
import select
import subprocess
import sys
import weakref
from contextlib import suppress
from pathlib import Path

_PROGRAM = f"from {__package__}.compiler import fill_cache; fill_cache()"
# What the process is given to finish writing a file, before it is killed.
_SECONDS_TO_END = 0.3


class BackgroundCompilation:
    """It is ended when this is dropped, or at exit. The kernels that it has finished are kept.

    If this process is killed, the other sees its input end, and ends too. A fork of this process
    can see when it is over, and does not end it.

    Raises:
        OSError: If no Python can be started, as in a program that embeds one.
    """

    def __init__(self) -> None:
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if not is_python or getattr(sys, "frozen", False):
            raise OSError("There is no Python to start.")
        # It has to import the same files, since numba's cache goes by their paths.
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        self._owner = os.getpid()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            bufsize=0,
            stdin=subprocess.PIPE,
            # Nothing is written to this pipe. It closes when the process ends.
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": paths},
            start_new_session=True,  # Ctrl-C is meant for the search
        )
        weakref.finalize(self, _end, self._process, self._owner)

    def wait(self, seconds: float | None = None) -> bool:
        """Whether it is over within that time, also if it failed."""
        if os.getpid() != self._owner:  # only its parent can wait for a process
            assert self._process.stdout is not None
            closing = select.poll()
            closing.register(self._process.stdout)
            return bool(closing.poll(None if seconds is None else 1000 * seconds))
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)
        return self._process.returncode is not None


def _end(process: "subprocess.Popen[bytes]", owner: int) -> None:
    if os.getpid() != owner:
        return
    assert process.stdin is not None
    with process:  # which closes the pipes, and collects the process
        try:
            # A byte, since the input does not end while a fork has it open.
            if process.poll() is None:
                process.stdin.write(b"\n")
            process.wait(_SECONDS_TO_END)
        except (OSError, subprocess.TimeoutExpired):
            process.kill()
