import pytest

import raise_infer as ri
from raise_infer.inputs.notation import Value
from raise_infer.observations import data

NEW_NED = """Observed Passband|Frequency|Flux Density|Upper limit of uncertainty|Lower limit of uncertainty|\
Upper limit of Flux Density|NED Uncertainty|NED Units|Frequency Mode|Qualifiers
V|5.5e14|0.002|||||Jy|Broad-band measurement|
60 microns|5e12|0.3|||||Jy|Broad-band measurement|
31 GHz|3.1e10||||0.05|<5.00E-02|Jy|Broad-band measurement|
5 GHz|5e9|0.01|||||Jy|Broad-band measurement|Core flux
HI|1.42e9|9e4|||||Jy-Hz|Line measurement|
1.4 GHz|1.4e9|0.35|0.03|0.02|||Jy|Broad-band measurement|
408 MHz|4.08e8||||||Jy|Broad-band measurement|
178 MHz|1.78e8|2|||||Jy|Broad-band measurement|Total flux
"""
OLD_NED = """No.,Photometry Measurement,Units,Frequency,NED Photometry Measurement,NED Uncertainty,NED Units
1,350,milliJy,1.4e9,0.35,+/-2.00E-02,Jy
2,,milliJy,3.1e10,,<5.00E-02,Jy
"""


def read(tmp_path, text):
    (tmp_path / "spectrum.txt").write_text(text)
    source = ri.Source(redshift=0.1, spectrum=tmp_path / "spectrum.txt")._inner
    return {m.frequencies[0] / 1e6: m.value for m in source.measurements}, " ".join(source.notes)


def test_of_neds_rows_only_radio_continuum_of_the_whole_source_is_used_and_the_rest_is_counted(tmp_path):
    fluxes, note = read(tmp_path, NEW_NED)
    assert fluxes == {
        31e3: Value("upper", 0.05),
        1400: Value("value", 0.35, 0.03, lower_error=0.02),
        178: Value("value", 2),
    }
    assert all(
        words in note for words in ("8 rows, 3 were", "2 outside", "1 of spectral", "1 of only a part", "1 with no")
    )


def test_neds_older_export_has_its_errors_and_limits_in_text(tmp_path):
    assert read(tmp_path, OLD_NED)[0] == {1400: Value("value", 0.35, 0.02), 31e3: Value("upper", 0.05)}


def test_a_plain_spectrum_may_hold_logarithms_if_it_says_so_and_keeps_its_submillimetre_rows(tmp_path):
    fluxes, note = read(tmp_path, "freq (GHz),log(S/mJy),error (dex)\n1.4,2,0.2\n345,0,0.2")
    assert fluxes[1400].value == pytest.approx(0.1) and fluxes[1400].in_dex and len(fluxes) == 2 and not note


def test_too_many_bands_are_refused_before_any_is_worked_on(tmp_path, monkeypatch):
    monkeypatch.setattr(data.reading, "read_section", None)
    with pytest.raises(ri.InputError, match="20,000 bands is over the limit"):
        read(tmp_path, "freq (MHz),flux (Jy)\n" + "".join(f"{100 + i},1\n" for i in range(20_000)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("freq (GHz),flux (Jy)\n1.4,1\n,2", "row 2 has a flux but no frequency"),
        ("freq (GHz),flux (Jy)\n5e5,1", "no radio fluxes"),
        ("freq (GHz),flux (Jy),limit\n1.4,1,maybe", "no limit flag"),
        ("freq (GHz),flux (Jy)\n1.4,1\n5,bright", "row 2: .*cannot read"),
    ],
)
def test_a_spectrum_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(ri.InputError, match=message):
        read(tmp_path, text)
