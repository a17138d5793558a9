"""Workers of another version, workers that pause, clusters that grow, and many workers on one machine."""

import os
import resource
import subprocess
import sys
import time
import tomllib
from contextlib import closing

import psutil
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.surveys import cluster as dask_pool
from raise_infer.surveys import pools, scheduling
from tests.helpers import ROOT, cluster_of

pytestmark = pytest.mark.slow

TABLE = Table({"z": [0.1, 0.2]})
TEMPLATE = {"redshift": "{z}", "size": "60 arcsec", "state": "active"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with cluster_of(1, tmp_path_factory.mktemp("dask")) as started:
        yield started


@pytest.mark.parametrize(("version", "said"), [("0.1.0", "has raise-infer 0.1.0"), (None, "has no raise-infer")])
def test_a_worker_of_another_version_is_named_before_it_unpacks_anything(cluster, version, said):
    def replace_the_package():
        import sys
        import types

        sys.modules["raise_infer"] = version and types.SimpleNamespace(__version__=version)

    with cluster.get_client() as client:
        client.run(replace_the_package)
        with pytest.raises(ri.InputError, match=said):
            ri.fit_catalog(TABLE, TEMPLATE, scheduler=cluster.scheduler_address)
        client.run(lambda: __import__("sys").modules.pop("raise_infer") and None)


def test_an_adaptive_cluster_sees_enough_work_to_grow(cluster):
    with closing(dask_pool.DaskPool(cluster.scheduler_address)) as pool:
        for _ in range(pool.capacity()):
            pool.submit(lambda: __import__("time").sleep(0.5))
        deadline = time.monotonic() + 20
        while cluster.scheduler.adaptive_target() < 2 and time.monotonic() < deadline:
            time.sleep(0.05)
        assert cluster.scheduler.adaptive_target() > 1


def test_paused_workers_are_said_and_not_waited_for_for_ever(cluster, caplog, monkeypatch):
    def pause(dask_worker):
        from distributed import Status

        dask_worker.periodic_callbacks["memory_monitor"].stop()
        dask_worker.status = Status.paused

    with cluster.get_client() as client:
        client.run(pause)
    while cluster.scheduler.running:
        time.sleep(0.05)
    monkeypatch.setattr(dask_pool, "_GRACE", 0)
    monkeypatch.setattr(dask_pool, "_PATIENCE", 1)
    with pytest.raises(OSError, match="every worker has paused"):
        ri.fit_catalog(TABLE, TEMPLATE, scheduler=cluster.scheduler_address)
    assert "limit of memory" in caplog.text
    with cluster.get_client() as client:
        client.run(lambda dask_worker: dask_worker.periodic_callbacks["memory_monitor"].start())


def test_128_local_workers_would_fit_in_1024_descriptors():
    with closing(pools.LocalPool(3)) as pool:
        pool.result(pool.submit(os.getpid))
        before = psutil.Process().num_fds()
        for future in [pool.submit(lambda: time.sleep(0.3)) for _ in range(3)]:
            pool.result(future)
        assert 0 < 128 * (psutil.Process().num_fds() - before) / 2 < 512


def test_more_workers_than_descriptors_are_refused_with_the_cure(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (42, 42))
    with closing(pools.LocalPool(2)) as pool, pytest.raises(ri.InputError, match=r"--workers 1 or fewer.*ulimit -n"):
        for future in [pool.submit(os.getpid) for _ in range(2)]:
            pool.result(future)


def test_closing_signals_only_a_process_that_is_still_a_worker(monkeypatch, tmp_path):
    """An executor may replace a worker that has grown, and its old number may then be anyone's."""

    def grow():
        sys.kept = b"x" * 400_000_000
        time.sleep(1.1)

    signalled, kill, busy = [], os.kill, tmp_path / "busy"
    with closing(pools.LocalPool(1)) as pool:
        pool.result(pool.submit(grow))
        pool.submit(lambda: busy.write_text(str(os.getpid())) and time.sleep(5))
        while not (busy.exists() and busy.read_text()):
            time.sleep(0.05)
        monkeypatch.setattr(os, "kill", lambda *words: signalled.append(words[0]) or kill(*words))
    assert signalled == [int(busy.read_text())]


def test_kept_workers_serve_one_job_after_another_and_end_together():
    job, found = scheduling.Job(lambda items: [os.getpid()], None), []
    with scheduling.Workers(2).kept() as workers:
        for _ in range(2):
            scheduling.run(job, [0], 1, found.extend, workers, "")
    assert (len(set(found)), psutil.pid_exists(found[0])) == (1, False)


def test_a_worker_that_exits_is_reported_with_its_status():
    with closing(pools.LocalPool(1)) as pool, pytest.raises(pools.WorkerDied, match=r"EXIT\(3\)"):
        pool.result(pool.submit(lambda: os._exit(3)))


def test_a_tasks_error_comes_back_from_its_worker():
    with closing(pools.LocalPool(1)) as pool, pytest.raises(ZeroDivisionError):
        pool.result(pool.submit(lambda: 1 / 0))


def test_a_process_that_the_system_refuses_stops_the_run(monkeypatch):
    def refuse(*arguments):
        raise OSError(24, "Too many open files")

    monkeypatch.setattr("loky.backend.process.LokyProcess.start", refuse)
    with closing(pools.LocalPool(1)) as pool, pytest.raises(OSError, match=r"could not start.*Too many open files"):
        pool.result(pool.submit(os.getpid))


def test_a_dynesty_without_the_parts_that_we_extend_is_refused_with_the_versions_that_have_them():
    (bound,) = (
        each
        for each in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        if "dyn" in each
    )
    script = "import dynesty, sys; sys.modules['dynesty.internal_samplers'] = None; import raise_infer.samplers.nested"
    assert (
        f'pip install "{bound}"' in subprocess.run([sys.executable, "-c", script], capture_output=True).stderr.decode()
    )
