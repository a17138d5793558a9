"""A plain, slow version of the forward model, written straight from docs/model.md.

It shares no code with the package: an adaptive stiff solver in SI units, all 33 angles, double precision, and
direct quadrature for the ageing. The compiled kernels are tested against it.
"""

from functools import cache
from types import SimpleNamespace

import numpy as np
from astropy import constants as const
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from scipy import integrate, special

c, m_e, e, h = const.c.value, const.m_e.value, const.e.value, const.h.value
mu0, k_B, sigma_T = const.mu0.value, const.k_B.value, const.sigma_T.value
KPC, MYR = u.kpc.to(u.m), u.Myr.to(u.s)
GAMMA, B = 5 / 3, 1.072
COSMOLOGY = FlatLambdaCDM(H0=70, Om0=0.3)


def halo_gas(log_mass, z):
    mass = 10**log_mass * const.M_sun.value
    r200 = np.cbrt(const.G.value * mass / (100 * COSMOLOGY.H(z).to_value(1 / u.s) ** 2))
    ln_x = np.linspace(-25, 15, 8001)
    x = np.clip(np.exp(ln_x), 0.01, 1)
    inner, outer = (x / 0.087) ** 2, (x / 0.73) ** 3
    beta = np.minimum(0.82 + (1.68 - 0.82) * inner / (1 + inner) + 1.615 * outer / (1 + outer), 2)
    ln_rho = -integrate.cumulative_trapezoid(beta, ln_x, initial=0)
    within = np.trapezoid((4 * np.pi * np.exp(ln_rho + 3 * ln_x))[ln_x <= 0], ln_x[ln_x <= 0]) * r200**3
    gas = max(-0.8818 - 0.02832 * z, -0.9214 + 0.000645 * z) + 0.0533 * (log_mass - 14) - 0.1
    ln_rho += np.log(mass * 10**gas / within)
    return SimpleNamespace(
        density=lambda r: np.exp(np.interp(np.log(r / r200), ln_x, ln_rho)),
        slope=lambda r: np.interp(np.log(r / r200), ln_x, beta),
        w=k_B * max(1e7, 10 ** (-2.099 + 0.6678 * log_mass)) / (0.6 * const.m_p.value),
    )


def dynamics(gas, power, t_on, age, axis_ratio, lobe_only=False, spine=5.0, spine_ratio=0.231):
    theta = np.linspace(0, np.pi / 2, 33)
    edges = np.r_[0, (theta[1:] + theta[:-1]) / 2, np.pi / 2]
    chi = -2 * np.pi / 3 * np.diff(np.cos(edges))
    sin2, cos2, a_s = np.sin(theta) ** 2, np.cos(theta) ** 2, axis_ratio**0.5875
    eta_s, eta = (a_s**2 * sin2 + cos2) ** -0.5, (axis_ratio**2 * sin2 + cos2) ** -0.5
    zeta2 = (a_s**2 * sin2 + cos2) / (a_s**4 * sin2 + cos2)
    n2 = zeta2 / eta_s**2 if lobe_only else zeta2
    share = chi * eta_s ** (3 - gas.slope(1e10)) * zeta2
    share /= share.sum()
    gamma_j = np.sqrt((spine**2 - 1) * spine_ratio**4 + 1)
    v_j, theta_j = c * np.sqrt(1 - gamma_j**-2), np.radians(0.686 * 2.83 / axis_ratio)

    def contrast(r):
        return power / (
            gas.density(r) * gamma_j * v_j * (gamma_j - 1) * c**2 * 2 * np.pi * (1 - np.cos(theta_j)) * r**2
        )

    def lobe_fraction(r):
        return 1.0 if lobe_only else np.exp(-contrast(r) / (2 * np.log(2)))

    def acceleration(r, v, on):
        beta, lobe, y = gas.slope(r), lobe_fraction(r[0]), gamma_j * np.sqrt(contrast(r[0]))
        a_jet = (beta[0] - 2) * v_j * v[0] / (2 * r[0] * y * (1 + 1 / y) ** 2)
        gamma2, d = 1 / (1 - (v / c) ** 2), (3 * GAMMA - beta) / (2 * r)
        push = (GAMMA - 1) * share * power / (2 * v * chi * gas.density(r) * r**3) if on else 0
        return (1 - lobe) * eta_s * a_jet + lobe * ((push - d * gas.w) / (gamma2 * n2) - d * v**2) / gamma2

    def active(ln_t, state):  # ln R, and the logit of v/c
        r, v = np.exp(state[:33]), c * special.expit(state[33:])
        return np.exp(ln_t) * np.r_[v / r, acceleration(r, v, True) / (v * special.expit(-state[33:]))]

    def remnant(ln_t, state):  # ln R, and v over its value at switch-off; an element stays put once v reaches 0
        r, v = np.exp(state[:33]), v_off * np.maximum(state[33:], 0)
        return np.exp(ln_t) * np.r_[v / r, acceleration(r, v, False) / v_off]

    start = 1e-10 * min(t_on, MYR)
    r = eta_s * (0.5 * c if lobe_only else v_j) * start
    v = r / start if lobe_only else eta_s * v_j / (1 + 1 / (gamma_j * np.sqrt(contrast(r[0]))))
    state = np.r_[np.log(r), special.logit(v / c)]
    with np.errstate(all="ignore"):
        state = integrate.solve_ivp(active, np.log([start, t_on]), state, "LSODA", rtol=1e-7, atol=1e-7).y[:, -1]
    r, v = np.exp(state[:33]), c * special.expit(state[33:])
    if age > t_on:
        v_off = v
        state = integrate.solve_ivp(remnant, np.log([t_on, age]), np.r_[np.log(r), np.ones(33)], rtol=1e-7, atol=1e-7)
        r, v = np.exp(state.y[:33, -1]), v_off * np.maximum(state.y[33:, -1], 0)

    p = gas.density(r) * (n2 * v**2 / (1 - (v / c) ** 2) + gas.w)
    pressure = np.sum(p * chi * r**3) / np.sum(chi * r**3)
    length, envelope = r[0] / B, r[-1] * a_s / (B * axis_ratio)
    hot, room = power * t_on / (4 * pressure * (gamma_j - 1)), np.sum(chi * r**3 * eta / (B * eta_s))
    volume = ((0.549 / hot) ** 0.343 + room**-0.343) ** (-1 / 0.343)
    half_width = min(envelope, length / min(np.sqrt(2 * np.pi * length**3 / (3 * volume)), 1 / np.tan(theta_j)))
    beta, growth = gas.slope(r[0]), v[0] * age / r[0]
    return SimpleNamespace(
        length=length,
        half_width=envelope if lobe_only else half_width,
        envelope=envelope,
        pressure=pressure,
        head_pressure=p[0],
        lobe_fraction=lobe_fraction(r[0]),
        epsilon=-beta * growth,
        kappa=0 if lobe_only else contrast(r[0]) * (2 - beta) * growth / (2 * np.log(2)),
    )


