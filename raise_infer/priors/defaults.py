"""The default priors. A parameter that a set lacks is held at the value that it is declared with."""

from raise_infer.priors.distributions import Distribution, Isotropic, LogNormal, Normal, Uniform

DEFAULT_PRIORS: dict[str, Distribution] = {  # docs/priors.md gives the reasons
    "log_jet_power": Uniform(33, 41),
    "log_age": Uniform(-2, 3.7),
    "off_fraction": Uniform(0, 0.9),
    "log_equipartition": Normal(-4, 1, mean=-1.0, sigma=0.6),  # Croston et al. (2005)
    "log_halo_mass": Normal(11.5, 15.5, mean=13.5, sigma=0.5),
    "log_density_scale": Normal(-2, 2, mean=0, sigma=0.1),
    "axis_ratio": LogNormal(1.2, 12, median=3, sigma=0.35),
    "injection_index": Normal(0.5, 1.0, mean=0.6, sigma=0.15),
    "log_radiating_fraction": Normal(-2, 0, mean=-0.45, sigma=0.3),
    "viewing_angle": Isotropic(30, 90),
}
_SECOND = DEFAULT_PRIORS | {"log_age": Uniform(-2, 3.3)}
DEFAULTS = {  # by the name that a model's ``defaults`` gives. Stored results rest on these, so none may ever change.
    "v3": DEFAULT_PRIORS,
    "v2": _SECOND,
    "v1": _SECOND
    | {
        "log_equipartition": Normal(-4, 1, mean=-1.5, sigma=0.7),
        "injection_index": Uniform(0.5, 1.0),
        "log_radiating_fraction": Normal(-2, 0, mean=-0.5, sigma=0.4),
    },
}
