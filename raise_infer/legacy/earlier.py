"""What the folders of all earlier releases share: a run keeps the defaults that it was started with."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

from raise_infer.inference.posterior import Assumptions
from raise_infer.models.settings import ForwardModel
from raise_infer.records.identity import Digests
from raise_infer.records.runs import RunFolder

log = logging.getLogger(__name__)


@dataclass
class EarlierFolder(RunFolder):
    """A command that names no defaults means those of the folder's release."""

    defaults: ClassVar[str]
    changed: ClassVar[str]  # what is no longer the default
    drawback: ClassVar[str]  # of the old defaults

    _kept_defaults: bool = field(default=False, init=False)

    def _leaves_defaults_open(self, model: ForwardModel) -> bool:
        return not model.chose_defaults

    def as_started(self, assumptions: Assumptions) -> Assumptions:
        self._kept_defaults = self._leaves_defaults_open(assumptions.model)
        return (
            replace(assumptions, model=assumptions.model.under(self.defaults)) if self._kept_defaults else assumptions
        )

    @contextmanager
    def claim(self, command: str, digests: Digests) -> Iterator[Path]:
        with super().claim(command, digests) as place:
            if self._kept_defaults:
                log.warning(
                    f"The default {self.changed} have changed since {place} was started, and it keeps the old ones "
                    f"({self.defaults}), which {self.drawback}. For the new ones, choose another folder. "
                    "See docs/upgrading.md."
                )
            yield place
