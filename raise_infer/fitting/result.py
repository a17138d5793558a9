"""The result of a fit, as users see it."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from astropy.units import Quantity

from raise_infer.basics.arrays import Array
from raise_infer.basics.facade import Facade, inner, wrap
from raise_infer.basics.plurals import counted
from raise_infer.display import notebooks
from raise_infer.files import atomic
from raise_infer.inference.sampling import Sampling
from raise_infer.inputs.errors import InputError
from raise_infer.likelihoods.custom import UserTerm
from raise_infer.likelihoods.settings import Likelihood
from raise_infer.models import arguments
from raise_infer.models.core import Core
from raise_infer.models.light import Galaxies
from raise_infer.models.lobes import Inputs
from raise_infer.models.model import Model, grow_in_chunks
from raise_infer.models.prediction import Prediction
from raise_infer.observations.source import Source
from raise_infer.records import latex, provenance, report, storage
from raise_infer.records.presentation import Units
from raise_infer.records.record import Record
from raise_infer.records.summary import Summary, ln_evidence

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType


class FitArguments(TypedDict):
    """The arguments of `fit` that a result keeps."""

    source: Source
    model: Model
    likelihood: Likelihood
    sampler: str
    seed: int
    effective_samples: int


class Result(Facade[Record]):
    """Samples, diagnostics and the inputs that gave them. docs/results.md explains how to read one."""

    def __init__(self, record: Record) -> None:
        self._inner = record

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a stored result, from the ``path`` of its file or of the folder of a fit."""
        path = Path(path)
        if (path / "rows.sqlite").is_file():
            raise InputError(f"{path}: holds many fits. Take one with load_catalog_source(folder, name).")
        return cls(storage.read(path / "posterior.h5" if path.is_dir() else path))

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write HDF5, which ArviZ and xarray also open. A file at ``path`` is replaced only if ``overwrite``."""
        path = Path(path)
        atomic.refuse_existing([path], overwrite, "overwrite=True")
        path.parent.mkdir(parents=True, exist_ok=True)
        storage.write(self._inner, path)

    def __str__(self) -> str:
        return report.terminal(self._inner.summary)

    def __repr__(self) -> str:
        return f"<Result for {self.name!r}, with {counted(len(self.warnings), 'warning')}>"

    def _repr_html_(self) -> str:
        return notebooks.as_html(str(self), self.warnings, self._inner.summary["notes"])

    @property
    def name(self) -> str:
        """The source's name."""
        return self._inner.summary["name"]

    @property
    def kind(self) -> str:
        """The kind that the source was fitted as, such as "FR II"."""
        return report.kind(self._inner.summary)

    @property
    def samples(self) -> dict[str, Array]:
        """Draws of equal weight for every quantity, in the units that `summary` lists."""
        return self._inner.samples

    @property
    def remnant_samples(self) -> dict[str, Array]:
        """Draws on the hypothesis that the source is a remnant. Empty if that was not allowed."""
        return self._inner.remnant_samples

    @property
    def remnant_probability(self) -> float:
        """The probability that the jet has switched off."""
        return self._inner.summary["remnant_probability"]

    @property
    def ln_bayes_factor(self) -> float | None:
        """ln of the evidence for a remnant over that for an active source, or None if only one was allowed."""
        return self._inner.summary["ln_bayes_factor"]

    @property
    def ln_evidence(self) -> float:
        """ln of the likelihood's integral over the prior, by which to compare models or priors on the same data."""
        return ln_evidence(self._inner.summary)

    @property
    def effective_samples(self) -> float:
        """How many independent draws the summary is worth."""
        return self._inner.summary["effective_samples"]

    @property
    def warnings(self) -> list[str]:
        """Reasons not to take the result at face value."""
        return list(self._inner.summary["warnings"])

    @property
    def warning_codes(self) -> list[str]:
        """A short code for each of `warnings`, such as "poor_fit"."""
        return report.warning_codes(self._inner.summary)

    def to_dict(self) -> Summary:
        """The contents of summary.json, with all the diagnostics."""
        return copy.deepcopy(self._inner.summary)

    def summary(self) -> "Table":
        """An astropy table with a row for each quantity: name, p16, median, p84 and unit. Rows are indexed by name."""
        meta = {
            "source": self.name,
            "kind": self.kind,
            "remnant_probability": self.remnant_probability,
            "warnings": self.warnings,
        }
        return report.table(report.rows(self._inner.summary), meta)

    def sensitivity(self, *, terms: Sequence[UserTerm] = (), progress: bool = False) -> "Table":
        """How much of the answer is the priors: an astropy table with a row for each change of each prior.

        ``jet_power``, ``age`` and ``magnetic_field`` are the shifts of the medians in dex, with a sampling ``error``.
        ``remnant_probability`` is the change in that. It takes some tens of fits, for which any ``terms`` of your own
        must be passed again. ``progress`` shows a progress bar.
        """
        from raise_infer.fitting.sensitivity import sensitivity_table

        return sensitivity_table(self._inner, provenance.whole_posterior(self._inner, terms), progress)

    def predict(self, frequencies: Quantity | None = None, *, energies: Quantity | None = None) -> Prediction:
        """The model for each of `samples`, at any observed radio ``frequencies`` and X-ray ``energies``.

        Its ``flux_density`` and ``xray_flux_density`` are draws from the posterior, of shape (sample, band). They are
        the model's own values, without the error model's scatter or any telescope's noise. Radio values include the
        hotspots and the core, if the fit had any.
        """
        record, bands, inputs = self._inner, arguments.bands(frequencies, energies), Inputs.of(self.samples)
        lobes = grow_in_chunks(inner(provenance.stored_model(record)).physics, inputs, bands, threads=1)
        core = provenance.stored_posterior(record).core if "compact" in record.summary else Core()
        return Prediction(Galaxies(lobes, self.samples, core), inputs.age.shape, bands)

    def latex(self, names: Sequence[str] | None = None, *, units: Units | None = None) -> str:
        """A LaTeX table of the medians and 68% intervals. What lies against its prior's edge is given as a limit.

        ``names`` are any in `summary`, "remnant_probability" and "kind". ``units`` are by name, as for `corner`.
        """
        return latex.of_one(self._inner, names, units)

    def citations(self) -> list[str]:
        """The works to cite with this fit."""
        return report.citations(self._inner)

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
        """A corner plot of any ``names`` in `samples`. By default: jet power, t_on, t_off and magnetic field.

        - ``units``: by name, as in ``{"jet_power": "erg/s", "magnetic_field": "uG"}``.
        - ``labels``: axis labels, by name. One that is not valid mathtext is drawn as it is written.
        - ``truths``: values to mark, by name. Each is a Quantity, or a number in the unit that is plotted.
        - ``fig``: an earlier corner plot to draw over, whose quantities and units then hold; or an empty figure.
        - ``color``, ``legend``: this fit's colour, and its name in the legend.
        - ``prior``: whether to show the priors on the diagonal.
        - ``remarks``: if False, the figure does not state the kind, the constants, or that there are warnings.
        """
        from raise_infer.plots.corner_plot import corner_figure
        from raise_infer.plots.corner_samples import CornerSamples

        fit = CornerSamples.of_source(self._inner)
        return corner_figure(fit, names, units, labels, truths, color, fig, prior, legend, remarks)

    def plot_fit(self) -> "Figure":
        """The data with the posterior's predictions and the residuals, as a matplotlib figure."""
        from raise_infer.plots.fit_plot import fit_figure

        return fit_figure(self._inner)

    def plot_track(self) -> "Figure":
        """The source on the plane of size and luminosity, with its posterior's past and future tracks."""
        from raise_infer.plots.history_plot import history_figure

        return history_figure(self._inner, inner(provenance.stored_model(self._inner)).physics)

    def inputs(self) -> FitArguments:
        """The arguments that repeat this fit: ``fit(**result.inputs())``. Terms of your own must be passed again."""
        record = self._inner
        return FitArguments(
            source=wrap(Source, provenance.stored_source(record)),
            model=provenance.stored_model(record),
            likelihood=provenance.stored_likelihood(record),
            sampler=Sampling(record.inputs["sampler"], 0, 0).alone.sampler,
            seed=record.inputs["seed"],
            effective_samples=record.inputs["effective_samples"],
        )


def latex_table(
    results: Iterable[Result] | Mapping[str, Result], names: Sequence[str] | None = None, *, units: Units | None = None
) -> str:
    """A LaTeX table with a row for each of ``results``. A dictionary's keys stand in for the sources' names.

    ``names`` and ``units`` are those of `Result.latex`. By default: jet power, age, field and the chance of a remnant.
    """
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else []
    if not listed or not all(isinstance(each, Result) for each in listed):
        raise InputError("results must be a list of one Result or more. load_catalog_source gives those of a catalog.")
    labels = map(str, results) if isinstance(results, Mapping) else (each.name for each in listed)
    return latex.of_many(list(zip(labels, map(inner, listed), strict=True)), names, units)
