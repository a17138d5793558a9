"""The equation of motion of the shocked shell, and its solver (Turner et al. 2023, §2.2 to §2.4).

Lengths are in kpc, times in Myr, and densities in units of the gas model's scale density. An element of the shell
is followed in ln t, through ln R and its pace γ v t / R. Both change slowly, and are exactly linear while the
expansion is self-similar, so a few dozen steps cover the whole life of a source.
"""

import math
from typing import NamedTuple

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import GAMMA, KPC, MYR, C
from raise_infer.models.gas import FIRST_LN_RADIUS, SEGMENTS_PER_E_FOLD, Shape
from raise_infer.simd.compiler import inlined
from raise_infer.simd.elementary import LN2, exp, log
from raise_infer.simd.lanes import Lanes, broadcast, gather, if_less, load, maximum, minimum, sqrt, store

LIGHT_SPEED = C * MYR / KPC
LN_START_CONTRAST = math.log(12)  # until the jet is only this much denser than the gas, Λ < 0.0002
GAUSS_NODE = math.sqrt(0.15)


class Equations(NamedTuple):
    """The switches that tell the sets of equations apart."""

    jet_phase: bool
    contrast_power: float  # Λ = exp(−ℒ^power / (2 ln 2))
    normal_over_shape: bool  # n = ζ/η_s, and not ζ
    thermal_cap: bool
    equator_pressure: bool  # the lobe's pressure is that at θ = π/2, and not the mean


class Flow(NamedTuple):
    """What drives and resists the shell."""

    equations: Equations
    gas: Shape
    ln_scale_radius: Lanes
    thermal: Lanes  # w = kT/m
    ln_power: Lanes
    ln_jet_density: Lanes  # at R = 1
    jet_speed: float
    jet_lorentz: float


class Shell(NamedTuple):
    """Working arrays of shape (element, lane). Element 0 lies on the jet's axis."""

    shape: Array  # η_s
    normal: Array  # n²
    share: Array  # δλ/χ
    ln_radius: Array
    ln_radius_step: Array
    pace: Array
    pace_step: Array
    slowness: Array  # 1/γ
    ln_thermal_fall: Array  # ∫ (β − 2)/(5 − β) d ln t


@inlined
def ambient(flow: Flow, ln_radius: Lanes) -> tuple[Lanes, Lanes]:
    """ln ρ and the slope β of the gas."""
    x = ln_radius - flow.ln_scale_radius
    segment = (x - FIRST_LN_RADIUS) * SEGMENTS_PER_E_FOLD
    slope = gather(flow.gas.slope, segment)
    return gather(flow.gas.intercept, segment) - slope * x, slope


@inlined
def ln_contrast(flow: Flow, ln_radius: Lanes, ln_density: Lanes) -> Lanes:
    """ln ℒ, the density of the jet over that of the gas at its head (§2.4.1)."""
    return flow.ln_jet_density - 2.0 * ln_radius - ln_density


@inlined
def lobe_exponent(flow: Flow, ln_density_contrast: Lanes) -> Lanes:
    """−ln Λ, where Λ is the share of the shell that the lobe drives (§2.4.1).

    The paper prints the contrast squared; its results follow the first power.
    """
    if not flow.equations.jet_phase:
        return broadcast(0.0)
    return exp(flow.equations.contrast_power * ln_density_contrast) * (1 / (2 * LN2))


@inlined
def jet_drag(flow: Flow, ln_radius: Lanes) -> Lanes:
    """1/y. The head of a bare jet advances at v_j/(1 + 1/y) (§2.2.1)."""
    return exp(-0.5 * ln_contrast(flow, ln_radius, ambient(flow, ln_radius)[0])) / flow.jet_lorentz


