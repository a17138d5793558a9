import io

import numpy as np
import pytest

import raise_infer as ri
from raise_infer.plots import style
from tests.helpers import double, quick_fit


def test_the_corner_plot_has_units_and_labels_t_off_with_the_probability_of_a_remnant(fitted):
    figure = fitted.corner()
    labels = [ax.get_xlabel() for ax in figure.axes if ax.get_xlabel()]
    assert [unit in label for unit, label in zip(("{W}", "{Myr}", "{Myr}", "{nT}"), labels, strict=True)] == [True] * 4
    assert f"P(remnant) = {fitted.remnant_probability:.3f}" in [text.get_text() for text in figure.texts]
    assert figure.legends[0].get_texts()[0].get_text() == "If a remnant"
    with pytest.raises(ri.InputError, match='Did you mean "pressure"'):
        fitted.corner(["age", "presure"])


def test_every_kind_of_datum_and_an_awkward_name_can_be_drawn():
    source = double(
        name=r"$\frac{a_$ 漢 é",
        size="150 to 400 kpc",
        width="< 40 arcsec",
        flux={"150 MHz": "2 Jy", "2 GHz": "-0.1 ± 0.3 Jy", "5 GHz": "< 1 Jy", "74 MHz": "> 1 Jy"},
        luminosity={"20 GHz": "4e24 W/Hz"},
        spectral_index={"30 GHz to 90 GHz": "> 0.8"},
        surface_brightness={"600 MHz": "0.6 mJy/arcsec2"},
        xray={"1 keV": "< 50 nJy"},
        priors={"pressure": "1e-12 ± 1e-12 Pa"},
    )
    result = quick_fit(source)
    for figure in (result.plot_fit(), result.corner()):
        figure.savefig(io.BytesIO(), dpi=40)
        assert figure.get_suptitle() == source.name
    captions = " ".join(text.get_text() for ax in result.plot_fit().axes for text in ax.texts)
    assert all(name in captions for name in ("size", "width", "spectral index", "X-ray", "prior on pressure"))


def test_an_image_fit_shows_data_model_and_residual_at_each_frequency(mock_source):
    figure = quick_fit(ri.Source.read(mock_source)).plot_fit()
    titles = [ax.get_title("left") for ax in figure.axes if ax.get_title("left")]
    assert titles == [f"{band} MHz: {panel}" for band in (150, 5000) for panel in ("data", "model", "data − model")]
    assert any(ax.get_ylabel().startswith("Spectral index") for ax in figure.axes)


def test_the_ticks_of_a_small_panel_are_few_and_far_apart():
    for low, width in np.random.default_rng(0).uniform((-1, 0.1), (1, 1), (300, 2)):
        ticks = style.inner_ticks(low, low + width, most=4)
        assert 2 <= len(ticks) <= 4
        assert np.diff(ticks).min() > width / 6
