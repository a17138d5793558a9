"""Which format a folder's run is in."""

from pathlib import Path

from raise_infer.records import folder
from raise_infer.records.runs import RunFolder


def run_folder(out: str | Path | None, overwrite: bool) -> RunFolder:
    """The kind that recognises what ``out`` holds, unless that is about to be replaced."""
    path = None if out is None else Path(out)
    version, stored = folder.manifest(path) if path and not overwrite and folder.outputs(path) else (None, None)
    if version == 1:
        from raise_infer.legacy.format_1 import Format1Folder

        return Format1Folder(path, overwrite, stored or {})
    if version == 2:
        from raise_infer.legacy.format_2 import Format2Folder

        return Format2Folder(path, overwrite)
    return RunFolder(path, overwrite)
