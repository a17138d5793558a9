"""Workers that die, slim containers, shared and full home folders, and disks with no locks."""

import errno
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.files import locks
from raise_infer.surveys import cluster as dask_pool
from raise_infer.surveys import pools
from tests.helpers import ROOT, cluster_of

pytestmark = pytest.mark.slow

TABLE = Table({"name": list("abcdef"), "z": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]})
TEMPLATE = {"name": "{name}", "redshift": "{z}", "size": "60 arcsec", "state": "active"}
CATALOG = ["-m", "raise_infer", "catalog", ROOT / "catalogs/3crr_sample.csv", "--template", "3crr", "--out", "out"]
KERNEL = """
import numpy as np
from raise_infer.simd.compiler import kernel

@kernel
def first(x):
    return x[0]

print(first(np.ones(1)), sum(first.stats.cache_hits.values()))
"""
NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
int flock(int file, int how) { errno = CODE; return -1; }
int lockf(int file, int how, long length) { errno = CODE; return -1; }
#define CONTROL(name) int name(int file, int how, void *argument) { \\
    if (how >= 5 && how <= 7) { errno = CODE; return -1; } /* F_GETLK, F_SETLK and F_SETLKW */ \\
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, #name))(file, how, argument); }
CONTROL(fcntl)
CONTROL(fcntl64)
"""


def python(folder, *words, settings=None, **options):
    options |= {"cwd": folder, "env": os.environ | (settings or {}), "capture_output": True, "text": True}
    return subprocess.run([sys.executable, *words], timeout=200, **options)


def deadly_term():
    class Deadly:
        def log_likelihood(self, prediction):
            if (prediction.redshift == 0.3).any():
                os.kill(os.getpid(), signal.SIGKILL)
            return 0 * prediction.age.value

    return Deadly()


def test_a_parallel_catalog_exits_with_neither_pgrep_nor_psutil(tmp_path):
    (tmp_path / "psutil.py").write_text("raise ImportError")
    done = python(
        tmp_path, *CATALOG, "--first", "9", "--workers", "2", settings={"PATH": "", "PYTHONPATH": str(tmp_path)}
    )
    assert done.returncode == 0 and "9 ok" in done.stdout and "Traceback" not in done.stderr, done.stderr


def test_a_row_that_kills_its_local_worker_fails_alone(caplog):
    table = ri.fit_catalog(TABLE, TEMPLATE, terms=[deadly_term()], workers=2)
    assert list(table["status"]) == ["ok", "ok", "failed", "ok", "ok", "ok"]
    assert "killed its worker with SIGKILL" in table["message"][2] and "Row 3 (c) failed" in caplog.text


def test_a_row_that_kills_its_dask_worker_fails_alone(tmp_path):
    with cluster_of(2, tmp_path) as cluster:
        table = ri.fit_catalog(TABLE, TEMPLATE, terms=[deadly_term()], scheduler=cluster.scheduler_address)
    assert list(table["status"]) == ["ok", "ok", "failed", "ok", "ok", "ok"] and "killed" in table["message"][2]


def test_a_cluster_with_no_workers_or_no_scheduler_says_so(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(dask_pool, "_GRACE", 0)
    monkeypatch.setattr(dask_pool, "_RECOUNT", 0)
    with cluster_of(0, tmp_path) as cluster, closing(dask_pool.DaskPool(cluster.scheduler_address)) as pool:
        assert pool.capacity() and "no workers yet" in caplog.text
        cluster.scale(1)
        assert pool.result(pool.submit(lambda: 7)) == 7 and pool.capacity()
        with pytest.raises(OSError, match=r"could not run a task \(ZeroDivisionError"):
            pool.result(pool.submit(lambda: 1 / 0))
        cluster.scale(0)
        while cluster.scheduler.workers:
            time.sleep(0.05)
        assert pool.capacity() and "Every worker has gone" in caplog.text
        monkeypatch.setattr(dask_pool, "_PATIENCE", 0)
        with pytest.raises(OSError, match="none came back"):
            pool.capacity()
        pool.close()
        with pytest.raises(OSError, match="the scheduler has gone"):
            pool.submit(lambda: 7)


def test_workers_that_cannot_start_stop_the_run_and_blame_no_row(monkeypatch):
    monkeypatch.setattr(pools, "_follow_parent", os._exit)
    with pytest.raises(OSError, match="could not start"):
        ri.fit_catalog(TABLE, TEMPLATE, workers=2)


def test_a_bad_cache_costs_only_a_compilation_and_each_cpu_has_its_own_file(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL)

    def run(settings=None, **options):
        done = python(tmp_path, "script.py", settings={"NUMBA_CACHE_DIR": str(tmp_path)} | (settings or {}), **options)
        assert done.stdout.startswith("1.0"), done.stderr
        return done.stdout.split()[1] == "1", done.stderr

    _, errors = run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
    assert "Compiled code cannot be kept" in errors and not run()[0]
    (own,) = (path for path in (tmp_path / "raise-infer").rglob("*") if path.is_file())
    assert not run({"NUMBA_CPU_NAME": "generic"})[0] and run()[0]
    (other,) = set(own.parent.glob("*.nbc")) - {own}
    for content in (b"", other.read_bytes()):
        own.write_bytes(content)
        assert run() == (False, "")
    assert run()[0]


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler, to take locks away")
@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "524"])
def test_a_disk_with_no_locks_serves(code, tmp_path, fitted):
    (tmp_path / "shim.c").write_text(NO_LOCKS)
    subprocess.run(["cc", "-shared", "-fPIC", f"-DCODE={code}", "shim.c", "-o", "shim.so"], cwd=tmp_path, check=True)
    fitted.save(tmp_path / "old.h5")
    TABLE.write(tmp_path / "table.h5", path="rows")
    script = f"""
import pathlib, raise_infer as ri, raise_infer.files.locks
assert not raise_infer.files.locks.are_supported(pathlib.Path("old.h5"))
ri.Result.load("old.h5").save("new.h5")
for first in (1, 2):
    ri.fit_catalog("table.h5", {TEMPLATE}, out="out", first=first, workers=1)
print(ri.load_catalog_source("out", row=2).name, ri.Result.load("new.h5").name)
"""
    done = python(tmp_path, "-c", script, settings={"LD_PRELOAD": str(tmp_path / "shim.so")})
    assert done.stdout == "b A double\n" and not (tmp_path / "out/.running").exists(), done.stderr


def test_without_locks_a_folder_is_still_kept_to_one_run_and_a_dead_one_is_not_waited_for(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    with locks.exclusive(tmp_path), pytest.raises(ri.InputError, match="another run"), locks.exclusive(tmp_path):
        pass
    marker, ended = tmp_path / ".running", subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    marker.write_text(f"{socket.gethostname()} {ended.pid}")
    with locks.exclusive(tmp_path):
        assert marker.read_text().endswith(str(os.getpid()))
    marker.write_text("elsewhere 1")
    with pytest.raises(ri.InputError, match=r"on elsewhere\) was killed, wait 90"), locks.exclusive(tmp_path):
        pass
    os.utime(marker, (time.time() - 100,) * 2)
    monkeypatch.setattr(locks, "_BEAT", 0.01)
    with locks.exclusive(tmp_path):
        os.utime(marker, (0, 0))
        time.sleep(0.5)
        assert marker.stat().st_mtime
