"""Entries that repeat what others already say. Counting them again would narrow the posterior falsely."""

from collections.abc import Iterable, Sequence

from raise_infer.basics.cautions import Caution
from raise_infer.observations.measurements import Measurement

SAME_BAND = 1.06  # frequencies within this factor are one band


def same_band(frequency: float, others: Iterable[float]) -> bool:
    """Whether ``frequency`` is one of ``others``, give or take a bandwidth."""
    return any(1 / SAME_BAND < frequency / other < SAME_BAND for other in others)


def _spanned(frequency: float, others: Sequence[float]) -> bool:
    return bool(others) and min(others) / SAME_BAND < frequency < max(others) * SAME_BAND


def independent(
    measurements: Sequence[Measurement], redshift: float, imaged: Sequence[float]
) -> tuple[list[Measurement], list[Caution]]:
    """The measurements to use, and a warning on each that is left out. ``imaged`` lists the images' frequencies."""
    distinct: dict[str, Measurement] = {}
    reasons = []
    for m in measurements:  # to six figures, so that a change of unit hides no repeat
        key = f"{m.label} {m.physical} {m.value.kind} {m.value.value:.6g} {m.value.error or 0:.6g}"
        if distinct.setdefault(key, m) is not m:
            reasons.append(f"The {m.label} is listed twice, and is used once.")
    kept = list(distinct.values())

    def frequencies(*observables: str) -> list[float]:
        return [f for m in kept if m.observable in observables and m.detected for f in m.frequencies]

    def leave_out(measurement: Measurement, because: str) -> None:
        kept.remove(measurement)
        reasons.append(f"The {measurement.label} was left out, because it follows from {because}.")

    def of(observable: str) -> list[Measurement]:
        return [m for m in kept if m.observable == observable]

    fluxes = [*frequencies("flux"), *imaged]
    linked = [f for m in of("spectral_index") if any(_spanned(f, fluxes) for f in m.frequencies) for f in m.frequencies]
    for luminosity in of("luminosity"):
        (rest,) = luminosity.frequencies
        if _spanned(rest, fluxes + linked) or _spanned(rest / (1 + redshift), fluxes + linked):
            leave_out(luminosity, "the flux densities")

    totals = fluxes + frequencies("luminosity")
    area_known = bool(imaged) or sum(m.detected for m in of("size") + of("width")) == 2
    for brightness in of("surface_brightness"):
        if same_band(brightness.frequencies[0], totals):
            if area_known:
                leave_out(brightness, "the flux density, size and width")
            area_known = area_known or brightness.detected  # with a flux, one brightness gives the area

    for index in of("spectral_index"):
        for known, name in ((totals, "the flux densities"), (frequencies("surface_brightness"), "the brightnesses")):
            if all(_spanned(f, known) for f in index.frequencies) and max(known) > SAME_BAND * min(known):
                leave_out(index, name)
                break
    return kept, [Caution("left_out", reason) for reason in reasons]
