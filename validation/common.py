"""What the studies share. Each keeps its fits under --out, so that it resumes."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import raise_infer as ri

ROOT = Path(__file__).resolve().parents[1]


def arguments(description: str | None, parts: Iterable[str]) -> argparse.Namespace:
    """The command line of a study that has these parts."""
    parts = list(parts)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the parts to run (default: all)")
    parser.add_argument("--data", type=Path, help="the folder of real images and catalogs (see docs/validation.md)")
    parser.add_argument("--populations", type=Path, help="the folder of the mock surveys bright.csv and deep.csv")
    parser.add_argument("--out", type=Path, default=ROOT / "out/validation")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--quick", action="store_true", help="a small version, to see that the study runs")
    return parser.parse_args()


def data_folder(options: argparse.Namespace) -> Path:
    """The folder of real data, which this part of a study cannot do without."""
    if not options.data:
        raise SystemExit("This part needs the real data. Pass --data, or choose other parts with --only.")
    return options.data


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, a row at a time."""
    print(f"\n| {' | '.join(heading)} |\n|{'---|' * len(heading)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def j2253(data: Path, files: Path | None = None, **entries: Any) -> ri.Source:
    """J2253-34 from its 407 and 5500 MHz images, or from copies of them in ``files``."""
    folder = files or data / "j2253"
    images = [
        {"file": folder / "407mhz.fits", "frequency": "407.2 MHz"},
        {"file": folder / "5500mhz.fits", "frequency": "5500 MHz"},
    ]
    return ri.Source(name="J2253-34", redshift=0.2133, host="343.40782 -34.79520", image=images, **entries)


def j0013(data: Path, files: Path | None = None) -> ri.Source:
    """J0013-09 from FIRST and VLASS, or from copies of those images in ``files``."""
    folder = files or data / "j0013"
    images = [
        {"file": folder / "first.fits", "frequency": "1400 MHz"},
        {"file": folder / "vlass.fits", "frequency": "3000 MHz"},
    ]
    return ri.Source(name="J0013-09", redshift=0.488, host="3.488500 -9.330417", image=images)
