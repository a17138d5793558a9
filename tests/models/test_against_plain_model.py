import astropy.units as u
import numpy as np
import pytest

import raise_infer as ri
from raise_infer.models.kernels.particles import fitting_particles
from tests import plain_model as plain
from tests.helpers import parameters_of, whole_prior

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("equations", ["calibrated", "lobe-only"])
def test_the_compiled_kernels_agree_with_the_plain_model_over_the_whole_prior(equations):
    rows = whole_prior(80, seed=2, corner_share=0.1)
    rows["injection_index"] = rows["injection_index"].round(1)  # the plain ageing is tabulated for each value
    ours, table = (
        ri.Model(defaults="v2", equations=equations).predict([100, 3000] * u.MHz, **parameters_of(rows)),
        fitting_particles(),
    )
    compared = 0
    for i in range(80):
        row = {name: values[i] for name, values in rows.items()}
        z, t_on, age = row["redshift"], row["t_on_myr"] * plain.MYR, (row["t_on_myr"] + row["t_off_myr"]) * plain.MYR
        gas = plain.halo_gas(row["log_halo_mass"], z)
        lobe = plain.dynamics(gas, 10 ** row["log_jet_power"], t_on, age, row["axis_ratio"], equations == "lobe-only")
        for name in ("length", "half_width", "pressure", "head_pressure"):
            assert getattr(ours, name)[i].si.value == pytest.approx(getattr(lobe, name), rel=0.03, abs=0), (name, row)
        assert ours.lobe_fraction[i] == pytest.approx(lobe.lobe_fraction, abs=0.005)

        inside = np.clip(
            ((lobe.half_width / lobe.envelope) ** 2 - table.inner_reach) / (table.outer_reach - table.inner_reach), 0, 1
        )
        plasma = (
            z,
            t_on,
            age,
            10 ** row["log_equipartition"],
            row["injection_index"],
            np.radians(90 - row["viewing_angle_deg"]),
        )
        for band, frequency in enumerate((1e8, 3e9)):
            light, unaged = (
                plain.particle_light(table, lobe, f * (1 + z), *plasma, inside).sum() for f in (frequency, 1)
            )
            if light > 1e-3 * unaged * frequency ** -row["injection_index"] and lobe.lobe_fraction > 0.01:
                expected = light * 10 ** row["log_radiating_fraction"]
                assert abs(np.log10(ours.luminosity[i, band].value / expected)) < 0.025, row
                compared += 1
    assert compared > 60