@inlined
def end_of_bare_jet(flow: Flow, ln_latest: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """ln t, ln R and v of the head just before a lobe starts to matter, and well before ``ln_latest``.

    Up to then the head's speed is a known function of its radius, so only the travel time needs a quadrature.
    """
    ln_radius = ln_latest + (math.log(flow.jet_speed) - 19.0)
    stride = 9.0
    for _ in range(10):
        trial = ln_radius + stride
        contrast = ln_contrast(flow, trial, ambient(flow, trial)[0])
        ln_radius = if_less(LN_START_CONTRAST, contrast, trial, ln_radius)
        stride /= 2
    mean_drag = broadcast(0.0)
    for node, weight in ((0.5 - GAUSS_NODE, 5 / 18), (0.5, 8 / 18), (0.5 + GAUSS_NODE, 5 / 18)):
        mean_drag += weight * jet_drag(flow, ln_radius + math.log(node))
    ln_time = minimum(ln_radius + log((1.0 + mean_drag) / flow.jet_speed), ln_latest - 0.5)
    return ln_time, ln_radius, flow.jet_speed / (1.0 + jet_drag(flow, ln_radius))


@inlined
def young_lobe(flow: Flow, ln_latest: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The same for a lobe with no jet phase, long before ``ln_latest``.

    It starts at c/2. If it could not have kept that speed, it starts near the self-similar size ρ R⁵ = Q t³ instead,
    so that the start adds no energy of its own.
    """
    ln_time = ln_latest - 12.0
    ln_fastest = ln_radius = ln_time + math.log(0.5 * LIGHT_SPEED)
    for _ in range(3):
        ln_density, slope = ambient(flow, ln_radius)
        excess = flow.ln_power + 3.0 * ln_time - 5.0 * ln_radius - ln_density
        ln_radius = minimum(ln_radius + excess / (5.0 - slope), ln_fastest)
    return ln_time, ln_radius, exp(ln_radius - ln_time)


@inlined
def launch(flow: Flow, shell: Shell, ln_latest: Lanes) -> Lanes:
    """Give the shell its first state, at a time before ``ln_latest``, and return ln t."""
    if flow.equations.jet_phase:
        ln_time, ln_head, head_speed = end_of_bare_jet(flow, ln_latest)
    else:
        ln_time, ln_head, head_speed = young_lobe(flow, ln_latest)
    for i in range(len(shell.shape)):
        shape = load(shell.shape, i)
        speed = shape * head_speed / LIGHT_SPEED
        slowness = sqrt(1.0 - speed * speed)
        store(shell.ln_radius, i, ln_head + log(shape))
        store(shell.pace, i, head_speed * exp(ln_time - ln_head) / slowness)
        store(shell.slowness, i, slowness)
    return ln_time


@inlined
def lorentz_factor(four_velocity: Lanes) -> Lanes:
    """γ, from γv."""
    return sqrt(1.0 + four_velocity * four_velocity * LIGHT_SPEED**-2)


@inlined
def positive_root(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """The root x ≥ 0 of a x = b + c/x, without cancellation. With c = 0 and b < 0 it is 0: the element has stalled."""
    root = sqrt(b * b + 4.0 * a * c)
    return if_less(b, 0.0, 2.0 * c, b + root) / if_less(b, 0.0, root - b, 2.0 * a)


@inlined
def step(flow: Flow, shell: Shell, ln_time: Lanes, gain: Lanes, jet_on: float) -> None:
    """One step of the second-order backward formula, y = y_old + Δy_old/3 + gain · dy/d ln t, ending at ``ln_time``.

    With U = γv and D = (3Γ − β)/2R, the equation of motion is

        dU/dt = Λ [(push − D w)/(γ n²) − D U²/γ] + (1 − Λ) γ³ η_s a_jet.

    The push goes as 1/U, and is what makes subsonic growth stiff. It is taken implicitly, as is the ram pressure
    once linearised, which leaves a quadratic. Everything else is evaluated at an extrapolated state.
    """
    lobe = jet_pull = broadcast(0.0)
    for i in range(len(shell.shape)):
        old_ln_radius, old_pace = load(shell.ln_radius, i), load(shell.pace, i)
        ln_radius_drift, pace_step = load(shell.ln_radius_step, i) * (1 / 3), load(shell.pace_step, i)

        pace = maximum(old_pace + pace_step, 0.3 * old_pace)
        ln_radius = old_ln_radius + ln_radius_drift + gain * minimum(pace * load(shell.slowness, i), 1.5)
        ln_density, slope = ambient(flow, ln_radius)
        mean_speed = exp(ln_radius - ln_time)  # R/t
        lorentz = lorentz_factor(pace * mean_speed)
        slowness, per_speed = 1.0 / lorentz, 1.0 / mean_speed

        if i == 0:
            contrast = ln_contrast(flow, ln_radius, ln_density)
            lobe = exp(-lobe_exponent(flow, contrast))
            y = flow.jet_lorentz * exp(0.5 * contrast)
            jet_pull = (1.0 - lobe) * (0.5 * slope - 1.0) * flow.jet_speed * pace * slowness / (y + 2.0 + 1.0 / y)

        steepness = 1.5 * GAMMA - 0.5 * slope  # D R
        drive = lobe / load(shell.normal, i)
        supply = load(shell.share, i) * exp(flow.ln_power + 3.0 * ln_time - 5.0 * ln_radius - ln_density)
        push = drive * supply * (jet_on * (GAMMA - 1) / 2)
        thermal = drive * steepness * flow.thermal * per_speed * per_speed * slowness
        ram = (1.0 + lobe * steepness) * slowness * pace
        jet = jet_pull * load(shell.shape, i) * lorentz * lorentz * lorentz * per_speed

        explicit = old_pace + pace_step * (1 / 3) + gain * (pace + ram * pace + jet - thermal)
        pace = positive_root(1.0 + 2.0 * gain * ram, explicit, gain * push)
        pace = if_less(pace, 1e-12, 0.0, pace)  # subnormal numbers are slow
        slowness = 1.0 / lorentz_factor(pace * mean_speed)
        ln_radius_step = ln_radius_drift + gain * pace * slowness
        store(shell.ln_radius, i, old_ln_radius + ln_radius_step)
        store(shell.ln_radius_step, i, ln_radius_step)
        store(shell.pace, i, pace)
        store(shell.pace_step, i, pace - old_pace)
        store(shell.slowness, i, slowness)


@inlined
def add_thermal_fall(flow: Flow, shell: Shell, interval: Lanes) -> None:
    """Add one term to the integral of d ln u / d ln t = (β − 2)/(5 − β) along each element's path (§2.3.4)."""
    for i in range(len(shell.shape)):
        slope = ambient(flow, load(shell.ln_radius, i))[1]
        store(shell.ln_thermal_fall, i, load(shell.ln_thermal_fall, i) + interval * (slope - 2.0) / (5.0 - slope))


@inlined
def advance(flow: Flow, shell: Shell, ln_start: Lanes, ln_end: Lanes, clock: Array, jet_on: float) -> None:
    """Move the shell from one age to another, through the fractions of that interval in ln t that ``clock`` lists.

    The clock starts from rest, so the two-step formula needs no earlier history.
    """
    for i in range(len(shell.shape)):
        store(shell.ln_radius_step, i, broadcast(0.0))
        store(shell.pace_step, i, broadcast(0.0))
        store(shell.ln_thermal_fall, i, broadcast(0.0))
    span = ln_end - ln_start
    previous_tick = 0.0
    for j in range(1, len(clock)):
        tick = clock[j] - clock[j - 1]
        step(flow, shell, ln_start + span * clock[j], span * (tick - previous_tick / 3), jet_on)
        previous_tick = tick
        if flow.equations.thermal_cap:
            add_thermal_fall(flow, shell, span * (0.5 * (clock[min(j + 1, len(clock) - 1)] - clock[j - 1])))
