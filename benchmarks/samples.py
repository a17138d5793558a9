"""Time `load_catalog_samples` on a large catalog, against SQLite reading the same bytes and checking nothing."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import raise_infer as ri
from raise_infer.surveys.opening import open_store

ROOT = Path(__file__).resolve().parents[1]
ROWS = 100_000


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        count = len(ri.fit_catalog(ROOT / "catalogs/3crr_sample.csv", "3crr", out=out))
        with open_store(out) as saved:
            fitted = [saved.outcome(row) for row in range(count)]
            saved.add(fitted[row % count]._replace(row=row) for row in range(count, ROWS))

        start = time.perf_counter()
        with closing(sqlite3.connect(out / "rows.sqlite")) as connection:
            size = sum(len(samples) for (samples,) in connection.execute("SELECT samples FROM rows"))
        plain = time.perf_counter() - start
        print(f"SQLite reads the {size / 1e9:.1f} GB of {ROWS:,} rows in {plain:.1f} s.")
        for names in (["age"], ["jet_power", "age", "magnetic_field"]):
            start = time.perf_counter()
            ri.load_catalog_samples(out, names)
            seconds = time.perf_counter() - start
            print(f"{', '.join(names)}: {seconds:.1f} s, which is {seconds / plain:.0f} times as long.")


if __name__ == "__main__":
    main()
