"""Notebooks, where a class has no source, and a result is expected to show itself."""

import runpy
import shutil
import sys

import nbclient
import nbformat
import numpy as np
import pytest
from astropy.table import Table

import raise_infer as ri
from raise_infer.legacy import format_1
from raise_infer.records import signatures
from tests.helpers import ROOT, double, quick_fit

pytestmark = pytest.mark.slow

CELL = """
import numpy as np

PASCALS = {0.2: 1e-12, 0.3: 1e-12}

class Pressure:
    error, calls = 0.3, 0

    def log_likelihood(self, prediction):
        self.calls += 1
        measured = np.where(prediction.redshift < 0.25, PASCALS[0.2], PASCALS[0.3])
        fit = -0.5 * (np.log(measured / prediction.pressure.value) / self.error) ** 2
        return np.where(prediction.age.value < 100, fit - 1e6, -np.inf)

    def simulate(self, prediction, rng):
        return self
"""
EDITS = {
    "code": ("-0.5 *", "-0.49 *"),
    "attribute": ("= 0.3, 0", "= 0.31, 0"),
    "global": ("0.3: 1e-12", "0.3: 1.02e-12"),
    "tighter limit": ("< 100", "< 90"),
    "looser limit": ("< 100", "< 110"),
    "constant": ("1e6", "1.000001e6"),
}
TABLE = Table({"z": [0.2, 0.3]})
TEMPLATE = {"redshift": "{z}", "size": "60 arcsec", "flux": {"150 MHz": "2 Jy"}, "state": "active"}


@pytest.fixture
def cell(tmp_path):
    """Run the cell, with any edit, and return its term."""

    def run(old="", new=""):
        (tmp_path / "cell.py").write_text(CELL.replace(old, new))
        term = runpy.run_path(str(tmp_path / "cell.py"))["Pressure"]()
        assert old in CELL and not format_1.source_of(term)
        return [term]

    return run


def test_an_edited_term_is_noticed_and_one_that_computes_the_same_is_not(cell, tmp_path):
    source, terms = double(state="active"), cell()
    first = quick_fit(source, terms=terms, out=tmp_path / "out")
    for same in (terms, cell("measured", "observed")):
        assert quick_fit(source, terms=same, out=tmp_path / "out").to_dict() == first.to_dict()
    for edit in EDITS.values():
        with pytest.raises(ri.InputError, match="differs in its likelihood terms"):
            quick_fit(source, terms=cell(*edit), out=tmp_path / "out")


def test_an_edit_that_touches_one_row_of_a_catalog_is_noticed(cell, tmp_path):
    options = {"out": tmp_path / "out", "workers": 1}
    first = ri.fit_catalog(TABLE, TEMPLATE, terms=cell(), **options)
    assert list(ri.fit_catalog(TABLE[::-1], TEMPLATE, terms=cell(), **options)["age"]) == list(first["age"][::-1])
    for name in ("global", "looser limit"):
        with pytest.raises(ri.InputError, match="They now give other values for row"):
            ri.fit_catalog(TABLE, TEMPLATE, terms=cell(*EDITS[name]), **options)


def test_a_row_that_a_term_broke_is_fitted_once_that_is_mended(cell, tmp_path):
    options = {"out": tmp_path / "out", "workers": 1}
    broken = cell(
        "fit - 1e6", "np.where((prediction.redshift > 0.25) & (prediction.age.value > 60), np.nan, fit - 1e6)"
    )
    assert list(ri.fit_catalog(TABLE, TEMPLATE, terms=broken, **options)["status"]) == ["ok", "failed"]
    assert list(ri.fit_catalog(TABLE, TEMPLATE, terms=cell(), **options)["status"]) == ["ok", "ok"]


def test_a_calibration_notices_an_edit_to_how_mocks_are_made(cell, tmp_path):
    options = {"out": tmp_path / "out", "workers": 1, "mocks": 10}
    source = double(state="active", flux=None, size="60 ± 30 arcsec")
    loose = "error, calls = 0.3", "error, calls = 3.0"
    ri.calibrate(source, terms=cell(*loose), **options)
    (term,) = cell(*loose)
    term.simulate = lambda prediction, rng: cell()[0]
    with pytest.raises(ri.InputError, match="differs in its likelihood terms"):
        ri.calibrate(source, terms=[term], **options)


def test_a_fit_in_format_1_notices_an_edit_that_its_hash_cannot_see(tmp_path, monkeypatch):
    from tests.stored.format_1 import terms

    stored = ROOT / "tests/stored/format_1"
    out, source = shutil.copytree(stored / "term_fit", tmp_path / "out"), ri.Source.read(stored / "inputs/active.toml")
    monkeypatch.setattr(terms.Pressure, "log_likelihood", lambda self, prediction: -(self.residuals(prediction) ** 2))
    with pytest.raises(ri.InputError, match="differs in its likelihood terms"):
        ri.fit(source, terms=[terms.Pressure(1e-12)], out=out, effective_samples=200)


def test_a_signature_survives_rounding_and_models_that_a_term_cannot_take():
    class Touchy:
        def __init__(self, rounding):
            self.rounding = rounding

        def log_likelihood(self, prediction):
            if prediction.jet_power.value < 1e34:
                raise ValueError
            return -0.5 * (np.log(prediction.pressure.value * (1 + self.rounding) / 1e-12) / 0.3) ** 2

    exact, rounded, edited = (
        [signatures.fingerprints(ri.Problem(double(), terms=[Touchy(x)])._inner)[0]["signature"]]
        for x in (0, 1e-5, 0.02)
    )
    assert signatures.agree(exact, rounded) and not signatures.agree(exact, edited)


def test_a_result_shows_its_table_and_warnings_with_its_name_as_text():
    page = quick_fit(double(name="<script>$x$", size=None))._repr_html_()
    assert "&lt;script&gt;" in page and "<script>" not in page and "jet_power" in page and "barely constrain" in page


def test_a_scripts_figures_are_left_out_of_pyplot(fitted):
    figure = fitted.corner()
    assert figure._repr_png_().startswith(b"\x89PNG") and not sys.modules["matplotlib.pyplot"].get_fignums()


def test_the_tutorial_runs_and_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", 4)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    shorten = "from tests.helpers import shorten_populations\nshorten_populations(setattr)"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(shorten))
    notebook.cells.append(nbformat.v4.new_code_cell("result.plot_fit()\nprint('not last')"))
    nbclient.execute(notebook, cwd=str(tmp_path))
    cells = {cell.source.splitlines()[-1]: cell.outputs for cell in notebook.cells if cell.cell_type == "code"}
    for line in ("result.corner()", "result.plot_fit()", "population.plot_survey()", "print('not last')"):
        assert sum("image/png" in output.get("data", {}) for output in cells[line]) == 1, line
    assert "jet_power" in cells["result"][-1].data["text/html"]
    assert "log_lifetime" in cells["population"][-1].data["text/html"]
    printed = "".join(output.get("text", "") for outputs in cells.values() for output in outputs)
    assert "Warning" not in printed and ("100%" in printed or "widget-view" in str(cells["result"]))
