"""Hands jobs to the workers, so that a cheap one never waits behind hopeless ones.

There is no telling beforehand which jobs are cheap, so any job may start on a free worker. One that
is still running after a second needs one of a few places for long searches, and is stopped if none
is free. There are more workers than such places, so some are always about to be free.
"""

import asyncio
import pickle
import time

from .messages import Job, Refusal, ServerReply

# Workers for each place for a long search. More let more cheap jobs by, and take more memory.
WORKERS_PER_SEARCH = 4
# A job that runs for longer is a long search.
_BRIEF_SECONDS = 1.0
# How long a job may wait for a worker, and how many may wait, before they are refused as busy.
_WAITING_SECONDS = 10
_MOST_WAITING = 256


class Dispatcher:
    """For the workers at the socket `address`, of which `searches` may run for long at once."""

    def __init__(self, address: str, searches: int) -> None:
        self._address = address
        self._workers = asyncio.Semaphore(WORKERS_PER_SEARCH * searches)
        self._long_searches = asyncio.Semaphore(searches)
        self._waiting = 0

    async def run(self, job: Job) -> ServerReply:
        """Raises Refusal. Cancelling it ends the search."""
        self._waiting += 1
        try:
            async with asyncio.timeout(_WAITING_SECONDS if self._waiting <= _MOST_WAITING else 0):
                await self._workers.acquire()
        except TimeoutError:
            raise _busy() from None
        finally:
            self._waiting -= 1
        exchange = asyncio.ensure_future(self._exchange(job))
        try:
            finished, _ = await asyncio.wait([exchange], timeout=_BRIEF_SECONDS)
            if not finished:
                if self._long_searches.locked():
                    raise _busy()
                async with self._long_searches:
                    await exchange
            return exchange.result()
        finally:
            exchange.cancel()
            self._workers.release()

    async def _exchange(self, job: Job) -> ServerReply:
        """Sends the job and reads the reply. Closing the connection early ends the worker."""
        started = time.monotonic()
        reader, writer = await asyncio.open_unix_connection(self._address)
        try:
            writer.write(pickle.dumps(job))
            return pickle.loads(await reader.read())
        except (EOFError, pickle.UnpicklingError, OSError):
            # The worker died without a word, so the reason has to be guessed.
            if time.monotonic() - started >= job.timeout:
                raise Refusal(
                    503, f"The query timed out after {job.timeout:g} s, and was stopped. Narrow it."
                ) from None
            raise Refusal(
                503, "The search was stopped, probably for needing too much memory. Narrow it."
            ) from None
        finally:
            writer.close()


def _busy() -> Refusal:
    return Refusal(
        503, "The server is busy with other long searches. Try again shortly.", {"Retry-After": "2"}
    )
