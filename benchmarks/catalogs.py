"""What a catalog's source costs, as a share of a standard RAiSEHD evaluation in the same run. Run nothing beside it.

    python benchmarks/catalogs.py [--data FOLDER] [--populations FOLDER] [--only NAME ...] [--rows N] [--scaling]

--data holds the real catalogs (see docs/validation.md), and --populations the mock surveys bright.csv and deep.csv.
Without them, catalogs/3crr_sample.csv stands in for 3CRR and the rest are left out. Each is timed with its library made
afresh, and then with each row's own proposal. --scaling runs 600,000 rows of LoTSS (or that stand-in) on two cores
instead. It then checks that a run which is killed and resumed, and one through Dask, give the same table.
"""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from subprocess import DEVNULL
from typing import NamedTuple

import numpy as np
import psutil
from astropy.table import Table
from peer import ONE_THREAD, ROOT, Peer
from speed import PEER_SOURCE

from raise_infer.library.cache import VARIABLE as LIBRARY

ROWS, COSTLY_ROWS, OWN_ROWS = 100_000, 10_000, 500  # of a survey; of one that often falls back; and without a library
SURVEY_ROWS, REPEATED_ROWS = 600_000, 30_000
MOCK_TEMPLATE = """redshift = "{z}"
size = "{size_arcsec} ± 5% arcsec"
[flux]
"150 MHz" = "{s150_jy} ± 5% Jy"
"1400 MHz" = "{s1400_jy} ± 5% Jy"
"""
SAMPLE = ROOT / "catalogs/3crr_sample.csv"


class Survey(NamedTuple):
    name: str
    table: Table  # of rows that can be fitted
    template: object
    jittered: str  # a column
    needed: int | None = None  # times cheaper than a standard evaluation, or else no slower than without a library


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the most that all the processes held at once, with shared libraries counted in each
    fitted: int
    fewest_samples: float
    kilobytes: float  # in rows.sqlite
    served: int  # by a library
    digest: str  # of the table of results


def surveys(data: Path | None, populations: Path | None, scratch: Path) -> Iterator[Survey]:
    table = Table.read(data / "catalogs/3crr.csv") if data else Table.read(SAMPLE, comment="#")
    yield Survey("3CRR", table, "3crr", "las_arcsec", 400)
    if data:
        table = Table.read(data / "catalogs/lotss_extended.csv")
        yield Survey("LoTSS", table[np.isin(table["frii"].astype(str), ["True", "1"])], "lotss", "angular_size", 1500)
        yield Survey("LoTSS deep", Table.read(data / "catalogs/lotss_deep.csv"), "lotss_deep", "s144_Jy", 1000)
    if populations:
        (scratch / "mock.toml").write_text(MOCK_TEMPLATE, encoding="utf-8")
        for name in ("bright", "deep"):
            yield Survey(name, Table.read(populations / f"{name}.csv"), scratch / "mock.toml", "size_arcsec")
    if data:
        table = Table.read(data / "catalogs/g4jy.fits", unit_parse_strict="silent")
        yield Survey("G4Jy", table[~table["zsp_misc"].mask | ~table["zph_LSDR8south"].mask], "g4jy", "angular_size")


def resized(survey: Survey, rows: int, scratch: Path) -> Path:
    """Rows in random order, repeated if need be, with one column jittered by 5%."""
    rng = np.random.default_rng(0)
    table = survey.table[np.resize(rng.permutation(len(survey.table)), rows)]
    table[survey.jittered] = table[survey.jittered] * np.exp(rng.normal(0, 0.05, rows))
    table.write(scratch / "rows.ecsv", overwrite=True)
    return scratch / "rows.ecsv"


def run(
    table: Path, template: object, *options: object, others: list[int] | None = None, command: str = "catalog",
    keep: Path | None = None, killed_after: float = 0,
) -> Cost:  # fmt: skip
    """The command from start to exit, with no library made yet. ``others`` are more processes whose memory counts.

    ``keep`` gets its files. If it is ``killed_after`` some seconds, it is then resumed.
    """
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryDirectory() as library:
        words = [sys.executable, "-m", "raise_infer", command, table, "--template", template, "--out", out, *options]
        settings = {"env": {LIBRARY: library} | os.environ | ONE_THREAD, "stdout": DEVNULL, "stderr": DEVNULL}
        if killed_after:
            with suppress(subprocess.TimeoutExpired):  # which is raised once it has been killed, with no warning
                subprocess.run(list(map(str, words)), timeout=killed_after, **settings)
                raise SystemExit("The run ended before it could be killed.")
        start, peak, process = time.perf_counter(), 0, psutil.Popen(list(map(str, words)), **settings)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True), *map(psutil.Process, others or [])]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                process.wait(0.2)
            except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                continue
        seconds = time.perf_counter() - start
        if not (Path(out) / "results.fits").exists():
            raise SystemExit(f"This failed: {' '.join(map(str, words))}")
        if keep:
            shutil.copytree(out, keep)
        results = Table.read(Path(out) / "results.fits", unit_parse_strict="silent")
        if failed := np.sum(results["status"] == "failed"):
            print(f"{failed} rows of {template} failed.", file=sys.stderr)
        sizes = results["effective_samples"][results["status"] == "ok"]
        with (Path(out) / "results.fits").open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        kilobytes, served = (Path(out) / "rows.sqlite").stat().st_size / 1e3, np.sum(results["sampler"] == "library")
        return Cost(seconds, peak / 1e6, len(sizes), sizes.min(), kilobytes, served, digest)


