"""A Dask cluster, to solve the pieces of a book in place of this machine's threads."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from grids.support import sources
from grids.support.errors import InputError, require
from nicolson.scheduling import POLL_SECONDS, T, Threads

CONNECT_SECONDS = 5.0
NO_WORKER_SECONDS = 30.0
ANSWER_SECONDS = 30.0
_SOURCES = [source for package in sources.IMPORTED.values() for source in package]
_IS_MIXED = not sources.are_as_read(_SOURCES)  # by an upgrade between the first import and this one


class Cluster(Threads):
    """Dask runs again the pieces of a worker that stops, and each future gives one outcome."""

    def __init__(self, client: Any) -> None:
        message = "client is {!r}. Give a running dask.distributed.Client."
        require(hasattr(client, "get_executor") and client.status == "running", message, client)
        self.client, self.last_seen = client, time.monotonic()
        threads = sum(_answer(client.nthreads, ANSWER_SECONDS).values())
        self.size = max(threads, 1)
        self.executor = client.get_executor(pure=False)
        self._require_this_version()

    def __exit__(self, *_: Any) -> None:
        if self.client.status == "running":
            with suppress(ConnectionError):
                _answer(lambda: self.executor.shutdown(wait=False), CONNECT_SECONDS)

    def _require_this_version(self) -> None:
        """A worker with no Nicolson, or an older one, answers with an error, which is no digest either."""
        digests = _answer(lambda: self.client.run(source_digest, on_error="return"), ANSWER_SECONDS)
        ours = source_digest()
        # A worker that has just stopped runs nothing, and so does no harm.
        others = [at for at, digest in digests.items() if digest != ours and not isinstance(digest, OSError)]
        message = "the Dask workers at {} lack this version of Nicolson. Install it there, and restart them."
        require(not others, message, ", ".join(others[:5]))

    def outcome(self, future: Future[T]) -> T:
        from distributed import KilledWorker

        self.last_seen = time.monotonic()
        try:
            return future.result()
        except CancelledError:
            raise ConnectionError("the Dask scheduler went away before the book was priced.") from None
        except KilledWorker:
            raise ConnectionError("Dask workers keep dying on this book. See their logs.") from None

    def check_alive(self) -> None:
        if self.client.status != "running":
            raise ConnectionError("the Dask scheduler went away before the book was priced.")
        if _answer(self.client.nthreads, ANSWER_SECONDS):
            self.last_seen = time.monotonic()
        elif time.monotonic() - self.last_seen > NO_WORKER_SECONDS:
            raise ConnectionError("the Dask cluster has no workers. Start one with `dask worker ADDRESS`.")


def source_digest() -> str:
    """Tells apart the code that two processes run, also where it bears the same number."""
    if _IS_MIXED:
        return f"two versions in process {os.getpid()}"
    return sources.digest_of(_SOURCES)


def _answer(request: Callable[[], Any], seconds: float) -> Any:
    """Dask waits for ever on a scheduler that is connected but silent, so another thread does the asking."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(request())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    if not wait([answer], seconds).done:
        raise ConnectionError(f"the Dask cluster has not answered for {seconds:g} seconds.")
    if isinstance(answer.exception(), CancelledError | OSError):
        raise ConnectionError("the Dask scheduler went away before the book was priced.")
    return answer.result()


def workers_for(jobs: int | None, client: Any) -> Threads:
    require(jobs is None or client is None, "jobs sets local threads, and a cluster has its own. Drop one.")
    return Threads(jobs) if client is None else Cluster(client)


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address, once it has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it: pip install 'dask[distributed]'.") from None
    try:
        client = _answer(
            lambda: Client(address, timeout=CONNECT_SECONDS, set_as_default=False), ANSWER_SECONDS
        )
    except (OSError, ValueError):
        message = f"no Dask scheduler answers at {address!r}. Give the address that `dask scheduler` prints."
        raise InputError(message) from None
    try:
        deadline = time.monotonic() + CONNECT_SECONDS
        while not _answer(client.nthreads, ANSWER_SECONDS):
            message = "the scheduler has no workers. Start one: dask worker {}"
            require(time.monotonic() < deadline, message, address)
            time.sleep(POLL_SECONDS)
        yield client
    finally:
        # Closing a client that is trying to reconnect logs a traceback, which would bury the error.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        with suppress(ConnectionError):
            _answer(client.close, CONNECT_SECONDS)
