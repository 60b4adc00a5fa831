"""The processes that run searches. pyoxigraph cannot cancel a query, but a process can be ended.

A supervisor is forked while the graph is loaded and no thread runs yet. It forks the workers, which
share the graph's memory, and replaces any that ends. Each request is one connection to a socket in
a private folder.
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
from importlib import import_module
from pathlib import Path

from ..engines.native.background import BackgroundCompilation
from ..engines.native.tiers import KERNELS
from ..graph import KnowledgeGraph
from ..index.index import Index
from ..runtime.reasoning_source import asserted_source
from ..runtime.workspace import Workspace
from ..stores.isolating import forgo_isolation
from ..stores.oxigraph import OxigraphStore
from .jobs import Jobs
from .memory import give_back_memory, memory_in_use
from .messages import Job, Refusal, ServerReply

# A search that is this far past its time-out is not going to stop by itself.
GRACE_SECONDS = 1
# For writing the reply, which the search's time-out does not cover.
_WRITING_SECONDS = 60
# What one search may allocate, and what a worker may keep before it makes way for a fresh one.
_MOST_BYTES = 3 << 30
_KEPT_BYTES = 200 << 20
# A worker that has grown by so much gives back what it can. Less would cost light searches time.
_SLACK_BYTES = 8 << 20
# What a search would import when it first needs it, and so in every worker again.
_IMPORTED_LATE = (
    "engines.native.engine",
    "methods.aligned",
    "methods.diagnosis.search",
    "methods.edits",
    "methods.gqbe",
    "methods.multi",
)


@contextmanager
def running_workers(kg: KnowledgeGraph, count: int, max_answers: int) -> Iterator[str]:
    """Keeps `count` workers running during the block, and gives the address of their socket."""
    compiling = _do_one_off_work(kg._workspace)
    with (
        tempfile.TemporaryDirectory(prefix="exemplar-sparql-") as folder,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        address = str(Path(folder, "jobs"))
        listener.bind(address)
        listener.listen(4 * count)
        # Nothing is written to this pipe. It closes when the web process ends, however it does.
        read_end, write_end = os.pipe()

        def supervisor() -> None:
            os.close(write_end)
            _supervise(
                lambda: _work(kg, max_answers, listener), count, read_end, compiling is not None
            )

        gc.freeze()  # or the collector would touch, and so copy, every shared page
        process = _forked(supervisor)
        if compiling is not None:  # so that it does not stay in the table of processes
            threading.Thread(target=compiling.wait, daemon=True).start()
        try:
            yield address
        finally:
            os.close(write_end)
            os.waitpid(process, 0)


def _supervise(work: Callable[[], None], count: int, pipe: int, is_compiling: bool) -> None:
    """Keeps `count` processes at the work, until the other end of the pipe is closed."""
    # Away from the terminal's Ctrl-C, and so that they can all be ended at once.
    os.setpgid(0, 0)
    forgo_isolation()  # a worker is itself ended when its time or memory runs out
    KERNELS.keep_deadlines()
    workers = {_forked(work) for _ in range(count)}
    while True:
        closed, _, _ = select.select([pipe], [], [], 0.05)
        if closed:
            break
        if is_compiling:
            # The workers that run load the kernels for themselves. Later ones inherit them.
            is_compiling = KERNELS.prepare() is not None
        for worker in list(workers):
            ended, _ = os.waitpid(worker, os.WNOHANG)
            if ended:
                workers.remove(worker)
                workers.add(_forked(work))
    for worker in workers:
        os.kill(worker, signal.SIGKILL)


def _do_one_off_work(workspace: Workspace) -> BackgroundCompilation | None:
    """Before forking, so that no worker has to. Gives the process that is compiling, if any."""
    for module in _IMPORTED_LATE:
        import_module(f"..{module}", __package__)
    view = workspace.view()
    if not isinstance(view, Index):
        return None
    compiling = KERNELS.prepare()
    view.build_all()
    if isinstance(store := asserted_source(workspace.source).store, OxigraphStore):
        _ = store.native  # which fills it
    workspace.parser.query("SELECT * LIKE { ?s ?p ?o }")
    if compiling is None:
        KERNELS.compile()  # where no second process can
    return compiling


def _forked(work: Callable[[], None]) -> int:
    """Starts a process that does the work and ends. Gives its id."""
    process = os.fork()
    if process:
        return process
    try:
        work()
    except BaseException:
        traceback.print_exc()
        time.sleep(1)  # so that one that cannot start is not replaced without pause
    os._exit(0)


def _work(kg: KnowledgeGraph, max_answers: int, listener: socket.socket) -> None:
    """A worker's life: one job after another, until it has kept too much memory."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)  # which ends the process, whatever it is doing
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resident_at_start, address_space = memory_in_use()
    if address_space:
        with suppress(ValueError):  # there is a lower limit already
            _, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
            resource.setrlimit(resource.RLIMIT_AS, (address_space + _MOST_BYTES, hard_limit))
    jobs = Jobs(kg, max_answers, searched=lambda: signal.alarm(_WRITING_SECONDS))
    resident = resident_at_start  # as it was when memory was last given back
    while resident < resident_at_start + _KEPT_BYTES:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as incoming, suppress(OSError, EOFError):
            job = pickle.load(incoming)
            done = threading.Event()
            watcher = threading.Thread(target=_end_if_abandoned, args=(connection, done))
            watcher.start()
            reply = _run_under_alarm(jobs, job)
            done.set()
            connection.sendall(pickle.dumps(reply))
            connection.shutdown(socket.SHUT_RDWR)
            watcher.join()
            del job, reply
        if memory_in_use()[0] > resident + _SLACK_BYTES:
            give_back_memory()
            resident, _ = memory_in_use()


def _run_under_alarm(jobs: Jobs, job: Job) -> ServerReply:
    signal.setitimer(signal.ITIMER_REAL, job.timeout + GRACE_SECONDS)
    try:
        reply = jobs.run(job)
    except MemoryError:
        reply = Refusal(503, "The search needed too much memory. Narrow it, or add a LIMIT.").reply
    except Exception:
        traceback.print_exc()
        reply = Refusal(500, "The server failed on this request. Its log says why.").reply
    signal.alarm(0)
    return reply


def _end_if_abandoned(connection: socket.socket, done: threading.Event) -> None:
    """Nothing follows the job on a connection, so `recv` returns only when that is closed."""
    with suppress(OSError):
        connection.recv(1)
    if not done.is_set():
        os._exit(0)
