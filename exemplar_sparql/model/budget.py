"""What one search may spend, and the record of where it fell short."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from .errors import ExemplarError, QueryTimeout
from .progress import search_clock

_Item = TypeVar("_Item")


class TrafficSpent(QueryTimeout):
    """A search has asked a large endpoint for all that it may."""


class Traffic:
    """The requests that one search has sent to an endpoint, and the decoded bytes that came.

    Attributes:
        queries: If this is a list, the text of each request is added to it.
    """

    def __init__(self) -> None:
        self.requests = 0
        self.bytes = 0
        self.queries: list[str] | None = None
        self._most_requests = math.inf
        self._most_bytes = math.inf
        self._on_request: Callable[[], None] | None = None

    @contextmanager
    def limited(self, requests: int, size: int, on_request: Callable[[], None]) -> Iterator[None]:
        """Within the block, the totals may not pass these."""
        self._most_requests, self._most_bytes, self._on_request = requests, size, on_request
        try:
            yield
        finally:
            self._most_requests, self._most_bytes, self._on_request = math.inf, math.inf, None

    @contextmanager
    def reserving(self, requests: int) -> Iterator[None]:
        """Within the block, so many of the requests that are allowed may not be sent."""
        self._most_requests -= requests
        try:
            yield
        finally:
            self._most_requests += requests

    def check(self) -> None:
        """Raises QueryTimeout if no further request may go."""
        if self.requests >= self._most_requests or self.bytes >= self._most_bytes:
            raise self._spent()

    def send(self, query: str) -> None:
        """Counts a request that is about to go."""
        self.check()
        self.requests += 1
        if self.queries is not None:
            self.queries.append(query)
        if self._on_request is not None:
            self._on_request()

    def receive(self, size: int) -> None:
        self.bytes += size
        if self.bytes > self._most_bytes:
            raise self._spent()

    def _spent(self) -> TrafficSpent:
        spent = "data" if self.bytes >= self._most_bytes else "requests"
        return TrafficSpent(f"The search stopped asking for more {spent}, to spare the endpoint.")


class Budget:
    """A deadline and a cap on answers. The clock starts when the budget is made.

    Attributes:
        timeout: The seconds allowed, on the search clock.
        shortfalls: The reasons, as sentences for the user, why the results may be incomplete.
        traffic: What it has asked of an endpoint.
    """

    def __init__(self, timeout: float | None, max_answers: int = 1_000_000) -> None:
        self.timeout = math.inf if timeout is None else timeout
        self.max_answers = max_answers
        self.shortfalls: list[str] = []
        self.traffic = Traffic()
        self._deadline = search_clock() + self.timeout

    def remaining(self) -> float:
        return self._deadline - search_clock()

    def portion(self, seconds: float) -> "Budget":
        """For one request, which may have only some of the time."""
        portion = Budget(seconds)
        portion.traffic = self.traffic
        return portion

    def lift(self) -> None:
        """Removes the deadline. Reading a finished search's answers may still fetch labels."""
        self._deadline = math.inf

    def grant(self, seconds: float) -> None:
        """Moves the deadline to this long from now."""
        self._deadline = search_clock() + seconds

    def expire(self) -> None:
        """Ends a search from another thread."""
        self._deadline = -math.inf

    def check(self) -> None:
        """Raises QueryTimeout if the time is up."""
        if search_clock() >= self._deadline:
            raise self.timed_out()

    def watched(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """The items, with a check of the time before each."""
        for item in items:
            self.check()
            yield item

    def timed_out(self) -> QueryTimeout:
        return QueryTimeout(
            f"The search ran out of time after {self.timeout:g} s. Raise `timeout`, or narrow it."
        )

    def fall_short(self, reason: str) -> None:
        """Record that an answer may have been lost or misranked."""
        if reason not in self.shortfalls:
            self.shortfalls.append(reason)

    def reach_max_answers(self) -> None:
        self.fall_short(
            f"The search stopped at max_answers={self.max_answers:,}. Raise it, or add a LIMIT."
        )

    @contextmanager
    def keeping_partial_results(self) -> Iterator[None]:
        """A time-out inside the block ends it and is recorded."""
        try:
            yield
        except QueryTimeout as error:
            self.fall_short(str(error))

    def require_whole(self) -> None:
        """For a call that has no way to mark its answer as partial."""
        if self.shortfalls:
            raise ExemplarError(f"The answer would be incomplete. {' '.join(self.shortfalls)}")

    def paced(self, items: Iterator[_Item]) -> Iterator[_Item]:
        """The items, with the clock stopped while the caller holds one."""

        def resumed(left: float) -> Iterator[_Item]:
            self._deadline = search_clock() + left
            for item in items:
                left = self.remaining()
                yield item
                self._deadline = search_clock() + left
                self.check()
            self.require_whole()

        # Read here, since a generator's body does not run until its first item is asked for.
        return resumed(self.remaining())
