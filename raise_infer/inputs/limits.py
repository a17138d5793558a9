"""Limits on the size of inputs, all far above real use. docs/files.md lists them."""

from raise_infer.inputs.errors import InputError

TOML_BYTES = 1_000_000
SMALL_TABLE_BYTES = 10_000_000
CATALOG_BYTES = 4_000_000_000
CATALOG_ROWS = 2_000_000
VALUE_CHARACTERS = 200
BRACKETS = 50
LATEX_COLUMNS = 1000
MOCK_SOURCES = 200_000
BANDS = 500
IMAGES = 16
CUTOUT_SIDE = 4096
MODEL_IMAGE_SIDE = 4096


def enforce(count: int, limit: int, what: str, cure: str) -> None:
    """Refuse ``count`` of ``what`` if that is more than ``limit``."""
    if count > limit:
        raise InputError(f"{count:,} {what} is over the limit of {limit:,}. {cure}")