def _pitch_averaged_kernel(x):
    k43, k13 = special.kv(4 / 3, x / 2), special.kv(1 / 3, x / 2)
    return x**2 / 2 * (k43 * k13 - 0.3 * x * (k43**2 - k13**2))


def exact_ageing(g, s):
    def integrand(v):  # v = ln u
        return np.exp((1 - s) * v) * _pitch_averaged_kernel(2 * g**2 * np.exp(-2 * v))

    low = min(np.log(g) - 3, -1)
    aged = integrate.quad(lambda v: integrand(v) * (-np.expm1(v)) ** (s - 2), low, 0, epsabs=0, epsrel=1e-6)[0]
    return aged / integrate.quad(integrand, np.log(g) - 3, np.log(g) + 15, epsabs=0, epsrel=1e-6)[0]


@cache
def _ageing_table(s):
    g = np.geomspace(1e-4, 10, 60)
    return np.log(g), np.log([exact_ageing(x, s) for x in g]) + 2 * g**2


def particle_light(table, lobe, frequency, z, t_on, age, q, alpha, tilt, inside):
    """Each particle's synchrotron luminosity at a rest-frame frequency, for a radiating fraction of 1."""
    s, speed = 2 * alpha + 1, table.speed.astype(float)
    tau = np.exp(table.ln_shock_time.astype(float))
    shocked = tau * min(1, t_on / age)
    gradient = np.maximum(1 + (lobe.head_pressure / (lobe.pressure * table.head_ratio) - 1) * table.height, 1e-3)
    u_e = lobe.pressure * table.pressure * gradient / ((GAMMA - 1) * (1 + q))
    field, a = np.sqrt(2 * mu0 * q * u_e), np.clip(lobe.epsilon + table.slope.astype(float), -2, 0)
    jet, formed = np.minimum(np.sqrt(3) * speed, 1), lobe.lobe_fraction * tau ** max(lobe.kappa, 0)
    formed = np.maximum(formed, jet) if age <= t_on else np.minimum(formed, 1 - jet)
    doppler = sum((np.sqrt(1 - speed**2) / (1 - v * np.sin(tilt))) ** ((s + 3) / 2) for v in (speed, -speed)) / 2
    energy = integrate.quad(lambda x: (np.exp(x) - 1) * np.exp((1 - s) * x), np.log(780), np.log(1e6))[0]
    number = u_e / (m_e * c**2 * energy) * shocked ** (a * (1 - 4 / (3 * GAMMA) + (2 - s) / (3 * GAMMA)))
    number *= table.weight * 4 * np.pi / 3 * lobe.length * lobe.envelope**2 * formed * inside * doppler

    def history(k):
        return -np.log(shocked) * special.exprel(k * np.log(shocked))

    k = a / (3 * GAMMA)
    losses = q * u_e * history(1 + a + k) + 4.0e-14 * (1 + z) ** 4 * history(1 + k)
    gamma = np.sqrt(2 * np.pi * m_e * frequency / (3 * e * field))
    g = np.maximum(gamma * 4 * sigma_T * age / (3 * m_e * c) * losses, 1e-9)
    shape = np.sqrt(np.pi) / 2 * np.prod(special.gamma(s / 4 + np.array([19 / 12, -1 / 12, 5 / 4])))
    shape /= special.gamma(s / 4 + 7 / 4) * (s + 1)
    ageing = np.exp(np.interp(np.log(g), *_ageing_table(s)) - 2 * g**2)
    return (
        number
        * np.sqrt(3)
        * e**3
        * field
        / (4 * np.pi * const.eps0.value * m_e * c)
        * shape
        * gamma ** (1 - s)
        * ageing
    )
