import os
import platform
import subprocess
import sys

import astropy.units as u
import numba
import numpy as np
import pytest
from astropy.wcs import WCS
from radio_beam import Beam

import raise_infer as ri
from raise_infer.simd import cache, elementary, lanes
from tests.helpers import LOBE, ROOT, parameters_of, whole_prior


def test_arguments_broadcast_and_frequency_is_the_last_axis():
    given = LOBE | {"jet_power": [[1e37], [1e38]] * u.W, "t_on": [10, 20, 30] * u.Myr}
    many = ri.Model().predict([150, 600, 1400, 5000] * u.MHz, **given)
    one = ri.Model().predict([150, 600, 1400, 5000] * u.MHz, **LOBE | {"t_on": 30 * u.Myr})
    assert many.flux_density.shape == (2, 3, 4) and many.length.shape == (2, 3) and one.length.isscalar
    assert many.flux_density[1, 2].value == pytest.approx(one.flux_density.value, rel=1e-12)


def test_a_prediction_does_not_depend_on_its_batch_or_on_threads():
    rows = whole_prior(20_000, seed=3)
    flux = [ri.Model().predict(150 * u.MHz, threads=n, **parameters_of(rows)).flux_density for n in (1, 3)]
    active = rows["t_off_myr"] == 0
    some = ri.Model().predict(150 * u.MHz, **parameters_of({name: values[active] for name, values in rows.items()}))
    assert np.array_equal(*flux) and np.array_equal(some.flux_density, flux[0][active])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"jet_power": 1e38}, "jet_power must be an astropy Quantity in W"),
        ({"t_on": 3 * u.kpc}, "t_on must be an astropy Quantity in Myr"),
        ({"redshift": 0}, "cannot be 0"),
        ({"injection_index": 2.4}, r"\(s − 1\)/2"),
        ({"equipartition": -1.5}, "not its logarithm"),
        ({"t_off": [1, np.nan] * u.Myr}, "t_off = nan"),
        ({"axis_ratio": [2, 3], "t_off": [1, 2, 3] * u.Myr}, "do not broadcast"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(ri.InputError, match=message):
        ri.Model().predict(150 * u.MHz, **LOBE | change)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('equation = "printed"', 'Did you mean "equations"'),
        ('kernel = "detla"', 'Did you mean "delta"'),
        ('cosmology = "Plank18"', 'Did you mean "Planck18"'),
        ('[environment]\nkind = "king"\ncore_radius = 144', "core_radius: has no unit"),
        ('[environment]\nkind = "power-law"\nslope = 1', "density is missing"),
        ('[environment]\nfile = "nowhere.csv"', "nowhere.csv: no such file"),
        ("[jet]\nlorentz_factor = 0.5", "out of range"),
    ],
)
def test_a_mistake_in_a_model_file_is_named(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text)
    with pytest.raises(ri.InputError, match=f"model.toml: .*{message}"):
        ri.Model.read(tmp_path / "model.toml")


def test_the_default_files_hold_the_defaults():
    source = ri.Source.read(ROOT / "tests/reference/sources/3c452.toml")
    written = ri.Problem(source, model=ri.Model.read(ROOT / "models/default.toml"))
    assert written._inner.priors.describe() == ri.Problem(source)._inner.priors.describe()
    assert repr(written._inner.assumptions.model.settings) == repr(ri.Model()._inner.settings)
    assert repr(ri.Likelihood.read(ROOT / "likelihoods/default.toml")) == repr(ri.Likelihood())


@pytest.mark.parametrize(
    ("pixels", "angle", "beam"),
    [(512, 90, None), (24, 35, None), (128, 50, "9 x 4 arcsec, 20 deg"), (700, 5, "2 arcsec")],
)
def test_an_image_sums_to_the_flux_density(pixels, angle, beam):
    given = LOBE | {"viewing_angle": angle * u.deg, "t_off": 10 * u.Myr}
    hdu = ri.Model().image(1400 * u.MHz, pixels=pixels, beam=beam, position_angle=30 * u.deg, **given)
    hdu.verify("exception")
    per_pixel = (
        (WCS(hdu.header).proj_plane_pixel_area() / Beam.from_fits_header(hdu.header).sr).to_value("") if beam else 1
    )
    flux = ri.Model().predict(1400 * u.MHz, **given).flux_density[0].value
    assert hdu.data.sum() * per_pixel == pytest.approx(flux, rel=0.01) and hdu.data.min() >= 0


def sky_moments(hdu):
    sky = WCS(hdu.header).pixel_to_world(*np.indices(hdu.data.shape)[::-1])
    offsets = np.array([(sky.ra.deg - 180).ravel(), sky.dec.deg.ravel()]) * 3600
    variances, directions = np.linalg.eigh(np.cov(offsets, aweights=hdu.data.ravel(), bias=True))
    return np.sqrt(8 * np.log(2) * variances), np.degrees(np.arctan2(*directions[:, 1])) % 180


def test_the_source_and_the_beam_lie_at_their_position_angles_on_the_sky():
    assert sky_moments(ri.Model().image(1 * u.GHz, position_angle=30 * u.deg, **LOBE))[1] == pytest.approx(30, abs=0.1)
    point = ri.Model().image(1 * u.GHz, beam="9 x 4 arcmin, 110 deg", pixels=64, **LOBE | {"t_on": 1 * u.Myr})
    widths, angle = sky_moments(point)
    assert widths == pytest.approx([240, 540], rel=0.01) and angle == pytest.approx(110, abs=0.5)


def test_an_image_shows_no_particle_noise():
    data = ri.Model().image(150 * u.MHz, pixels=512, **LOBE).data
    row = data[256 + 30, 100:412]
    assert abs(np.diff(row, 2)).max() < 0.005 * row.max()


@numba.njit
def exp_and_log(values, out):
    for row in range(len(values)):
        lanes.store(out[0], row, elementary.exp(lanes.load(values, row)))
        lanes.store(out[1], row, elementary.log(lanes.load(out[0], row)))


def test_exp_and_log_on_lanes_are_accurate_and_vectorised():
    x = np.linspace(-59, 79, 16_000, dtype=np.float32).reshape(-1, lanes.WIDTH)
    out = np.empty((2, *x.shape), np.float32)
    exp_and_log(x, out)
    assert out[0] == pytest.approx(np.exp(x.astype(float)), rel=1e-5, abs=0) and out[1] == pytest.approx(x, abs=2e-5)
    assert f"fmul contract <{lanes.WIDTH} x float>" in exp_and_log.inspect_llvm(exp_and_log.signatures[0])


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the test names an x86 processor")
def test_a_processor_without_wide_vectors_gives_the_same_answer(tmp_path):
    code = "from tests.helpers import *; print(ri.Model().predict(1 * u.GHz, **LOBE).flux_density[0].value)"
    settings = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | settings, cwd=ROOT, capture_output=True, check=True
    )
    assert float(printed.stdout) == pytest.approx(ri.Model().predict(1 * u.GHz, **LOBE).flux_density[0].value, rel=1e-4)


def test_a_change_to_any_kernel_file_moves_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    (tmp_path / "models/kernels").mkdir(parents=True)
    folders = []
    for text in ("a", "a", "b"):
        (tmp_path / "models/kernels/shell.py").write_text(text)
        folders.append(cache.cache_folder.__wrapped__())
    assert folders[0] == folders[1] != folders[2]
