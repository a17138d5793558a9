"""What can be measured of a source as single numbers. Its entries, template columns and floors follow from this."""

from typing import NamedTuple


class Observable(NamedTuple):
    """One kind of datum. Its prediction is the `Measured` term that names it."""

    words: str
    unit: str
    floor: str  # which of `FLOORS` it takes
    has_bands: bool = True  # whether its entry is a section, with a value for each
    adds_up: bool = True  # whether that of a source is twice that of one lobe


OBSERVABLES = {
    "size": Observable("size", "arcsec", "size", has_bands=False),
    "width": Observable("width", "arcsec", "width", has_bands=False, adds_up=False),
    "flux": Observable("flux", "Jy", "flux"),
    "luminosity": Observable("luminosity", "W/Hz", "flux"),
    "spectral_index": Observable("spectral index", "", "spectral_index", adds_up=False),
    "surface_brightness": Observable("surface brightness", "Jy/arcsec2", "surface_brightness", adds_up=False),
    "xray": Observable("X-ray flux", "Jy", "xray"),
    "hotspots": Observable("hotspot flux", "Jy", "hotspots"),
    "core": Observable("core flux", "Jy", ""),  # it is taken as it is
}
# The model's own scatter, added to each datum's error. It is fractional, but for the spectral index. A run's identity
# holds only the floors that differ from these, so one may be added, but none may change.
FLOORS = {
    "size": 0.10,
    "width": 0.20,
    "flux": 0.05,
    "spectral_index": 0.05,
    "surface_brightness": 0.05,
    "surface_brightness_shared": 0.20,  # by all its bands
    "xray": 0.20,
    "hotspots": 0.20,
}
UNITS = {name: each.unit for name, each in OBSERVABLES.items()}
SECTIONS = tuple(name for name, each in OBSERVABLES.items() if each.has_bands)
