"""Corner plots in other units and over each other, and a source's track."""

import io

import astropy.units as u
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats

import raise_infer as ri
from raise_infer.plots.corner_panels import contours
from raise_infer.plots.history_plot import tracks
from tests.helpers import ROOT, double, interval, quick_fit

pytestmark = pytest.mark.slow

STORED = ROOT / "tests/stored/format_2"
CGS = {"jet_power": "erg/s", "magnetic_field": "uG"}
PAIR = ["jet_power", "magnetic_field"]


@pytest.fixture(scope="module")
def bright():
    return quick_fit(double(name="_bright $", redshift=1.5, state="active"))


@pytest.fixture(scope="module")
def population():
    return ri.PopulationResult.load(STORED / "population")


def legend(figure):
    (only,) = figure.legends
    return [text.get_text() for text in only.get_texts()]


def prior_curve(ax):
    (line,) = [line for line in ax.lines if line.get_linestyle() == ":"]
    return line.get_data()


def test_cgs_units_move_the_axes_by_their_factors(fitted):
    si, cgs = (fitted.corner(PAIR, units=units).axes[1].axis() for units in (None, CGS))
    assert np.subtract(cgs, si) == pytest.approx([7, 7, 1, 1])


def test_the_unit_is_in_the_label_and_the_title(fitted):
    (ax,) = fitted.corner("jet_power", units=CGS).axes
    assert "erg" in ax.get_xlabel()
    assert f"10^{{{int(np.log10(interval(fitted, 'jet_power')[1])) + 7}}}" in ax.get_title()


@pytest.mark.parametrize("truth", [1e50, 1e43 * u.W])
def test_a_truth_is_marked_in_the_plotted_unit_and_kept_in_view(fitted, truth):
    (ax,) = fitted.corner(["jet_power"], units=CGS, truths={"jet_power": truth, "t_off": 0, "age": None}).axes
    assert pytest.approx(50) in [line.get_xdata()[0] for line in ax.lines]
    assert ax.get_xlim()[1] > 50


@pytest.mark.parametrize(("label", "is_math"), [(r"$\log Q_\mathrm{jet}$", True), (r"$\nonsense{$ 100%", False)])
def test_a_label_is_typeset_if_it_can_be_and_is_otherwise_text(fitted, label, is_math):
    figure = fitted.corner(["age"], labels={"age": label})
    figure.savefig(io.BytesIO(), format="pdf")
    assert (figure.axes[0].get_xlabel(), figure.axes[0].xaxis.label.get_parse_math()) == (label, is_math)


def test_a_second_fit_is_drawn_in_the_same_panels_on_ranges_that_hold_both(fitted, bright):
    figure = fitted.corner(PAIR, units=CGS)
    panels = list(figure.axes)
    assert bright.corner(fig=figure).axes == panels
    low, high = panels[0].get_xlim()
    for each in (fitted, bright):
        assert np.mean(abs(np.log10(each.samples["jet_power"]) + 7 - (low + high) / 2) < (high - low) / 2) > 0.99


def test_the_legend_names_each_fit_once(fitted, bright):
    figure = fitted.corner(["age"])
    for each, name in ((bright, None), (fitted, None), (fitted, "Mine")):
        each.corner(fig=figure, legend=name)
    figure.savefig(io.BytesIO(), dpi=30)
    assert legend(figure) == ["A double (1)", "_bright $", "A double (2)", "Mine"]


def test_each_fit_has_its_own_colour(fitted, bright):
    (ax,) = bright.corner(fig=fitted.corner(["age"]), color="red").axes
    assert [patch.get_edgecolor() == (1, 0, 0, 1) for patch in ax.patches] == [False, True]


def test_five_fits_have_five_colours(fitted):
    figure = None
    for _ in range(5):
        figure = fitted.corner(["age"], fig=figure)
    assert len({patch.get_edgecolor() for patch in figure.axes[0].patches}) == 5


@pytest.mark.parametrize("remarks", [True, False])
def test_the_fits_that_have_warnings_are_named_unless_that_is_turned_off(fitted, remarks):
    figure = quick_fit(double(name="Unresolved", size="< 9 arcsec")).corner(["age"], remarks=remarks)
    assert ("Warnings: Unresolved" in [text.get_text() for text in fitted.corner(fig=figure).texts]) == remarks


def test_a_remnant_over_an_active_source_adds_the_panels_of_t_off(fitted, bright):
    figure = bright.corner(["age", "t_off"])
    assert len(fitted.corner(fig=figure).axes) == 3


def test_an_empty_figure_keeps_its_size(fitted):
    assert tuple(fitted.corner(PAIR, fig=Figure(figsize=(3.3, 3.5))).get_size_inches()) == (3.3, 3.5)


