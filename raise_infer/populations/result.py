"""The result of a population's fit, as users see it."""

import copy
import logging
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from astropy.units import Quantity

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import MAX_REDSHIFT
from raise_infer.basics.facade import Facade, wrap
from raise_infer.basics.plurals import counted
from raise_infer.display import notebooks
from raise_infer.inference.problem import assumptions_of
from raise_infer.inputs.notation import parse_scalar
from raise_infer.models import model_file
from raise_infer.models.model import Model
from raise_infer.populations import derived
from raise_infer.populations.listing import Listing
from raise_infer.populations.selection import Selection
from raise_infer.records import functions
from raise_infer.records import population as stored
from raise_infer.records.population import PopulationRecord, PopulationSummary
from raise_infer.records.presentation import Units

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

log = logging.getLogger(__name__)


class Fitted(NamedTuple):
    """A population, and its sources."""

    record: PopulationRecord
    table: "Table"


class PopulationResult(Facade[Fitted]):
    """A population's posterior, and every source's under it. docs/populations.md explains how to read one."""

    @classmethod
    def load(cls, folder: str | Path) -> "PopulationResult":
        """Read the ``folder`` that a fit wrote."""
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
        return self._model()

    def _model(self) -> Model:
        return Model(**model_file.interpret(self._inner.record.model_entries(), Path()))

    def lifetime_function(self, log_jet_power: float = 38) -> "Table":
        """The share of jets in each dex of lifetime, in Myr, among those born with 10^``log_jet_power`` W."""
        return functions.lifetimes(self._inner.record, parse_scalar("log_jet_power", log_jet_power, "", 30, 43)).table()

    def power_function(self, redshift: float | None = None) -> "Table":
        """Births per Myr, comoving Mpc³ and dex of one jet's power, at the survey's median ``redshift`` or another.

        Like the other two functions, it is an astropy table with a 68% band. Without the survey's area it is relative.
        """
        return functions.births(self._inner.record, self._redshift(redshift)).table()

    def kinetic_luminosity_function(self, redshift: float | None = None) -> "Table":
        """Active sources per comoving Mpc³ and dex of one jet's power, at a ``redshift`` as for `power_function`."""
        record = self._inner.record
        selection = Selection.read(record.summary["selection"])
        posterior = Listing(selection, (1,) * len(selection.cuts)).posterior(assumptions_of(self._model(), None, ()))
        return functions.active(record, self._redshift(redshift), posterior.priors.widest).table()

    def _redshift(self, given: float | None) -> float:
        median = self._inner.record.summary["median_redshift"]
        return median if given is None else parse_scalar("redshift", given, "", -math.ulp(0), MAX_REDSHIFT)

    def corner(
        self,
        names: Sequence[str] | None = None,
        *,
        units: Units | None = None,
        labels: Mapping[str, str] | None = None,
        truths: Mapping[str, float | Quantity | None] | None = None,
        color: "ColorType | None" = None,
        fig: "Figure | None" = None,
        prior: bool = False,
        legend: str | None = None,
        remarks: bool = True,
    ) -> "Figure":
        """A corner plot of any ``names`` in `samples`, or of the free parameters.

        ``units``, ``labels``, ``truths``, ``color``, ``fig``, ``prior``, ``legend`` and ``remarks`` are as for
        `Result.corner`.
        """
        from raise_infer.plots.corner_plot import corner_figure
        from raise_infer.plots.corner_samples import CornerSamples

        fit = CornerSamples.of_population(self._inner.record, partial(derived.from_prior, self._inner.record.summary))
        return corner_figure(fit, names, units, labels, truths, color, fig, prior, legend, remarks)

    def plot_functions(self) -> "Figure":
        """The lifetime function and the power function."""
        from raise_infer.plots.population_plots import functions_figure

        return functions_figure(self._inner.record)

    def plot_survey(self) -> "Figure":
        """The survey beside the model's prediction of it."""
        from raise_infer.plots.population_plots import survey_figure

        return survey_figure(self._inner.record)
