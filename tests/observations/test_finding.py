"""Finding the whole of a source, and knowing what its image cannot show."""

import math

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import raise_infer as ri
from raise_infer.inputs.sky import Beam
from raise_infer.mocks.images import beam_noise
from tests.helpers import LOBE, quick_fit
from tests.observations.image_tools import HOST

PIXEL, BEAM, SIDE, NOISE = 1.5, 6.0, 241, 1e-4
TRUTH = ri.Model().predict(150 * u.MHz, **LOBE)
Y, X = (np.indices((SIDE, SIDE)) - SIDE // 2) * PIXEL


def blob(x, y, peak, length=BEAM, width=BEAM):
    """A Gaussian, with its peak in σ and its full widths in arcsec. x runs west."""
    return peak * NOISE * np.exp(-4 * math.log(2) * (((X - x) / length) ** 2 + ((Y - y) / width) ** 2))


def lobe(tip, peak):
    return sum(blob(tip * x, 0, peak * x**2, 0.3 * abs(tip), 14) for x in (0.3, 0.55, 0.8))


DOUBLE = lobe(50, 40) + lobe(-50, 40)


@pytest.fixture
def seen(tmp_path):
    """A source whose image is this sky with noise."""

    def seen(sky, noise=1.0, image=(), **entries):
        data = sky + noise * NOISE * beam_noise(SIDE, PIXEL, Beam(BEAM, BEAM, 0), np.random.default_rng(3))
        header = (
            ri.Model()
            .image(1400 * u.MHz, pixels=SIDE, pixel_size=f"{PIXEL} arcsec", beam=f"{BEAM} arcsec", host=HOST, **LOBE)
            .header
        )
        fits.writeto(tmp_path / "sky.fits", data, header, overwrite=True)
        place = {} if "middle" in entries else {"host": HOST}
        return ri.Source(
            **{"redshift": 0.3, "image": [{"file": tmp_path / "sky.fits", **dict(image)}]} | place | entries
        )

    return seen


def geometry(source):
    return source._inner.resolved.geometry


def codes(source):
    return [warning.code for warning in ri.Problem(source)._inner.warnings]


def fitted_size(source, quantile):
    return np.quantile(quick_fit(source).predict().size.to_value(u.arcsec), quantile)


def flux(source):
    images = ri.Problem(source)._inner.images
    return images.resolved.total_flux(images.resolved.images[0]).value.value


def test_distant_hotspots_are_found_and_their_flux_counts(seen):
    source = seen(blob(0, 0, 30) + blob(100, 0, 45) + blob(-110, 0, 35))
    assert geometry(source).size == pytest.approx(215, rel=0.04)
    result = quick_fit(source)
    (compact,) = result.to_dict()["compact"]
    assert "lobes are not detected" in " ".join(result.to_dict()["notes"]) and result.remnant_probability < 0.01
    assert compact["hotspots_jy"][1] == pytest.approx(80 * NOISE, rel=0.25)
    assert compact["core_jy"] == pytest.approx(30 * NOISE, rel=0.15)
    assert 110 * NOISE < np.median(result.predict(1400 * u.MHz).flux_density.value) < 3 * 110 * NOISE


def test_a_faint_side_is_found(seen):
    source = seen(lobe(50, 100) + lobe(-50, 5))
    assert geometry(source).lengths == pytest.approx([50, 50], rel=0.2) and not codes(source)


def test_one_lobe_alone_gives_a_range_and_a_warning(seen):
    source = seen(blob(0, 0, 30) + lobe(50, 100))
    assert "host_misplaced" in codes(source) and fitted_size(source, 0.84) > 1.4 * geometry(source).size


@pytest.mark.parametrize(("core", "place"), [(60, {"host": "150 2.0011"}), (0, {"middle": "150.003 2.001"})])
def test_a_position_near_the_middle_is_corrected(seen, core, place):
    source = seen(DOUBLE + blob(0, 0, core), **place)
    assert "was centred on" in source._inner.notes[0] and not codes(source)
    assert geometry(source).lengths == pytest.approx(geometry(seen(DOUBLE)).lengths, abs=2)


@pytest.mark.parametrize("level", [-1.5, 1.5, 5])
def test_a_raised_or_sunken_background_is_taken_off(seen, level):
    source, plain = seen(DOUBLE + level * NOISE), seen(DOUBLE)
    assert "background" in source._inner.notes[0]
    assert [geometry(source).size, flux(source)] == pytest.approx([geometry(plain).size, flux(plain)], rel=0.05)


def test_noise_that_rises_across_a_primary_beam_is_not_taken_for_lobes(seen):
    source = seen(DOUBLE, noise=np.exp((X**2 + Y**2) / 140**2))
    assert geometry(source).size == pytest.approx(geometry(seen(DOUBLE)).size, rel=0.05)
    assert source._inner.resolved.images[0].noise == pytest.approx(NOISE, rel=0.25)


@pytest.mark.parametrize("beams", [2, 3])
def test_a_source_of_few_beams_has_its_true_size(tmp_path, beams):
    path = ri.simulate(tmp_path, [150] * u.MHz, beam=TRUTH.size / beams, hotspots=0.05, **LOBE)
    assert geometry(ri.Source.read(path)).size == pytest.approx(TRUTH.size.value, rel=0.12)


def test_a_point_source_has_only_a_limit(seen):
    source = seen(blob(0, 0, 200))
    assert geometry(source).extent == "unresolved" and codes(source) == ["few_beams"]
    assert fitted_size(source, 0.84) < BEAM


@pytest.mark.parametrize("filling", [np.nan, 0])
def test_a_lobe_that_runs_into_blanks_is_a_lower_limit(seen, filling):
    source = seen(np.where(X > 35, filling, DOUBLE), noise=X <= 35)
    assert codes(source) == ["cut_off"] and fitted_size(source, 0.5) > 1.2 * geometry(source).size


def test_a_neighbour_at_the_edge_does_not_cut_a_source_off(seen):
    assert not codes(seen(np.where(X > 80, np.nan, DOUBLE + blob(79, 0, 40))))


@pytest.mark.parametrize(
    ("sky", "entries", "code"),
    [
        (sum(blob(x, 0.018 * x**2 - 8, 20 + abs(x), 12, 12) for x in range(-40, 41, 8)), {}, "bent"),
        (blob(0, 0, 200, 60, 16), {}, "centre_bright"),
        (blob(18, 0, 80, 12, 30) + blob(-18, 0, 80, 12, 30), {"position_angle": "90 deg"}, "wide"),
        (ndimage.shift(DOUBLE + blob(0, 0, 15, 60, 40), (13, 0)), {}, "host_misplaced"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_an_unusual_shape_is_named(seen, sky, entries, code):
    assert code in codes(seen(sky, **entries))


def test_missing_flux_does_not_make_a_source_faint(seen):
    total = 3 * flux(seen(DOUBLE))
    listed = quick_fit(seen(DOUBLE, flux={"1400 MHz": f"{total} ± 3% Jy"}))
    assert "flux_missing" in listed.warning_codes and "poor_fit" not in listed.warning_codes
    assert np.median(listed.predict(1400 * u.MHz).flux_density.value) == pytest.approx(total, rel=0.1)
    stated = quick_fit(seen(DOUBLE, image={"largest_scale": "1 arcmin"}))
    assert "flux_missing" in stated.warning_codes
    assert np.quantile(stated.predict(1400 * u.MHz).flux_density.value, 0.95) > 0.6 * total
    assert "flux_missing" in ri.fit(**stated.inputs()).warning_codes


def test_a_coarse_image_gives_its_total_and_the_other_is_sliced(tmp_path):
    path = ri.simulate(tmp_path, [150, 3000] * u.MHz, beam=["45 arcsec", "6 arcsec"], **LOBE)
    result = quick_fit(ri.Source.read(path))
    images = result.to_dict()["images"]
    assert images["slices"] > 8 and not result.warning_codes and result.plot_fit().axes
    assert images["bands"][0]["flux_jy"] == pytest.approx(TRUTH.flux_density[0].value, rel=0.06)
