"""The kinds of radio galaxy. Each is a set of priors, with a few facts that say which data and warnings suit it."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from raise_infer.basics.cautions import Code
from raise_infer.inputs.entries import known_entries
from raise_infer.inputs.errors import InputError, located
from raise_infer.inputs.types import Entries
from raise_infer.models.light import sampled_parameters
from raise_infer.priors.distributions import Distribution, Isotropic, LogNormal, Normal, Uniform
from raise_infer.priors.reading import Parameters, read_prior


@dataclass(frozen=True)
class SourceKind:
    """Stored results rest on the built-in ones, so their priors may never change."""

    name: str
    spellings: tuple[str, ...] = ()
    priors: Mapping[str, Distribution | float] = field(default_factory=dict)  # where they differ from the defaults
    is_transonic: bool = False  # it grows at about the speed of sound, and its light says little of its energy
    has_profile: bool = True  # its light lies along it as the model's does, with hotspots at the tips
    has_peak: bool = False  # its spectrum's turnover is worth reporting
    expected: tuple[Code, ...] = ()  # what would be a warning for another kind
    works: tuple[str, ...] = ()  # to cite for it


_CLASSES = "Fanaroff B. L., Riley J. M., 1974, MNRAS, 167, 31P"
_COMPACT = SourceKind(
    "compact",
    ("CSS", "CSO", "compact steep spectrum", "compact symmetric object"),
    {"log_age": Uniform(-5, 3.7), "log_density_scale": Normal(-2, 3, mean=0.5, sigma=1)},  # for the host's own gas
    has_peak=True,
    expected=("inside_host",),
    works=("O'Dea C. P., Saikia D. J., 2021, A&ARv, 29, 3",),
)
FR_II = SourceKind("FR II", ("FR 2", "Fanaroff-Riley II", "Fanaroff-Riley 2"), works=(_CLASSES,))
KINDS = (  # docs/kinds.md gives the reasons
    FR_II,
    SourceKind("quasar", ("QSO",), {"viewing_angle": Isotropic(10, 45)}, works=("Barthel P. D., 1989, ApJ, 336, 606",)),
    SourceKind(
        "FR I",
        ("FR 1", "Fanaroff-Riley I", "Fanaroff-Riley 1"),
        {
            "log_radiating_fraction": Normal(-4, 0, mean=-1.2, sigma=1),
            "axis_ratio": LogNormal(1.2, 16, median=4, sigma=0.5),
        },
        is_transonic=True,
        has_profile=False,
        expected=("centre_bright",),
        works=(
            _CLASSES,
            "Bîrzan L. et al., 2008, ApJ, 686, 859",
            "Croston J. H., Ineson J., Hardcastle M. J., 2018, MNRAS, 476, 1614",
        ),
    ),
    _COMPACT,
    replace(
        _COMPACT,
        name="peaked",
        spellings=("GPS", "MPS", "HFP", "peaked spectrum", "gigahertz peaked spectrum", "GHz peaked spectrum"),
        priors={
            **_COMPACT.priors,
            "injection_index": Normal(0.5, 1.5, mean=0.7, sigma=0.25),
            "log_screen_frequency": Uniform(7, 10.5),
            "screen_slope": Uniform(-0.9, 1),
        },
        expected=("inside_host", "flat_spectrum"),
        works=(*_COMPACT.works, "Bicknell G. V., Dopita M. A., O'Dea C. P., 1997, ApJ, 485, 112"),
    ),
)


def _plain(label: object) -> str:
    """Without letter case, spaces or hyphens. Any other mark, as in "FR I?" or "FR I/II", makes another label."""
    return re.sub(r"[\s_.\-‐‑–—]", "", unicodedata.normalize("NFKC", str(label)).lower())


_BUILT_IN = {_plain(label): kind for kind in KINDS for label in (kind.name, *kind.spellings)}


def names_a_kind(label: object) -> bool:
    """Whether it is a spelling of a built-in one."""
    return _plain(label) in _BUILT_IN


def known_kinds(added: Mapping[str, Entries], defaults: Parameters) -> dict[str, SourceKind]:
    """The built-in kinds and those that a model has ``added``, for `find_kind`."""
    kinds = dict(_BUILT_IN)
    for name, section in added.items():
        with located(f"[kinds.{name}]"):
            if _plain(name) in kinds:
                raise InputError(f'"{name}" already stands for the kind {kinds[_plain(name)].name}. Choose a new name.')
            entries = known_entries(section, ["like", *sampled_parameters()])
            like = find_kind(entries.pop("like", FR_II.name), _BUILT_IN)
            priors = dict(like.priors)
            for key, entry in entries.items():
                with located(key):
                    priors[key] = read_prior(key, entry, {**defaults, **like.priors})
            kinds[_plain(name)] = replace(like, name=name, spellings=(), priors=priors)
    return kinds


def find_kind(label: object, kinds: Mapping[str, SourceKind]) -> SourceKind:
    """The one that a label stands for."""
    if _plain(label) not in kinds:
        names = ", ".join(dict.fromkeys(kind.name for kind in kinds.values()))
        raise InputError(
            f'unknown kind "{label}". Choose from: {names}. A template can map its own labels under [kind].'
        )
    return kinds[_plain(label)]
