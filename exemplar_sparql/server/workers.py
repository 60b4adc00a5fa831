"""The processes that run searches. pyoxigraph cannot cancel a query, but a process can be ended.

A nursery is forked while the graph is loaded and no thread runs yet. It forks the workers, which share the graph's
memory, and replaces any that ends. Each request is one connection to a socket in a private folder.
"""

import gc
import os
import pickle
import resource
import select
import signal
import socket
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..engines.choice import make_engine
from ..graph import KnowledgeGraph
from ..index.index import Index
from ..model.budget import Budget
from ..runtime.workspace import Workspace
from .jobs import Jobs
from .messages import Refusal

# A search that is this far past its time-out is not going to stop by itself.
GRACE_SECONDS = 1
_WRITING_SECONDS = 60
# What one search may allocate, and what a worker may keep before it makes way for a fresh one.
_MOST_BYTES, _KEPT_BYTES = 3 << 30, 200 << 20


@contextmanager
def running_workers(kg: KnowledgeGraph, count: int, max_answers: int) -> Iterator[str]:
    """Gives the address of their socket."""
    _do_one_off_work(kg._workspace)
    with (
        tempfile.TemporaryDirectory(prefix="exemplar-sparql-") as folder,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        listener.bind(address := str(Path(folder, "jobs")))
        listener.listen(4 * count)
        lifeline, held = os.pipe()

        def nursery() -> None:
            os.close(held)
            os.setpgid(
                0, 0
            )  # away from the terminal's Ctrl-C, and so that they can all be ended at once
            children = {_forked(lambda: _work(kg, max_answers, listener)) for _ in range(count)}
            while not select.select([lifeline], [], [], 0.05)[0]:
                for ended in [child for child in children if os.waitpid(child, os.WNOHANG)[0]]:
                    children ^= {ended, _forked(lambda: _work(kg, max_answers, listener))}
            for child in children:
                os.kill(child, signal.SIGKILL)

        gc.freeze()  # or the collector would touch, and so copy, every shared page
        process = _forked(nursery)
        try:
            yield address
        finally:
            os.close(held)
            os.waitpid(process, 0)


def _do_one_off_work(workspace: Workspace) -> None:
    """Before forking, so that no worker has to."""
    if isinstance(view := workspace.view(), Index):
        view.build_all()
        make_engine("index", view, workspace.source.store, Budget(None))
        workspace.parser.query("SELECT * LIKE { ?s ?p ?o }")


def _forked(work: Callable[[], None]) -> int:
    if process := os.fork():
        return process
    try:
        work()
    except BaseException:
        traceback.print_exc()
        time.sleep(1)  # so that one that cannot start is not replaced without pause
    os._exit(0)


def _work(kg: KnowledgeGraph, max_answers: int, listener: socket.socket) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)  # which ends the process, whatever it is doing
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    started_with, address_space = _memory()
    with suppress(ValueError):  # there is a lower limit already
        if address_space:
            resource.setrlimit(
                resource.RLIMIT_AS,
                (address_space + _MOST_BYTES, resource.getrlimit(resource.RLIMIT_AS)[1]),
            )
    jobs = Jobs(kg, max_answers, lambda: signal.alarm(_WRITING_SECONDS))
    while _memory()[0] < started_with + _KEPT_BYTES:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as incoming, suppress(OSError, EOFError):
            job, done = pickle.load(incoming), threading.Event()
            watcher = threading.Thread(target=_end_if_abandoned, args=(connection, done))
            watcher.start()
            signal.setitimer(signal.ITIMER_REAL, job.timeout + GRACE_SECONDS)
            try:
                reply = jobs.run(job)
            except MemoryError:
                reply = Refusal(
                    503, "The search needed too much memory. Narrow it, or add a LIMIT."
                ).reply
            except Exception:
                traceback.print_exc()
                reply = Refusal(500, "The server failed on this request. Its log says why.").reply
            signal.alarm(0)
            done.set()
            connection.sendall(pickle.dumps(reply))
            connection.shutdown(socket.SHUT_RDWR)
            watcher.join()


def _end_if_abandoned(connection: socket.socket, done: threading.Event) -> None:
    with suppress(OSError):
        connection.recv(1)
    if not done.is_set():
        os._exit(0)


def _memory() -> tuple[int, int]:
    """Resident bytes that are not a file's, and the address space. Zero where the system does not tell."""
    with suppress(OSError):
        size, resident, of_files = map(int, Path("/proc/self/statm").read_text().split()[:3])
        return (resident - of_files) * resource.getpagesize(), size * resource.getpagesize()
    return 0, 0
