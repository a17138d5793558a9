"""Taking up the folder of a single fit, which may have been started in format 1."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from raise_infer.inference.effort import Sampling
from raise_infer.inference.posterior import Assumptions, Posterior, build
from raise_infer.inputs.errors import Damaged, located
from raise_infer.observations.data import SourceData
from raise_infer.records import folder, format_1, identity, provenance, signatures, storage
from raise_infer.records.record import Record

log = logging.getLogger(__name__)


@contextmanager
def claim(out: Path, posterior: Posterior, sampling: Sampling, overwrite: bool) -> Iterator[Posterior]:
    """The posterior that the folder is for: this one, or in format 1 the same under the priors of that time."""
    old = folder.format_1_inputs(out, overwrite)
    if not old:
        with folder.claim(out, "fit", identity.fit_digests(posterior) | asdict(sampling), overwrite):
            yield posterior
        return

    def under(assumptions: Assumptions) -> Posterior:
        return build(posterior.source, assumptions, posterior.overruling)

    original = under(
        format_1.original_assumptions(posterior.assumptions, old, lambda each: format_1.fit_digests(under(each)))
    )
    digests, is_outdated = format_1.fit_digests(original), False
    if posterior.images or digests["data"] != old.get("data"):
        is_same, is_outdated = _compare_with_stored(out, posterior.source)
        digests["data"] = old.get("data") if is_same else digests["data"]
    with folder.claim(out, "fit", digests | asdict(sampling), overwrite):
        format_1.note_on_priors(out, posterior.assumptions)
        if is_outdated:
            kept = folder.archive(out, with_rows=False)
            folder.clear(out)
            reason = (
                "This source's images were fitted without hotspots" if posterior.images else "This source was misread"
            )
            log.warning(f"{reason}, so it is fitted again. The old result is in {kept}.")
        if not all(map(format_1.source_of, posterior.assumptions.user_terms)):  # so it may have been edited unseen
            folder.drop_checkpoints(out)
        yield original


def stored_fit(path: Path, posterior: Posterior) -> Record | None:
    """The folder's result, if it has a whole one, unless a term of the user's has changed since."""
    try:
        if not path.exists():
            return None
        record = storage.read(path)
    except Damaged:
        kept = folder.set_aside(path.parent)
        log.warning(f"{path} is damaged, so the source is fitted again. The old files are in {kept}.")
        return None
    with located(path.parent):
        if not signatures.reproduces(posterior, record):
            raise folder.differs([identity.TERMS])
    return record


def _compare_with_stored(out: Path, source: SourceData) -> tuple[bool, bool]:
    """Whether the folder's result is of this source, and whether it must be fitted again."""
    paths = [path for path in (out / "posterior.h5", out / folder.ARCHIVE / "posterior.h5") if path.exists()]
    for path in paths:
        if (record := storage.read(path)).summary["name"] == source.name:
            is_old = path.parent == out and record.summary["format_version"] == 1
            if format_1.is_same_source(provenance.stored_source(record), source):
                return True, is_old and bool(source.resolved)
            is_same = format_1.is_same_source(provenance.stored_source(record, corrected=True), source)
            return is_same, is_same and is_old
    if source.resolved and not paths:  # only checkpoints are there, and they are of no use now
        return True, not (out / folder.ARCHIVE).exists()
    return False, False
