"""Data that are given for one lobe."""

import pytest
from astropy.table import Table

import raise_infer as ri
from tests.helpers import interval, quick_fit

SAME = {"redshift": 0.2, "width": "20 ± 2 arcsec", "spectral_index": {"2 GHz to 5 GHz": 0.9}}
ONE = {"lobes": 1, "size": "40 ± 2 arcsec", "flux": {"150 MHz": "1.5 ± 0.1 Jy"}, "xray": {"1 keV": "< 20 nJy"}}
BOTH = {"size": "80 ± 4 arcsec", "flux": {"150 MHz": "3 ± 0.2 Jy"}, "xray": {"1 keV": "< 40 nJy"}}


@pytest.fixture(scope="module")
def one_lobe():
    return quick_fit(ri.Source(**SAME, **ONE))


@pytest.mark.parametrize("name", ["jet_power", "age"])
def test_one_lobe_gives_the_answer_of_a_double_of_twice_its_size_and_flux(one_lobe, name):
    assert interval(one_lobe, name) == pytest.approx(interval(quick_fit(ri.Source(**SAME, **BOTH)), name), rel=0.1)


def test_a_stored_fit_of_one_lobe_is_not_doubled_again(one_lobe):
    assert ri.fit(**one_lobe.inputs()).to_dict() == one_lobe.to_dict()


def test_a_column_can_say_which_rows_are_of_one_lobe():
    table = Table({"n": [1, 2], "d": [40, 40]})
    sizes = ri.fit_catalog(table, {"redshift": 0.2, "lobes": "{n}", "size": "{d} arcsec"}, workers=1)["size"]
    assert sizes[0] / sizes[1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(
    ("entries", "message"),
    [({"lobes": 3}, "give 1 if"), ({"lobes": "one"}, "give 1 if"), ({"core": {"1 GHz": "1 mJy"}}, "Leave out any")],
)
def test_what_cannot_be_one_lobe_is_refused(entries, message):
    with pytest.raises(ri.InputError, match=message):
        ri.Source(**SAME | ONE | entries)


def test_a_population_is_of_whole_sources():
    template = {"redshift": "{z}", **ONE, "selection": {"flux": {"150 MHz": "> 1 Jy"}}}
    with pytest.raises(ri.InputError, match="whole sources"):
        ri.fit_population(Table({"z": [0.2] * 30}), template)
