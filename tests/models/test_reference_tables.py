import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.basics.facade import inner, wrap
from raise_infer.models.lobes import Band
from tests.helpers import ROOT, V2, parameters_of, reference

SIZES = {"length": "length_kpc", "half_width": "half_width_kpc"}
PRESSURES = {"pressure": "pressure_pa", "head_pressure": "head_pressure_pa"}


def assert_dynamics_agree(prediction, rows):
    for columns, most, every in ((SIZES, 0.015, 0.04), (PRESSURES, 0.03, 0.08)):
        for name, column in columns.items():
            error = abs(getattr(prediction, name).value / rows[column] - 1)
            assert np.mean(error < most) >= 0.95 and error.max() < every, name
    assert abs(prediction.lobe_fraction - rows["lobe_fraction"]).max() < 0.03


def assert_light_agrees(ours, theirs):
    known = np.isfinite(theirs)
    error = abs(np.log10(ours.value[known] / theirs[known]))
    assert np.mean(error < 0.04) >= 0.95 and np.mean(error < 0.15) >= 0.98


@pytest.mark.parametrize(("kernel", "prefix"), [("exact", ""), ("delta", "delta_")])
def test_the_model_meets_the_reference_grid(kernel, prefix):
    rows = reference("grid.csv")
    lobes = ri.Model(defaults="v2", kernel=kernel).predict(
        [150, 1400, 5500] * u.MHz, energies=[1] * u.keV, **parameters_of(rows)
    )
    assert_dynamics_agree(lobes, rows)
    assert lobes.magnetic_field.to_value(u.nT) == pytest.approx(rows["magnetic_field_nt"], rel=0.03)
    for i, megahertz in enumerate((150, 1400, 5500)):
        assert_light_agrees(lobes.luminosity[:, i], rows[f"{prefix}luminosity_{megahertz}"])
    assert_light_agrees(lobes.xray_luminosity[:, 0], rows["luminosity_1kev"])


@pytest.mark.parametrize("name", ["calibrated", "printed", "lobe-only", "heavy-jet"])
def test_predictions_and_tracks_meet_the_reference_tracks(name):
    rows = reference("tracks.csv")
    rows = rows[rows["model"] == name]
    heavy = name == "heavy-jet"
    model = ri.Model.read(ROOT / "models/heavy_jet.toml") if heavy else ri.Model(equations=name, environment=ri.King())
    model = wrap(ri.Model, inner(model).under("v2"))
    common = {"redshift": 0.05, "radiating_fraction": 0.0175}
    lobes = model.predict(
        1400 * u.MHz, jet_power=10 ** rows["log_jet_power"] * u.W, t_on=rows["age_myr"] * u.Myr,
        axis_ratio=rows["axis_ratio"], **common,
    )  # fmt: skip
    assert_dynamics_agree(lobes, rows)
    if not heavy:
        assert_light_agrees(
            lobes.luminosity[:, 0], np.where(rows["lobe_fraction"] > 0.1, rows["luminosity_1400"], np.nan)
        )

    for power, ratio in set(zip(rows["log_jet_power"], rows["axis_ratio"], strict=True)):
        own = rows[(rows["log_jet_power"] == power) & (rows["axis_ratio"] == ratio)]
        track = model.tracks(ages=own["age_myr"] * u.Myr, jet_power=10**power * u.W, axis_ratio=ratio, **common)
        for columns, limit in ((SIZES, 0.015), (PRESSURES, 0.03)):
            for column, theirs in columns.items():
                assert track[column].value == pytest.approx(own[theirs], rel=limit, abs=0)


def test_the_light_along_the_axis_meets_the_reference_profiles():
    for row in reference("profiles.csv"):
        lobes = V2.predict(**parameters_of(row))._inner.galaxies.lobes
        shares = lobes.axial_light([Band(row["frequency_mhz"] * 1e6)])[0, 0, :, 0].reshape(10, -1).sum(axis=1)
        assert shares == pytest.approx([row[f"slice_{i}"] for i in range(10)], abs=0.025)
