"""The sum of the particles' light, with adiabatic, synchrotron and inverse-Compton losses (Turner et al. 2023, §3).

The kernel works in ratios to a reference particle, which has the lobe's mean pressure and has lost nothing. That
keeps every number within single precision. `radiation` supplies the reference particle's light.
"""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import GAMMA
from raise_infer.models.kernels import ageing
from raise_infer.models.kernels.particles import JET_SPEED, Particles, Tally
from raise_infer.simd import lanes
from raise_infer.simd.compiler import inlined, kernel
from raise_infer.simd.elementary import exp, exprel, log
from raise_infer.simd.lanes import Lanes, broadcast, if_less, load, maximum, minimum, sqrt, store

LN_DARK = -1e4  # stands for ln 0, so that differences of logarithms stay defined
SLOW = 0.12  # below this speed, the second-order series gives the beaming to 0.2%


class Plasma(NamedTuple):
    """What the particles need to know of their lobe. Arrays outside the kernel, and lanes inside it."""

    slope: Lanes  # s
    ln_on_share: Lanes  # ln(t_on/t), which is 0 while the jet is on
    head_excess: Lanes  # p_head/p_lobe
    density_exponent: Lanes  # ε
    lobe_fraction: Lanes  # Λ
    formation_exponent: Lanes  # κ
    filled: Lanes  # (half-width/envelope)²
    sin_tilt: Lanes
    synchrotron_loss: Lanes  # 4 σ_T t u / (3 m_e c), with u the energy density of the mean field ...
    compton_loss: Lanes  # ... and with that of the microwave background


class Process(NamedTuple):
    """Which light is summed, and with which kernel."""

    synchrotron: bool
    exact: bool


class ParticleLight(NamedTuple):
    """Light in units of the reference particle's."""

    ln_total: Array  # (band, source)
    shares: Array  # (band, sum, source): each sum of the tally over the total


def shine(table: Particles, tally: Tally, process: Process, plasma: Plasma, lorentz_factors: Array) -> ParticleLight:
    """Sum the light in bands where the reference particle radiates at ``lorentz_factors``, of shape (band, source)."""
    columns = *plasma, *ageing.series(plasma.slope), *lorentz_factors
    sources = lanes.pack(*columns)
    out = np.empty((len(sources), len(lorentz_factors), len(tally.starts) + 1, lanes.WIDTH), np.float32)
    work = np.empty((3, len(table.weight), lanes.WIDTH), np.float32)
    _shine(table, tally, process, sources, work, out)
    sums = lanes.unpack(out, lanes.count_of(*columns))
    total, least = sums[:, 0], sums[:, 1]
    lit = total > 0
    total = np.where(lit, total, 1)
    ln_total = np.where(
        lit, np.log(total, dtype=np.float32).astype(float) - (2 * least**2 if process.exact else 0), LN_DARK
    )
    return ParticleLight(ln_total, sums[:, 2:] / total[:, None])


@inlined
def pressure_ratio(table: Particles, i: int, plasma: Plasma) -> Lanes:
    """The particle's pressure over the lobe's, with the simulation's gradient swapped for the model's (§3.1.4)."""
    gradient = 1.0 + (plasma.head_excess * (1 / table.head_ratio[i]) - 1.0) * table.height[i]
    return table.pressure[i] * maximum(gradient, 1e-3)


@inlined
def visibility(table: Particles, i: int, plasma: Plasma) -> Lanes:
    """F · inside: the lobe lights up as it forms and widens, and the jet shines only while it is on (§3.2.3)."""
    in_jet = min(table.speed[i] / JET_SPEED, 1.0)
    formed = plasma.lobe_fraction * exp(maximum(plasma.formation_exponent, 0.0) * table.ln_shock_time[i])
    lit = if_less(plasma.ln_on_share, 0.0, minimum(formed, 1.0 - in_jet), maximum(formed, in_jet))
    inside = (plasma.filled - table.inner_reach[i]) * (1 / (table.outer_reach[i] - table.inner_reach[i]))
    return lit * minimum(maximum(inside, 0.0), 1.0)


