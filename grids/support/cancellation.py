"""Stopping a thread whose result nobody waits for. Python tells only the main thread of Ctrl-C."""

import threading
from concurrent.futures import CancelledError

_this_thread = threading.local()


def cancel_with(event: threading.Event) -> None:
    """This thread's work is no longer wanted once the event is set."""
    _this_thread.event = event


def stop_if_cancelled() -> None:
    """For long loops to call now and then."""
    event = getattr(_this_thread, "event", None)
    if event is not None and event.is_set():
        raise CancelledError
