"""A radio galaxy's data, as users see them."""

from dataclasses import replace
from pathlib import Path

from raise_infer.basics.facade import Exposed, Facade, wrap
from raise_infer.basics.plurals import counted
from raise_infer.inputs.entries import read_toml
from raise_infer.inputs.errors import located
from raise_infer.observations.data import SourceData, from_entries


class Source(Facade[SourceData]):
    """A radio galaxy's data. The keywords are the ``entries`` of a source file, which docs/files.md lists.

    A value is text in the file's notation, a Quantity, or a (value, error) pair::

        Source(redshift=0.2, size="90 ± 8 arcsec", flux={"151 MHz": (0.21 * u.Jy, 0.02 * u.Jy)})

    ``size`` runs from tip to tip, as an angle or a projected length. ``flux`` is of the whole source, at observed
    frequencies, and ``luminosity`` at rest-frame ones. ``spectral_index`` is α in S ∝ ν^−α, so steep is positive.
    With ``lobes=1``, the size runs from the host to one tip, and the fluxes are that lobe's.

    ``kind`` is "FR II", "quasar", "FR I", "compact" or "peaked". The host's ``stellar_mass``, such as "10^11.3 Msun",
    or a ``gas_temperature``, such as "1.5 keV", sets the prior on the halo's mass.
    """

    name = Exposed[str]()

    def __init__(self, /, **entries: object) -> None:
        self._inner = from_entries(entries, Path())

    @classmethod
    def read(cls, path: str | Path) -> "Source":
        """Read the source file at ``path``."""
        path = Path(path)
        with located(path):
            data = from_entries(read_toml(path), path.parent, default_name=path.stem)
        return wrap(cls, replace(data, origin=str(path)))

    def __repr__(self) -> str:
        measurements = counted(len(self._inner.measurements), "measurement")
        images = counted(len(self._inner.resolved.images) if self._inner.resolved else 0, "image")
        return f"<Source {self.name!r}: {measurements}, {images}>"
