"""Books on a real Dask cluster, bound to loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest

import nicolson as nc
from nicolson import scheduling
from nicolson.books import workers
from nicolson.cli import run

distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")


@pytest.fixture
def cluster():
    """A scheduler with no workers yet."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        yield cluster


@contextmanager
def worker_process(address):
    options = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command = [
        sys.executable,
        "-m",
        "dask",
        "worker",
        address,
        *options,
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def test_no_row_is_lost_or_doubled_when_a_worker_dies(cluster, random_book, monkeypatch, tmp_path):
    book = random_book(3000, exercise="american").assign(type="put")
    book.loc[7, "vol"] = 30
    alone = nc.price_book(book, jobs=1)
    address, take_outcome = cluster.scheduler_address, workers.Cluster.outcome
    with ExitStack() as stack:
        client = stack.enter_context(distributed.Client(address))
        doomed = stack.enter_context(worker_process(address))

        def replace_worker_at_first_outcome(self, future):
            if doomed.poll() is None:
                doomed.kill()
                doomed.wait()
                stack.enter_context(worker_process(address))
            return take_outcome(self, future)

        monkeypatch.setattr(workers.Cluster, "outcome", replace_worker_at_first_outcome)
        monkeypatch.setattr(scheduling, "PIECE_SECONDS", 0.01)
        client.wait_for_workers(1, timeout=60)
        pd.testing.assert_frame_equal(nc.price_book(book, client=client), alone, check_exact=True)
        (pieces_redone,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
        assert pieces_redone > 0

        book[:50].to_parquet(tmp_path / "book.parquet")
        out = tmp_path / "out.parquet"
        with pytest.raises(SystemExit, match="1"):
            run(["price", str(tmp_path / "book.parquet"), "--scheduler", address, "--out", str(out)])
        pd.testing.assert_series_equal(pd.read_parquet(out)["price"], alone["price"][:50])


def test_a_cluster_without_workers_is_an_error_and_not_a_hang(cluster, random_book, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(workers, "NO_WORKER_SECONDS", 0.3)
    with pytest.raises(nc.InputError, match="dask worker"), workers.connect(cluster.scheduler_address):
        pass
    with distributed.Client(cluster) as client, pytest.raises(ConnectionError, match="no workers"):
        nc.price_book(random_book(2), client=client)


def test_a_scheduler_that_goes_away_is_an_error_and_not_a_hang(cluster, random_book):
    with distributed.Client(cluster.scheduler_address, timeout=1) as client, ThreadPoolExecutor(1) as caller:
        running = caller.submit(nc.price_book, random_book(2), client=client)
        while not cluster.scheduler.tasks and not running.done():
            time.sleep(0.01)
        cluster.close()
        with pytest.raises(ConnectionError, match="went away"):
            running.result(timeout=20)


def test_an_address_where_nothing_listens_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(nc.InputError, match=address), workers.connect(address):
            pass


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(nc.InputError, match=r"dask\[distributed\]"), workers.connect("unused"):
        pass


def test_workers_with_another_version_are_named_before_any_work(cluster, random_book, monkeypatch):
    monkeypatch.setattr(workers, "source_digest", lambda: str(os.getpid()))  # each process has its own
    with distributed.Client(cluster) as client, worker_process(cluster.scheduler_address):
        client.wait_for_workers(1, timeout=60)
        with pytest.raises(nc.InputError, match=r"127\.0\.0\.1:\d+ lack this version"):
            nc.price_book(random_book(2), client=client)


def test_a_scheduler_that_falls_silent_is_an_error_and_not_a_hang(cluster, random_book, monkeypatch):
    monkeypatch.setattr(workers, "ANSWER_SECONDS", 1)
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    thaw = threading.Event()
    with distributed.Client(cluster.scheduler_address) as client, ThreadPoolExecutor(1) as caller:
        running = caller.submit(nc.price_book, random_book(2), client=client)
        while not cluster.scheduler.tasks and not running.done():
            time.sleep(0.01)
        cluster.scheduler.loop.add_callback(thaw.wait, 30)
        try:
            with pytest.raises(ConnectionError, match="not answered"):
                running.result(timeout=20)
        finally:
            thaw.set()
