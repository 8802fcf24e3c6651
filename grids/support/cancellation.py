"""Stopping a thread whose result nobody waits for. Python tells only the main thread of Ctrl-C."""

import threading
from concurrent.futures import CancelledError
from contextvars import ContextVar

_cancelled: ContextVar[threading.Event | None] = ContextVar("cancelled", default=None)


def cancel_with(event: threading.Event) -> None:
    """This thread's work is no longer wanted once the event is set."""
    _cancelled.set(event)


def stop_if_cancelled() -> None:
    """For long loops to call now and then."""
    event = _cancelled.get()
    if event is not None and event.is_set():
        raise CancelledError
