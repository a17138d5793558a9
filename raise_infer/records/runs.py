"""The folder of a run, and how a later command recognises its own work there."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inference.sampling import Sampling
from raise_infer.records import folder, identity
from raise_infer.records.identity import Digests

Truth = Mapping[str, float]


@dataclass
class RunFolder:
    """One that is new, or that this release began. `legacy` has a kind of its own for each earlier format."""

    path: Path | None  # or else a temporary one
    overwrite: bool

    def as_started(self, assumptions: Assumptions) -> Assumptions:
        """What a survey's assumptions meant when its run began."""
        return assumptions

    def sampler(self) -> object:
        """That which its run began with, or None if it holds none or is about to be replaced."""
        has_run = self.path and not self.overwrite and folder.outputs(self.path)
        return (folder.manifest(self.path)[1] or {}).get("sampler") if self.path and has_run else None

    def survey_digests(self, assumptions: Assumptions) -> Digests:
        """Of what the rows of a catalog or the mocks of a calibration share."""
        return identity.survey_digests(assumptions)

    def fit_digests(self, posterior: Posterior) -> Digests:
        """Of a single fit."""
        return identity.fit_digests(posterior)

    def calibration_digests(self, example: Posterior, mock: Posterior, table: Digests | None) -> Digests:
        """Of a study that follows a ``table`` with these hashes, or else one source."""
        own = table or self.fit_digests(example)
        return own | self.survey_digests(example.assumptions) | identity.term_digests([example, mock])

    @contextmanager
    def claim(self, command: str, digests: Digests) -> Iterator[Path]:
        """Hold it for a run that has these hashes."""
        if self.path is None:
            with tempfile.TemporaryDirectory() as temporary:
                yield Path(temporary)
        else:
            with folder.claim(self.path, command, digests, self.overwrite):
                yield self.path

    @contextmanager
    def claim_fit(self, posterior: Posterior, sampling: Sampling) -> Iterator[Posterior]:
        """Hold it for a single fit, and give the posterior that it is for."""
        with self.claim("fit", self.fit_digests(posterior) | asdict(sampling)):
            yield posterior

    def before_new_table(self) -> None:
        """For when a catalog's table of results is about to be replaced."""

    def before_mocks(self, example: Posterior) -> None:
        """For when a calibration is about to open its store."""

    def check_mocks(self, stored: Iterator[tuple[int, Truth]], redraw: Callable[[int], Truth]) -> None:
        """Stop if the truths of some mocks show that they are of another table. Its hashes have shown that here."""
