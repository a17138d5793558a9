"""One source's history, as a table."""

from astropy.table import QTable

from raise_infer.models.constants import KEV
from raise_infer.models.prediction import Prediction


def track_table(history: Prediction) -> QTable:
    """A row for each age. Light is for both lobes, in columns named after the observed frequency or energy."""
    table = QTable({name: getattr(history, name) for name in ("age", "t_off", "length", "half_width")})
    table["axis_ratio"] = (history.length / history.half_width).value
    for name in ("size", "pressure", "head_pressure", "magnetic_field", "lobe_fraction"):
        table[name] = getattr(history, name)
    for i, band in enumerate(band for band in history._bands if not band.xray):
        table[f"luminosity_{band.frequency / 1e6:g}MHz"] = history.luminosity[:, i]
        table[f"flux_density_{band.frequency / 1e6:g}MHz"] = history.flux_density[:, i]
    for i, band in enumerate(band for band in history._bands if band.xray):
        table[f"xray_luminosity_{band.frequency / KEV:g}keV"] = history.xray_luminosity[:, i]
    return table
