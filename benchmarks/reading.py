"""The cost of reading and checking a large catalog, beside astropy's reading of the same file.

    python benchmarks/reading.py [--formats csv fits ...]

The tables are made up, and as wide as the LoTSS one. Each is read in a process of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from astropy.table import Table

FORMATS = {
    "csv": "ascii.csv",
    "fits": "fits",
    "parquet": "parquet",
    "hdf5": "hdf5",
    "ecsv": "ascii.ecsv",
    "vot": "votable",
}
TEMPLATE = {
    "name": "{name}",
    "host": "{ra} {dec}",
    "redshift": "{z} ± {e_z}",
    "size": "{flag} {size} arcsec",
    "flux": {"144 MHz": "{s} ± {e_s} mJy"},
    "table": {"where": {"class_0": True, "s": "> 0.1 Jy"}, "keep": ["mass"]},
}
OURS = f"""
import sys
from raise_infer.inference.posterior import build
from raise_infer.inference.problem import assumptions_of
from raise_infer.surveys.rows import Rows
rows, assumptions = Rows(sys.argv[1], {TEMPLATE}), assumptions_of(None, None, ())
rows.check(lambda source: build(source, assumptions))
rows.keys
"""
ASTROPY = "import sys; from astropy.table import Table; Table.read(sys.argv[1], format=sys.argv[2])"


def write_table(path: Path, kind: str, rows: int) -> None:
    rng = np.random.default_rng(0)
    ranges = {
        "ra": (0, 360),
        "dec": (0, 80),
        "z": (0.1, 1),
        "e_z": (0, 0.05),
        "size": (20, 300),
        "s": (75, 900),
        "e_s": (5, 9),
    }
    table = Table({"name": [f"ILTJ{row:09d}+205913.2" for row in range(rows)]})
    table.update({name: rng.uniform(*ends, rows) for name, ends in (ranges | {"mass": (10, 12)}).items()})
    table["flag"] = rng.choice(["<", "="], rows)
    table.update({f"class_{number}": rng.random(rows) < 0.5 for number in range(26)})
    table.write(path, format=kind, overwrite=True, **{"path": "table"} if kind == "hdf5" else {})


def cost(*arguments: object) -> tuple[float, float]:
    """Seconds and megabytes, from start to exit."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([sys.executable, *map(str, arguments)]).pid, 0)
    if status:
        raise SystemExit("That failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)  # in a process of its own, to keep this one small
    options = parser.parse_args()
    if options.write:
        return write_table(Path(options.write[0]), options.write[1], int(options.write[2]))
    print(
        "| Format | 60,000 rows | 600,000 rows | Time, over astropy's | Memory, over astropy's |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.formats:
            path, costs = Path(scratch) / f"table.{name}", []
            for rows in (60_000, 600_000):
                cost(__file__, "--write", path, FORMATS[name], rows)
                costs.append(cost("-c", OURS, path))
            ratios = np.divide(costs[1], cost("-c", ASTROPY, path, FORMATS[name]))
            cells = [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in costs]
            print(f"| {name} | {' | '.join(cells)} | {ratios[0]:.2f} | {ratios[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
