"""Ten cases that have tripped the users of similar tools."""

import logging
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

import raise_infer as ri
from raise_infer.inference.draws import Draws
from raise_infer.samplers import ensemble
from raise_infer.samplers.base import Task
from tests.helpers import DOUBLE, ROOT, double, interval, quick_fit, shifts


def test_two_flux_densities_alone_give_a_wide_posterior_that_says_so():
    result = quick_fit(double(size=None))
    assert np.ptp(np.log10(interval(result, "age"))) > 1.5
    assert any("barely constrain the age" in warning for warning in result.warnings)


@pytest.mark.parametrize("band", ["0 ± 0.05 Jy", "-0.02 ± 0.05 Jy"])
def test_a_zero_or_negative_flux_with_an_error_is_a_datum(fitted, band):
    result = quick_fit(double(flux=DOUBLE["flux"] | {"5 GHz": band}))
    assert "flux at 5000 MHz" in [row["datum"] for row in result.to_dict()["residuals"]]
    assert shifts(fitted, result).max() < 1 and not result.warnings


def test_a_zero_error_is_no_error_and_a_zero_flux_without_one_is_left_out():
    zero_error, none_given = (
        quick_fit(double(flux=DOUBLE["flux"] | {"5 GHz": text})) for text in ("0.09 ± 0 Jy", "0.09 Jy")
    )
    assert (
        zero_error.to_dict()["parameters"] == none_given.to_dict()["parameters"]
        and "error of 0" in zero_error.warnings[0]
    )
    assert "flux at 5000 MHz was left out" in quick_fit(double(flux=DOUBLE["flux"] | {"5 GHz": "0 Jy"})).warnings[0]


def test_upper_limits_at_the_high_frequencies_point_to_a_remnant_only_if_they_are_deep():
    loose, deep = (
        quick_fit(double(flux={"150 MHz": "2 Jy", "1.4 GHz": limit, "5 GHz": limit})) for limit in ("< 9 Jy", "< 1 mJy")
    )
    assert loose.remnant_probability < 0.15 and deep.remnant_probability > 0.95


def test_a_size_that_is_only_a_limit_bounds_the_size_from_one_side():
    size = quick_fit(double(size="< 100 kpc")).samples["size"]
    assert np.quantile(size, 0.99) < 125 and np.quantile(size, 0.16) < 20


def test_constants_are_stated_in_a_corner_plot_and_not_drawn():
    figure = quick_fit(double(state="active", priors={"log_jet_power": 38.3})).corner()
    remarks = " ".join(text.get_text() for text in figure.texts)
    assert len(figure.axes) == 3 and "(fixed)" in remarks and "= 0 Myr (active)" in remarks


def test_every_parameter_can_be_fixed_at_once():
    fixed = {"log_jet_power": 38.3, "log_age": 1.8, "log_equipartition": -1.5, "log_halo_mass": 13.5, "axis_ratio": 3}
    fixed |= {"injection_index": 0.7, "log_radiating_fraction": -0.5, "viewing_angle": 90}
    result = quick_fit(double(state="active", priors=fixed))
    assert np.ptp(interval(result, "magnetic_field")) == 0 and not result.corner().axes


def test_weights_count_in_quantiles_and_in_plot_ranges(fitted):
    x = np.linspace(-50, 50, 20_001)
    draws = Draws({"x": x[None]}, np.empty(0), stats.norm.pdf([x], 3) / stats.norm.pdf(x, 3).sum())
    assert draws.quantiles(["x"])["x"][0] == pytest.approx([2, 3, 4], abs=0.02)
    assert abs(draws.resample(0, 1000, np.random.default_rng(0))["x"] - 3).max() < 4
    assert np.ptp(fitted.corner().axes[0].get_xlim()) < 5 * np.ptp(np.log10(interval(fitted, "jet_power")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[priors]\nlog_halo_mas = "14 ± 0.2"', 'Did you mean "log_halo_mass"'),
        ('[prior]\nlog_halo_mass = "14 ± 0.2"', 'Did you mean "priors"'),
        ("[priors]\nlog_halo_mass = 14\nlog_halo_mass = 13", "given twice"),
        ("[priors]\nlog_halo_mass = 14\nLog_Halo_Mass = 13", "given twice"),
        ("[priors]\nlog_halo_mass = 14\n[Priors]\naxis_ratio = 3", "given twice"),
        ('[priors]\nredshift = "0.3 ± 0.1"', "does not belong here"),
        ("log_halo_mass = 14", 'unknown entry "log_halo_mass"'),
        ('halo_mass = "1e13 Msun"', r"under \[priors\], as in: log_halo_mass"),
    ],
)
def test_a_misspelt_or_repeated_prior_is_never_ignored(tmp_path, text, message):
    (tmp_path / "source.toml").write_text(f'redshift = 0.3\nsize = "60 arcsec"\n{text}', encoding="utf-8")
    with pytest.raises(ri.InputError, match=message):
        ri.Problem(ri.Source.read(tmp_path / "source.toml"))


