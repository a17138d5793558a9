"""Kinds of source, what their surroundings imply, and the warnings that suit each."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import raise_infer as ri
from raise_infer.basics.facade import inner
from raise_infer.mocks.calibration import draw_mock
from tests.helpers import DATA, REFERENCE, double, interval, kind_misses, kind_posteriors, needs_data, quick_fit

KINDS = REFERENCE / "kinds"
FAINT = {"redshift": 0.1, "size": "150 arcsec", "flux": {"144 MHz": "0.4 Jy"}, "state": "active"}  # 10^25 W/Hz
TINY = {"size": "0.2 arcsec", "state": "active"}
FLAT = {"flux": {"150 MHz": "1 Jy", "1400 MHz": "2 Jy"}, **TINY}


def priors(model=None, **entries):
    return inner(ri.Problem(double(**entries), model=model)).priors


@pytest.fixture(scope="module")
def fr1():
    return quick_fit(ri.Source(**FAINT, kind="fr-1"))


@pytest.fixture(scope="module")
def peaked():
    return quick_fit(ri.Source.read(KINDS / "pks1934.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("row", kind_posteriors(), ids=lambda row: row["source"])
def test_a_reference_source_has_the_posterior_of_a_separate_implementation(row):
    assert kind_misses(ri.fit(ri.Source.read(KINDS / f"{row['source']}.toml")), row) == []


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("FRI", "FR I"), ("FR-1", "FR I"), ("fr_i", "FR I"), ("FRⅠ", "FR I"), ("FRII", "FR II"), ("FR 2", "FR II"),
        ("QSO", "quasar"), ("Quasar ", "quasar"), ("CSS", "compact"), ("cso", "compact"), ("GPS", "peaked"),
    ],
)  # fmt: skip
def test_a_kind_is_known_in_its_usual_spellings(label, name):
    assert priors(kind=label).kind.name == name


@pytest.mark.parametrize("label", ["FR III", "FR I/II", "FRII?", "FR0", "blazar", 1, ""])
def test_an_unknown_label_is_named_and_never_guessed(label):
    with pytest.raises(ri.InputError, match="unknown kind") as error:
        priors(kind=label)
    assert f'"{label}"' in str(error.value)


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("FR II", {}),
        ("quasar", {"viewing_angle": "uniform in its cosine, 10 to 45"}),
        (
            "FR I",
            {
                "log_radiating_fraction": "normal, -1.2 ± 1, from -4 to 0",
                "axis_ratio": "log-normal, median 4, σ(ln) 0.5, from 1.2 to 16",
            },
        ),
        ("compact", {"log_age": "uniform, -5 to 3.7", "log_density_scale": "normal, 0.5 ± 1, from -2 to 3"}),
    ],
)
def test_a_kind_changes_only_its_own_priors(kind, changes):
    assert priors(kind=kind).describe() == priors().describe() | changes


def test_only_a_peaked_source_has_a_screen():
    usual, screened = (ri.Problem(double(kind=kind)).names for kind in ("compact", "peaked"))
    assert screened == [*usual, "log_screen_frequency", "screen_slope"]


def test_a_screen_slope_with_no_screen_gets_a_warning():
    assert [each.code for each in priors(priors={"screen_slope": "0 to 1"}).warnings] == ["no_effect"]


def test_a_users_prior_overrules_the_kinds():
    model = ri.Model(priors={"viewing_angle": 80})
    assert priors(model, kind="quasar").parameters["viewing_angle"] == 80


def test_a_limit_cuts_the_kinds_prior():
    assert priors(kind="compact", priors={"log_age": "< 0"}).describe()["log_age"] == "uniform, -5 to 0"


def test_a_sources_kind_overrules_the_models():
    model = ri.Model(kind="FR I")
    assert [priors(model, kind=kind).kind.name for kind in (None, "quasar")] == ["FR I", "quasar"]


def test_a_model_file_adds_a_kind_that_a_stored_result_keeps(tmp_path):
    (tmp_path / "model.toml").write_text('[kinds."Old tail"]\nlike = "FRI"\nlog_age = "> 2.5"\n')
    quick_fit(ri.Source(**FAINT, kind="old-tail"), model=ri.Model.read(tmp_path / "model.toml"), out=tmp_path / "out")
    stored = ri.Result.load(tmp_path / "out")
    assert stored.kind == "Old tail"
    assert stored.samples["log_age"].min() > 2.5
    assert "no_width" in stored.warning_codes
    assert ri.fit(**stored.inputs()).to_dict() == stored.to_dict()


@pytest.mark.parametrize(
    ("kinds", "message"),
    [
        ({"fr1": {}}, "already stands for the kind FR I"),
        ({"giant": {"like": "huge"}}, 'unknown kind "huge"'),
        ({"giant": {"log_aeg": 2}}, 'Did you mean "log_age"'),
        ({"giant": {"log_age": 9}}, r"\[kinds.giant\]: log_age: .* outside the range"),
        ({"giant": 3}, "a table of priors"),
    ],
)
def test_a_mistake_in_an_added_kind_is_named(kinds, message):
    with pytest.raises(ri.InputError, match=message):
        priors(ri.Model(kinds=kinds))


def test_a_folder_never_mixes_two_kinds(tmp_path):
    quick_fit(ri.Source(**FAINT, kind="twin"), model=(model := ri.Model(kinds={"twin": {}})), out=tmp_path)
    with pytest.raises(ri.InputError, match="differs in its priors"):
        quick_fit(ri.Source(**FAINT), model=model, out=tmp_path)


def test_the_kind_is_in_every_report(fr1):
    assert fr1.kind == fr1.to_dict()["kind"] == fr1.summary().meta["kind"] == "FR I"
    assert "Kind: FR I\n" in str(fr1)
    assert "Kind & FR I &" in fr1.latex()
    assert any(line.startswith("Bîrzan") for line in fr1.citations())


@pytest.mark.parametrize("figure", ["corner", "plot_fit"])
def test_the_kind_is_in_the_plots(fr1, figure):
    assert "Kind: FR I" in [text.get_text() for text in getattr(fr1, figure)().texts]


def test_an_fr_i_grows_at_about_the_speed_of_sound(fr1):
    assert interval(fr1, "mach_number")[1] == pytest.approx(0.85, abs=0.25)


def test_a_peaked_source_reports_where_its_spectrum_peaks(peaked):
    assert 843 < interval(peaked, "peak_frequency")[1] < 1400  # its two brightest bands


def test_other_kinds_report_no_peak(fr1):
    assert "peak_frequency" not in fr1.samples


def test_a_peaked_result_predicts_through_its_screen(peaked):
    assert np.median(peaked.predict([408, 1400] * u.MHz).flux_density.value, axis=0) == pytest.approx(
        [6.1, 14.9], rel=0.1
    )


def test_a_spectrum_that_the_kind_cannot_explain_is_a_poor_fit_that_names_a_datum():
    source = ri.Source(redshift=0.183, size="60 arcsec", state="active", flux={"408 MHz": "1 Jy", "1400 MHz": "15 Jy"})
    result = quick_fit(source)
    assert "The worst datum is the flux at" in result.warnings[result.warning_codes.index("poor_fit")]


@pytest.mark.parametrize(
    ("entries", "code", "kind"), [(TINY, "inside_host", "compact"), (FLAT, "flat_spectrum", "peaked")]
)
def test_a_warning_names_the_kind_to_try_and_is_none_for_that_kind(entries, code, kind):
    usual = quick_fit(double(**entries))
    assert f'kind = "{kind}"' in usual.warnings[usual.warning_codes.index(code)]
    assert code not in quick_fit(double(**entries, kind=kind)).warning_codes


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [
        ({}, True),
        ({"kind": "FR II"}, False),
        ({"flux": {"144 MHz": "4 Jy"}}, False),
        ({"flux": {"144 MHz": "4 Jy"}, "stellar_mass": "10^11.9 Msun"}, True),
        ({"flux": {"144 MHz": "1.3 Jy"}}, True),
        ({"flux": {"144 MHz": "1.3 Jy"}, "stellar_mass": "10^10.5 Msun"}, False),
        ({"flux": None}, False),
    ],
)
def test_a_source_of_no_kind_is_warned_of_if_an_fr_i_is_more_likely_than_not(changes, is_warned):
    assert ("likely_fr1" in quick_fit(ri.Source(**FAINT | changes)).warning_codes) == is_warned


def test_an_fr_i_is_warned_of_only_without_a_width(fr1):
    assert "no_width" in fr1.warning_codes
    assert "no_width" not in quick_fit(ri.Source(**FAINT, kind="FR I", width="30 arcsec")).warning_codes


def test_an_fr_is_images_give_a_size_a_width_and_fluxes_and_no_profile(mock_source):
    result = quick_fit(ri.Source.read(mock_source), model=ri.Model(kind="FR I"))
    data = [each["datum"] for each in result.to_dict()["residuals"]]
    assert data == ["size", "width", "flux at 150 MHz", "flux at 5000 MHz"]
    assert "hotspot_share" not in result.samples
    assert "no_width" not in result.warning_codes
    assert [ax.get_title("left") for ax in result.plot_fit().axes[:1]] == ["150 MHz: data"]


def test_a_mock_of_an_fr_is_images_has_other_numbers(mock_source):
    real = inner(ri.Problem(ri.Source.read(mock_source), model=ri.Model(kind="FR I")))
    mock, truth = draw_mock(real, np.random.default_rng(0))
    assert mock.total.labels == real.total.labels
    assert truth["log_likelihood"] > -10


@needs_data
def test_a_centre_bright_image_names_the_kind_to_try_and_is_no_warning_for_that_kind():
    entries = {"redshift": 0.024, "host": "214.22105 10.80793", "image": [DATA / "doubles/3c296.fits"]}
    usual, own = (quick_fit(ri.Source(**entries, kind=kind, state="active")) for kind in (None, "FR I"))
    assert 'kind = "FR I"' in usual.warnings[usual.warning_codes.index("centre_bright")]
    assert "centre_bright" not in own.warning_codes


@pytest.mark.parametrize(
    ("kind", "chance"),
    [("FR II", lambda m: stats.norm.cdf(np.log(m / 0.4) / 0.3)), ("FR I", lambda m: np.exp(-2 * np.log(m / 0.7) ** 2))],
)
def test_the_likelihood_is_multiplied_by_the_chance_of_looking_like_the_kind(kind, chance):
    problem = ri.Problem(ri.Source(redshift=0.1, size="> 0.001 arcsec", kind=kind, state="active"))
    points = problem.prior_transform(np.random.default_rng(0).random((200, len(problem.names))))
    expected = chance(problem.derived(points)["mach_number"])
    assert expected.min() < 0.01
    assert np.exp(problem.log_likelihood(points)) == pytest.approx(expected, abs=1e-6)


def test_mocks_are_thinned_by_that_chance():
    problem = ri.Problem(ri.Source(redshift=0.1, size="60 arcsec", kind="FR I", state="active"))
    points = problem.prior_transform(np.random.default_rng(0).random((20_000, len(problem.names))))
    ln_mach, rng = np.log(problem.derived(points)["mach_number"]), np.random.default_rng(1)
    expected = np.average(ln_mach, weights=np.exp(-2 * (ln_mach - np.log(0.7)) ** 2))
    drawn = np.log([draw_mock(inner(problem), rng)[1]["mach_number"] for _ in range(150)])
    assert drawn.mean() == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize(
    ("defaults", "off_fraction", "is_allowed"), [("v3", 0, True), ("v3", 0.1, False), ("v2", 0, False)]
)
def test_only_an_active_source_may_be_a_bare_jet(defaults, off_fraction, is_allowed):
    problem = ri.Problem(double(), model=ri.Model(defaults=defaults))
    point = dict(zip(problem.names, problem.prior_transform(np.full(len(problem.names), 0.5)), strict=True))
    point = list((point | {"log_jet_power": 40, "log_age": -1.5, "off_fraction": off_fraction}).values())
    assert problem.derived(point)["lobe_fraction"] < 0.1
    assert np.isfinite(problem.log_likelihood(point)) == is_allowed


@pytest.mark.parametrize(
    ("entries", "mean", "sigma"),
    [
        ({"stellar_mass": "10^11.5 Msun"}, 13.55, 0.45),
        ({"stellar_mass": 10**11.5 * u.Msun}, 13.55, 0.45),
        ({"stellar_mass": "10^11.5 ± 0.2 Msun"}, 13.55, np.hypot(0.45, 0.36)),
        ({"stellar_mass": "(1 ± 0.23)e11 solMass"}, 12.65, np.hypot(0.45, 0.18)),
        ({"stellar_mass": "1e11 to 1e12 Msun"}, 13.55, np.hypot(0.45, 1.8 / 12**0.5)),
        ({"stellar_mass": "1e9 Msun"}, 12.3, 0.45),
        ({"gas_temperature": "1.5 keV"}, 13.99, 0.2),
        ({"gas_temperature": "1.74e7 K"}, 13.99, 0.2),
        ({"gas_temperature": "1.5 ± 0.1 dex keV"}, 13.99, np.hypot(0.2, 0.15)),
        ({"gas_temperature": "1.5 keV", "stellar_mass": "1e9 Msun"}, 13.99, 0.2),
    ],
)
def test_the_surroundings_set_the_prior_on_the_halo(entries, mean, sigma):
    prior = priors(**entries).parameters["log_halo_mass"]
    assert (prior.mean, prior.sigma) == pytest.approx((mean, sigma), abs=0.005)


def test_a_limit_on_the_gas_temperature_cuts_the_prior_on_the_halo():
    assert priors(gas_temperature="< 1.5 keV").parameters["log_halo_mass"].high == pytest.approx(14.19, abs=0.005)


def test_unequal_errors_of_a_stellar_mass_stay_unequal():
    prior = priors(stellar_mass="2e11 +2e11 -0.5e11 Msun").parameters["log_halo_mass"]
    assert prior.above > 1.5 * prior.below


def test_gas_that_is_cooler_than_any_model_halo_gets_a_note():
    assert "never cooler than 0.86 keV" in priors(gas_temperature="0.5 keV").notes[0]


def test_a_halo_mass_that_is_given_overrules_them_with_a_note():
    found = priors(stellar_mass="1e11 Msun", priors={"log_halo_mass": 14})
    assert found.parameters["log_halo_mass"] == 14
    assert "overrules what stellar_mass would imply" in found.notes[0]


def test_they_are_said_to_have_no_effect_outside_a_halo():
    assert [each.code for each in priors(ri.Model.read("king"), gas_temperature="2 keV").warnings] == ["no_effect"]


def test_a_stored_result_keeps_the_surroundings(tmp_path):
    result = quick_fit(ri.Source(**FAINT, stellar_mass=(3e11 * u.Msun, 1e11 * u.Msun)), out=tmp_path)
    assert ri.fit(**ri.Result.load(tmp_path).inputs()).to_dict() == result.to_dict()
    assert any(line.startswith("Moster") for line in result.citations())


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"stellar_mass": 11.3}, r'Write it as "10\^11.3 Msun"'),
        ({"stellar_mass": 2e11}, "has no unit"),
        ({"stellar_mass": "1e15 Msun"}, "no host galaxy"),
        ({"stellar_mass": "-1e11 Msun"}, "no host galaxy"),
        ({"gas_temperature": 1.5}, "has no unit"),
        ({"gas_temperature": "1.5 K"}, "no temperature of a group"),
        ({"gas_temperature": "1.5 kpc"}, "wrong kind of unit"),
    ],
)
def test_impossible_surroundings_are_refused(entries, message):
    with pytest.raises(ri.InputError, match=message):
        double(**entries)
