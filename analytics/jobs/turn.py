"""One heavy piece of work at a time in a process, so that jobs and pages do not add up their memory."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_NEXT, _TURN = threading.Lock(), threading.Lock()


@contextmanager
def turn() -> Iterator[None]:
    """Not to be nested, nor held across a `yield`."""
    # Whoever waits holds `_NEXT`, so a long job cannot take turn after turn.
    with _NEXT:
        _TURN.acquire()
    try:
        yield
    finally:
        _TURN.release()