class Interrupting:
    """A flat term that counts the models that it sees, and presses Ctrl-C after some."""

    seen, patience = 0, np.inf

    def log_likelihood(self, prediction):
        Interrupting.seen += prediction.age.size
        if Interrupting.seen > Interrupting.patience:
            raise KeyboardInterrupt
        return np.zeros(prediction.age.shape)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["importance", "dynesty"])
def test_a_fit_resumes_from_a_half_written_checkpoint_with_its_priors_in_another_order(tmp_path, monkeypatch, sampler):
    priors = {"log_halo_mass": 13.5, "axis_ratio": 3, "viewing_angle": 90, "injection_index": "0.6 to 0.9"}
    options = {"terms": [Interrupting()], "sampler": sampler}
    monkeypatch.setattr("raise_infer.inference.matching._CHUNK", 256)  # so that a small fit has many batches
    monkeypatch.setattr(Interrupting, "seen", 0)
    monkeypatch.setattr("raise_infer.records.signatures._MODELS", 16)  # those that recognise a term would count too
    unbroken = quick_fit(double(priors=priors), **options)
    whole, Interrupting.seen = Interrupting.seen, 0
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Interrupting, "patience", 0.7 * whole)
        quick_fit(double(priors=priors), out=tmp_path, **options)
    journal = tmp_path / "checkpoints" / ("draws.journal" if sampler == "importance" else "active.journal")
    os.truncate(journal, journal.stat().st_size - 11)

    with pytest.raises(ri.InputError, match="differs in its priors"):
        quick_fit(double(priors=priors | {"axis_ratio": 4}), out=tmp_path, **options)
    with pytest.raises(ri.InputError, match="differs in its data"):
        quick_fit(double(priors=priors, size="61 arcsec"), out=tmp_path, **options)
    Interrupting.seen = 0
    reordered = double(priors=dict(reversed(priors.items())), flux=dict(reversed(DOUBLE["flux"].items())))
    assert quick_fit(reordered, out=tmp_path, **options).to_dict() == unbroken.to_dict()
    assert Interrupting.seen < 0.55 * whole and not (tmp_path / "checkpoints").exists()


@pytest.mark.slow
def test_a_walker_stuck_on_an_island_of_low_probability_is_rescued():
    def mainland_and_island(cube):
        main, island = (stats.norm.logpdf(cube, centre, 0.003).sum(axis=1) for centre in (0.3, 0.9))
        return np.logaddexp(main, island - 25)

    rng = np.random.default_rng(0)
    start = stats.norm.ppf(rng.normal(0.3, 0.003, (ensemble.WALKERS, 3)))
    start[0] = stats.norm.ppf(0.9)
    run = ensemble.sample_from(start, Task(3, mainland_and_island, 500), rng)
    assert run.converged and run.diagnostics["rescued_walkers"] >= 1 and run.points.max() < 0.4


class SometimesNan:
    def log_likelihood(self, prediction):
        return np.where(prediction.age.value > 100, np.nan, 0.0)


class HoldsALock:
    def __init__(self):
        self.lock = threading.Lock()

    def log_likelihood(self, prediction):
        return np.zeros(prediction.age.shape)


def test_a_term_that_returns_nan_stops_the_fit_and_is_named():
    with pytest.raises(ri.InputError, match="SometimesNan returned nan"):
        quick_fit(double(), terms=[SometimesNan()])


def test_a_term_that_cannot_be_pickled_still_runs(tmp_path, caplog):
    quick_fit(double(), terms=[HoldsALock()], workers=2, out=tmp_path)
    template = {"redshift": "{z}", "state": "active", "size": "60 arcsec", "flux": {"150 MHz": "2 Jy"}}
    with caplog.at_level(logging.WARNING):
        table = ri.fit_catalog(Table({"z": [0.3] * 5}), template, terms=[HoldsALock()], workers=2)
    assert set(table["status"]) == {"ok"} and "cannot be pickled" in caplog.text


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions")
def test_a_read_only_installation_with_no_home_and_no_display_works_and_keeps_its_cache(tmp_path):
    package = shutil.copytree(
        ROOT / "raise_infer", tmp_path / "site/raise_infer", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in package.glob("**/"):
        (folder / "__pycache__").touch()  # a file in the way stops even root from writing there
    (tmp_path / "temporary").mkdir()
    settings = {
        "HOME": "/dev/null",
        "PYTHONPATH": str(package.parent),
        "TMPDIR": str(tmp_path / "temporary"),
        "MPLBACKEND": "TkAgg",
    }
    before = sorted(package.rglob("*"))
    command = [sys.executable, "-m", "raise_infer", "fit", ROOT / "examples/cygnus_a.toml", "--out", "out"]
    done = subprocess.run(
        command, env=settings | {"PATH": os.environ["PATH"]}, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/corner.png").exists() and sorted(package.rglob("*")) == before
    assert list((tmp_path / "temporary").rglob("*_evolve*.nbc"))