@inlined
def doppler(speed: float, plasma: Plasma) -> Lanes:
    """Beaming, averaged over the approaching and the receding side (§3.2.2)."""
    power, slowness, towards = 0.5 * plasma.slope + 1.5, math.sqrt(1 - speed * speed), speed * plasma.sin_tilt
    if speed < SLOW:
        return 1.0 + 0.5 * power * ((power + 1.0) * towards * towards - speed * speed)
    ahead, behind = log((1.0 - towards) * (1 / slowness)), log((1.0 + towards) * (1 / slowness))
    return 0.5 * (exp(-power * ahead) + exp(-power * behind))


@inlined
def history(exponent: Lanes, ln_shocked: Lanes) -> Lanes:
    """E(k) = (1 − τ′^k)/k: a loss rate that goes as t^(k−1), summed since the last shock."""
    return -ln_shocked * exprel(exponent * ln_shocked)


@inlined
def fresh_light(table: Particles, i: int, plasma: Plasma, synchrotron: bool) -> tuple[Lanes, Lanes]:
    """A particle's light before radiative losses, and its g for each unit of the reference's Lorentz factor."""
    pressure = pressure_ratio(table, i, plasma)
    ln_pressure = log(pressure)
    ln_shocked = plasma.ln_on_share + table.ln_shock_time[i]
    decline = minimum(maximum(plasma.density_exponent + table.slope[i], -2.0), 0.0)  # a = d ln p / d ln t
    expansion = decline * (1 / (3 * GAMMA))

    per_cutoff = plasma.synchrotron_loss * pressure * history(1.0 + decline + expansion, ln_shocked)
    per_cutoff += plasma.compton_loss * history(1.0 + expansion, ln_shocked)
    ln_light = ln_pressure + ln_shocked * expansion * (3 * GAMMA - 2 - plasma.slope)  # adiabatic losses
    if synchrotron:  # B goes as √p, and the radiating Lorentz factor as 1/√B
        ln_light += ln_pressure * (0.25 * plasma.slope + 0.25)
        per_cutoff /= sqrt(sqrt(pressure))
    light = table.weight[i] * exp(ln_light) * visibility(table, i, plasma) * doppler(table.speed[i], plasma)
    return light, per_cutoff


@inlined
def _plasma(row: Array) -> Plasma:
    return Plasma(
        load(row, 0), load(row, 1), load(row, 2), load(row, 3), load(row, 4),
        load(row, 5), load(row, 6), load(row, 7), load(row, 8), load(row, 9),
    )  # fmt: skip


@kernel
def _shine(table: Particles, tally: Tally, process: Process, sources: Array, work: Array, out: Array) -> None:
    fresh, per_cutoff, aged = work[0], work[1], work[2]
    for block in range(len(sources)):
        plasma = _plasma(sources[block])
        coefficients = sources[block][len(plasma) :]
        lorentz_factors, youngest = coefficients[ageing.TERMS :], broadcast(1e3)
        for i in range(len(fresh)):
            light, rate = fresh_light(table, i, plasma, process.synchrotron)
            store(fresh, i, light)
            store(per_cutoff, i, rate)
            youngest = if_less(0.0, light, minimum(youngest, rate), youngest)

        for band in range(out.shape[1]):
            lorentz, sums = load(lorentz_factors, band), out[block, band]
            total = broadcast(0.0)
            for i in range(len(fresh)):
                g = lorentz * load(per_cutoff, i)
                if process.exact:
                    light = load(fresh, i) * ageing.exact_ageing(g, lorentz * youngest, coefficients)
                else:
                    light = load(fresh, i) * ageing.delta_ageing(g, plasma.slope)
                store(aged, i, light)
                total += light
            store(sums, 0, total)
            store(sums, 1, lorentz * youngest)
            for row in range(len(tally.starts) - 1):
                total = broadcast(0.0)
                for k in range(tally.starts[row], tally.starts[row + 1]):
                    total += tally.shares[k] * load(aged, tally.members[k])
                store(sums, row + 2, total)
