"""Hands jobs to the workers. Only a few may run for long, so that a cheap one never waits behind hopeless ones."""

import asyncio
import pickle
import time

from .messages import Job, Refusal, Reply

WORKERS_PER_SEARCH = 4
_BRIEF_SECONDS, _WAITING_SECONDS, _MOST_WAITING = 1.0, 10, 256


class Dispatcher:
    def __init__(self, address: str, searches: int) -> None:
        self._address = address
        self._workers = asyncio.Semaphore(WORKERS_PER_SEARCH * searches)
        self._long = asyncio.Semaphore(searches)
        self._waiting = 0

    async def run(self, job: Job) -> Reply:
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
            if not (await asyncio.wait([exchange], timeout=_BRIEF_SECONDS))[0]:
                if self._long.locked():
                    raise _busy()
                async with self._long:
                    await exchange
            return exchange.result()
        finally:
            exchange.cancel()
            self._workers.release()

    async def _exchange(self, job: Job) -> Reply:
        started = time.monotonic()
        reader, writer = await asyncio.open_unix_connection(self._address)
        try:
            writer.write(pickle.dumps(job))
            return pickle.loads(await reader.read())
        except (EOFError, pickle.UnpicklingError, OSError):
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
