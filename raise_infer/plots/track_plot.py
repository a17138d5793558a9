"""One source's history."""

from astropy.table import QTable
from matplotlib.figure import Figure

from raise_infer.plots import style


def track_figure(track: QTable) -> Figure:
    """Length, axis ratio, pressures, field and luminosity against age, and luminosity against length."""
    age, lights = track["age"].value, [name for name in track.colnames if name.startswith("luminosity_")]
    panels: list[tuple[str, dict[str, str | None]]] = [
        ("Lobe size (kpc)", {"length": "length", "half_width": "half-width"}),
        ("Length / half-width", {"axis_ratio": None}),
        ("Pressure (Pa)", {"pressure": "lobe", "head_pressure": "head"}),
        ("Magnetic field (nT)", {"magnetic_field": None}),
        (
            "Luminosity of both lobes (W/Hz)",
            {name: name.removeprefix("luminosity_").replace("M", " M") for name in lights},
        ),
    ]
    with style.styled():
        figure = style.new_figure(11, 6.4, layout="constrained")
        *against_age, last = figure.subplots(2, 3).ravel()
        bare = track["lobe_fraction"] < 0.1
        for ax, (ylabel, columns) in zip(against_age, panels, strict=True):
            for number, (name, label) in enumerate(columns.items()):
                ax.plot(age, getattr(track[name], "value", track[name]), color=style.CYCLE[number % 4], label=label)
            if bare.any():
                ax.axvspan(age[0], age[bare].max(), color="0.92", label="no lobe yet" if ax is against_age[0] else None)
            ax.set(
                xscale="log", yscale="linear" if "axis_ratio" in columns else "log", xlabel="Age (Myr)", ylabel=ylabel
            )
            ax.margins(x=0)
            if any(columns.values()):
                ax.legend()
        for number, name in enumerate(lights):
            last.loglog(track["length"].value, track[name].value, color=style.CYCLE[number % 4])
        last.set(xlabel="Lobe length (kpc)", ylabel=panels[-1][0])
        if lights:  # a remnant fades without end, which would squash the rest of the track
            top, bottom = max(track[n].value.max() for n in lights), min(track[n].value.min() for n in lights)
            for ax in (against_age[-1], last):
                ax.set_ylim(max(bottom / 2, top / 1e7), 2 * top)
    return figure