def standard(peer: Peer) -> list[float]:
    """The seconds of a few standard evaluations."""
    return [peer.run(**PEER_SOURCE, resolution="__128", brightness=False)["seconds"] for _ in range(5)]


def against_peer(chosen: Iterator[Survey], scratch: Path, rows: int | None) -> None:
    """The peer is timed before and after each catalog, as a shared machine's speed drifts."""
    heading = "Rows | Fitted | Served | Fewest samples | Each | RAiSEHD | Share | Own proposals | Needed | Met | Stored"
    print(f"| {heading} |\n" + "|---" * 11 + "|")
    with Peer() as peer:
        run(SAMPLE, "3crr", "--first", 1, "--sampler", "library")  # both compile
        standard(peer)
        after = standard(peer)
        for survey in chosen:
            table = resized(survey, rows or (ROWS if survey.needed else COSTLY_ROWS), scratch)
            cost, before = run(table, survey.template, "--workers", 1), after
            own = run(resized(survey, OWN_ROWS, scratch), survey.template, "--workers", 1)
            after, each = standard(peer), cost.seconds / cost.fitted
            seconds = float(np.median(before + after))
            own_share = seconds / (own.seconds / own.fitted)
            needed = survey.needed or own_share
            print(
                f"| {survey.name} | {cost.fitted:,} | {cost.served / cost.fitted:.1%} | {cost.fewest_samples:.0f} | "
                f"{each * 1e3:.2f} ms | {seconds:.2f} s | 1/{seconds / each:.0f} | 1/{own_share:.0f} | "
                f"1/{needed:.0f} | {'yes' if seconds / each >= needed else 'NO'} | "
                f"{cost.kilobytes / cost.fitted:.1f} kB |",
                flush=True,
            )


def scaling(survey: Survey, scratch: Path, rows: int | None) -> None:
    from distributed import LocalCluster

    def show(label: str, cost: Cost, first: Cost) -> None:
        each, is_same = cost.seconds / cost.fitted * 1e3, "yes" if cost.digest == first.digest else "NO"
        print(
            f"| {label} | {cost.fitted:,} | {cost.seconds:.0f} s | {each:.2f} ms | {cost.megabytes:.0f} MB | "
            f"{cost.kilobytes / 1e3:.0f} MB | {is_same * (cost is not first)} |",
            flush=True,
        )

    print("| Run | Rows | Time | Each | Peak memory | Stored | The same table |\n" + "|---" * 7 + "|")
    inputs = resized(survey, rows or SURVEY_ROWS, scratch), survey.template
    show("Local", whole := run(*inputs, "--workers", 2), whole)
    inputs = resized(survey, min(rows or SURVEY_ROWS, REPEATED_ROWS), scratch), survey.template
    show("Local", first := run(*inputs, "--workers", 2), first)
    show("Resumed after kill -9", run(*inputs, "--workers", 2, killed_after=0.6 * first.seconds), first)
    os.environ.update(ONE_THREAD | {LIBRARY: str(scratch / "library")})
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as dask:
        others = [worker.pid for worker in dask.workers.values()]
        show("Dask", run(*inputs, "--scheduler", dask.scheduler_address, others=others), first)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of real images and catalogs")
    parser.add_argument("--populations", type=Path, help="the folder of bright.csv and deep.csv")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the surveys, as in the first column")
    parser.add_argument("--rows", type=int, help="of each survey, in place of the usual number")
    parser.add_argument("--scaling", action="store_true", help="run only the large catalog, on two cores")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        chosen = surveys(arguments.data, arguments.populations, Path(scratch))
        if arguments.scaling:
            scaling(list(islice(chosen, 2 if arguments.data else 1))[-1], Path(scratch), arguments.rows)
        else:
            named = (each for each in chosen if each.name in (arguments.only or [each.name]))
            against_peer(named, Path(scratch), arguments.rows)


if __name__ == "__main__":
    main()
