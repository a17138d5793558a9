"""Real doubles, and the awkward images that lie in cases/images beside the real data."""

import pytest

import raise_infer as ri
from tests.helpers import DATA, ROOT, interval, needs_data, quick_fit

CASES = DATA.parent / "cases" / "images"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="cases/images does not lie beside the real data")


def case(name):
    return ri.Source.read(CASES / name / "source.toml")


def measured(name):
    posterior = ri.Problem(case(name))._inner
    images = posterior.images
    flux = images.resolved.total_flux(images.resolved.images[0]).value.value
    return images.resolved.geometry, flux, [warning.code for warning in posterior.warnings]


@needs_cases
@pytest.mark.parametrize(
    "name",
    [
        "beam-stale-cards", "zero-beam", "velocity-axis", "meerkat-obit", "history-convl", "history-miriad",
        "beam-in-primary", "cunit-degree", "equinox-b1950-text", "pole-no-lonpole",
    ],
)  # fmt: skip
def test_an_awkward_header_gives_the_true_flux(name):
    _, flux, codes = measured(name)
    assert flux == pytest.approx(1.61, rel=0.04)
    assert ("doubtful_header" in codes) == (name in ("beam-stale-cards", "pole-no-lonpole"))


@needs_cases
def test_one_plane_with_a_table_of_many_beams_is_refused():
    with pytest.raises(ri.InputError, match="does not say which is its own"):
        case("beam-table-channel")


@needs_cases
@pytest.mark.parametrize("name", ["lobe-off-edge", "lobe-zero-filled", "lobe-off-edge-real"])
def test_a_lobe_off_the_edge_is_a_limit(name):
    assert "cut_off" in measured(name)[2]


@needs_cases
def test_the_whole_source_is_found():
    geometry, flux, _ = measured("zero-level")
    assert [*sorted(geometry.lengths), flux] == pytest.approx([21, 28, 0.077], rel=0.06)
    assert measured("hotspots-missed-core")[0].size == pytest.approx(215, rel=0.03)


@needs_cases
def test_light_that_is_all_in_the_hotspots_counts():
    result = quick_fit(case("hotspots-only-real"))
    low, _, high = interval(result, "luminosity_150")
    assert low < 6e26 < high and "lobes are not detected" in " ".join(result.to_dict()["notes"])


@pytest.mark.slow
@needs_data
def test_the_real_doubles_get_the_warnings_that_their_shapes_call_for():
    table = ri.fit_catalog(
        DATA / "doubles/doubles.csv", ROOT / "validation/doubles.toml", effective_samples=200, workers=1
    )
    assert set(table["status"]) == {"ok"}
    expected = {"bent": "bent", "centre-bright": "centre_bright", "distorted": "wide"}
    for shape, codes in zip(table["shape"], table["warning_codes"], strict=True):
        assert not codes if shape == "straight" else expected.get(shape, "") in codes