def test_four_quantities_in_one_column_of_a_journal_have_no_text_under_six_points(fitted):
    figure = fitted.corner(prior=True)
    sizes = [text.get_fontsize() for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
    assert min(sizes) * 3.4 / figure.get_figwidth() > 6


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("jet_power", stats.uniform(36, 4)),
        ("log_halo_mass", stats.norm(13.8, 0.3)),
        ("off_fraction", stats.uniform(0, 0.9)),
    ],
)
def test_the_prior_on_the_diagonal_is_the_one_that_was_used(name, prior):
    x, density = prior_curve(ri.Result.load(STORED / "fit").corner([name], prior=True).axes[0])
    inside = abs(prior.cdf(x) - 0.5) < 0.47
    halves = np.array_split(density[inside] / prior.pdf(x[inside]), 2)
    assert [np.median(half) for half in halves] == pytest.approx([1, 1], abs=0.1)


def test_a_prior_on_a_derived_quantity_is_part_of_the_prior_that_is_drawn():
    x, density = prior_curve(ri.Result.load(STORED / "fit").corner(["age"], prior=True, truths={"age": 2000}).axes[0])
    assert x[density > 1e-9].max() == pytest.approx(np.log10(500), abs=0.1)


def test_a_populations_corner_plot_shows_its_priors(population):
    x, density = prior_curve(population.corner(["log_lifetime"], prior=True).axes[0])
    low, high = map(float, population.to_dict()["priors"]["log_lifetime"].removeprefix("uniform, ").split(" to "))
    assert np.median(density[(x > low) & (x < high)]) == pytest.approx(1 / (high - low), rel=0.03)


def test_a_logarithm_changes_its_unit_by_a_sum(population):
    myr, yr = (
        population.corner(["log_lifetime"], units=each).axes[0].get_xlim() for each in (None, {"log_lifetime": "yr"})
    )
    assert np.subtract(yr, myr) == pytest.approx([6, 6])


def used_figure():
    (figure := Figure()).subplots()
    return figure


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": {"jet_power": "Myr"}}, "not a unit like W"),
        ({"units": {"power": "W"}}, 'Did you mean "jet_power"'),
        ({"units": "cgs"}, "dictionary"),
        ({"truths": {"age": "old"}}, "the truth of age"),
        ({"truths": {"age": 3 * u.W}}, "the truth of age"),
        ({"color": "reddish"}, "color cannot be"),
        ({"names": ["age", "age"]}, "once"),
        ({"fig": used_figure()}, "an empty one"),
    ],
)
def test_a_mistake_in_a_corner_plots_arguments_is_named(fitted, options, message):
    with pytest.raises(ri.InputError, match=message):
        fitted.corner(**options)


@pytest.mark.parametrize("options", [{"names": ["age"]}, {"units": CGS}])
def test_a_second_fit_cannot_change_what_the_axes_mean(fitted, options):
    with pytest.raises(ri.InputError, match="fig shows jet_power"):
        fitted.corner(fig=fitted.corner(["jet_power"]), **options)


def test_each_track_passes_through_its_own_sample(fitted):
    samples = fitted.samples
    size, light = tracks(ri.Model()._inner.physics, samples, samples["age"][None])
    assert (size[0], light[0]) == (
        pytest.approx(samples["size"], rel=1e-3),
        pytest.approx(samples["luminosity_150"], rel=1e-2),
    )


@pytest.mark.parametrize("off_fraction", [0, 0.2])
def test_a_track_is_the_models_history_of_that_source(off_fraction):
    values = {"redshift": 0.2, "log_jet_power": 38, "log_age": 2, "off_fraction": off_fraction}
    ages = np.array([10, 90, 150])
    _, light = tracks(ri.Model()._inner.physics, {k: np.array([x], float) for k, x in values.items()}, ages[:, None])
    t_on = 80 * u.Myr if off_fraction else None
    table = ri.Model().tracks(125 * u.MHz, ages=ages * u.Myr, t_on=t_on, redshift=0.2, jet_power=1e38 * u.W)
    assert light[:, 0] == pytest.approx(table["luminosity_125MHz"].value, rel=0.02)


@pytest.mark.parametrize("folder", ["fit", "image_fit", "learned_prior_fit"])
def test_the_track_of_a_stored_fit_is_marked_with_ages(folder):
    (ax,) = ri.Result.load(STORED / folder).plot_track().axes
    ages = [float(text.get_text()) for text in sorted(ax.texts, key=lambda text: text.xy[0])]
    assert len(ages) >= 3
    assert ages == sorted(ages)


def outlines(x, y):
    contours(ax := Figure().subplots(), x, y, [(-8, 8)] * 2, "black")
    return [len(path.to_polygons()) for path in ax.collections[-1].get_paths()]


@pytest.mark.parametrize(("repeats", "islands"), [(75, 1), (400, 2)])
def test_a_repeated_draw_gets_a_contour_only_if_it_holds_much_of_the_posterior(repeats, islands):
    points = np.random.default_rng(0).normal(size=(2, 4000))
    points[:, :repeats] = 6
    assert outlines(*points)[0] == islands
