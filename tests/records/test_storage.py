import shutil
import warnings

import h5py
import numpy as np
import pytest
import xarray
from astropy.cosmology import FlatwCDM

import raise_infer as ri
from raise_infer.models import model_file
from tests.helpers import ROOT, double, interval, quick_fit


def test_a_saved_result_loads_whole_and_is_not_overwritten_silently(fitted, tmp_path):
    fitted.save(tmp_path / "result.h5")
    loaded = ri.Result.load(tmp_path / "result.h5")
    assert loaded.to_dict() == fitted.to_dict()
    for ours, theirs in ((loaded.samples, fitted.samples), (loaded.remnant_samples, fitted.remnant_samples)):
        assert ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)
    with pytest.raises(ri.InputError, match="already exists"):
        fitted.save(tmp_path / "result.h5")


def test_arviz_and_xarray_open_a_result_as_it_is(fitted, tmp_path):
    fitted.save(tmp_path / "result.h5")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        data = arviz.from_netcdf(tmp_path / "result.h5")
        assert arviz.summary(data, var_names=["log_age"]).shape[0] == 1
    assert float(data.posterior["age"].median()) == pytest.approx(interval(fitted, "age")[1], rel=0.03)
    with xarray.open_dataset(tmp_path / "result.h5", group="posterior") as posterior:
        assert posterior["jet_power"].dims == ("chain", "draw") and posterior["t_on"].attrs["units"] == "Myr"


def test_a_stored_result_holds_enough_to_repeat_the_fit(mock_source, tmp_path):
    folder = shutil.copytree(mock_source.parent, tmp_path / "mock")
    (folder / "gas.toml").write_text((ROOT / "models/measured_gas.toml").read_text())
    shutil.copy(ROOT / "models/measured_gas.csv", folder)
    gas = model_file.read(folder / "gas.toml")["environment"]
    model = ri.Model(
        environment=gas,
        cosmology=FlatwCDM(68, 0.31, w0=-0.9),
        priors={"axis_ratio": "3 ± 0.5"},
        jet=ri.Jet(opening_angle="1 deg"),
    )
    first = quick_fit(
        ri.Source.read(folder / "source.toml"), model=model, likelihood=ri.Likelihood(floors={"size": 0.2}), seed=7
    )
    first.save(tmp_path / "result.h5")
    shutil.rmtree(folder)
    assert ri.fit(**ri.Result.load(tmp_path / "result.h5").inputs()).to_dict() == first.to_dict()


def test_a_later_format_and_a_foreign_file_are_refused(fitted, tmp_path):
    fitted.save(tmp_path / "result.h5")
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(ri.InputError, match="Upgrade"):
        ri.Result.load(tmp_path / "result.h5")
    with pytest.raises(ri.InputError, match="not a whole raise-infer result"):
        ri.Result.load(ROOT / "README.md")


def test_the_latex_table_escapes_the_name_and_the_citations_follow_the_fit():
    result = quick_fit(double(name="A_1 & $5", state="active"), model=ri.Model(environment=ri.King()))
    assert r"A\_1 \& \$5" in result.latex() and r"\times 10^{3" in result.latex()
    cited = " ".join(result.citations())
    assert "518, 945" in cited and "Vikhlinin" not in cited and "dynesty" not in cited
