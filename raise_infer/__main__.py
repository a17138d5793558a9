"""``python -m raise_infer``."""

from raise_infer.cli import run

run()
