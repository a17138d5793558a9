"""The result of a population's fit, as users see it."""

import copy
import logging
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from raise_infer.basics.arrays import Array
from raise_infer.basics.facade import Facade, wrap
from raise_infer.basics.plurals import counted
from raise_infer.display import notebooks
from raise_infer.models import model_file
from raise_infer.models.model import Model
from raise_infer.records import population as stored
from raise_infer.records.population import PopulationRecord, PopulationSummary

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


class Fitted(NamedTuple):
    """A population, and its sources."""

    record: PopulationRecord
    table: "Table"


class PopulationResult(Facade[Fitted]):
    """A population's posterior, and every source's under it. docs/populations.md explains how to read one."""

    @classmethod
    def load(cls, folder: str | Path) -> "PopulationResult":
        """Read the folder that a fit wrote."""
        from raise_infer.surveys import results_table

        record = stored.read(Path(folder) / stored.FILE)
        return wrap(cls, Fitted(record, results_table.read(Path(folder) / "results.fits")))

    def __str__(self) -> str:
        return stored.terminal(self._inner.record.summary)

    def __repr__(self) -> str:
        count = self._inner.record.summary["sources"]
        return f"<PopulationResult for {count:,} sources, with {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        return notebooks.as_html(str(self), self.warnings)

    @property
    def samples(self) -> dict[str, Array]:
        """Draws of equal weight of each parameter, and of what is derived, in the units that `to_dict` lists."""
        return self._inner.record.samples

    @property
    def sources(self) -> "Table":
        """The table that `fit_catalog` returns, with each source's posterior under the population."""
        return self._inner.table

    @property
    def ln_evidence(self) -> float:
        """By which to compare models or priors, on the same sources with the same data and selection."""
        return self._inner.record.summary["ln_evidence"]

    @property
    def warnings(self) -> list[str]:
        """Reasons not to take the result at face value."""
        return list(self._inner.record.summary["warnings"])

    def to_dict(self) -> PopulationSummary:
        """The contents of population.json, with all the diagnostics."""
        return copy.deepcopy(self._inner.record.summary)

    def model(self) -> Model:
        """The model of prior.toml, for fits to other sources of the same kind."""
        if not self._inner.record.is_settled:
            log.warning("This population had not settled, so do not use it as a prior.")
        return Model(**model_file.interpret(self._inner.record.model_entries(), Path()))

    def corner(self) -> "Figure":
        """A corner plot of the free parameters."""
        from raise_infer.plots.population_plots import corner_figure

        return corner_figure(self._inner.record)

    def plot_functions(self) -> "Figure":
        """The lifetime function and the power function."""
        from raise_infer.plots.population_plots import functions_figure

        return functions_figure(self._inner.record)

    def plot_survey(self) -> "Figure":
        """The survey beside the model's prediction of it."""
        from raise_infer.plots.population_plots import survey_figure

        return survey_figure(self._inner.record)
