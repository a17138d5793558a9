"""The size and pressure of the lobes, for batches of sources (Turner et al. 2023, §2.3 and §2.4)."""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.basics.constants import (
    BOLTZMANN,
    FILLING_FACTOR,
    KPC,
    MYR,
    OLDEST,
    PARTICLE_MASS,
    SHAPE_EXPONENT,
    SHELL_TO_LOBE,
    VOLUME_EXPONENT,
    C,
)
from raise_infer.models.gas import Scales, Shape
from raise_infer.models.kernels.grid import Grid
from raise_infer.models.kernels.shell import (
    Equations,
    Flow,
    Shell,
    advance,
    ambient,
    launch,
    ln_contrast,
    lobe_exponent,
    lorentz_factor,
)
from raise_infer.simd import lanes
from raise_infer.simd.compiler import inlined, kernel
from raise_infer.simd.elementary import exp, log
from raise_infer.simd.lanes import Lanes, broadcast, load, maximum, minimum, sqrt, store

LN_OLDEST = math.log(OLDEST / MYR)


class Dynamics(NamedTuple):
    """The state of one lobe, in SI units."""

    length: Array
    half_width: Array
    envelope: Array  # the half-width of a fully formed lobe in the same shell
    pressure: Array
    head_pressure: Array
    lobe_fraction: Array  # Λ
    density_exponent: Array  # ε = d ln ρ / d ln t at the head
    formation_exponent: Array  # κ = d ln Λ / d ln t


class Engine(NamedTuple):
    """A batch of jets, in SI units."""

    power: Array
    t_on: Array
    axis_ratio: Array
    opening_angle: Array
    lorentz_factor: float  # averaged over the jet's cross-section


class _Design(NamedTuple):
    """The lanes of one block that the equation of motion does not need."""

    axis_ratio: Lanes
    shell_ratio: Lanes  # A_s
    tan_opening: Lanes
    ln_t_on: Lanes
    ln_hot_volume: Lanes  # ln (p V_hot / t) = ln (Q / 4(γ_j − 1))


def evolve(equations: Equations, gas: Shape, scales: Scales, engine: Engine, ages: Array, grid: Grid) -> Dynamics:
    """Follow each source through its rising ``ages``, of shape (age, source), in one integration."""
    lorentz = engine.lorentz_factor
    speed = C * math.sqrt(1 - lorentz**-2)
    power = engine.power / scales.density
    solid_angle = np.pi * engine.opening_angle**2 * (1 - engine.opening_angle**2 / 12)  # 2π (1 − cos θ_j)
    jet_density = power / (lorentz * speed * (lorentz - 1) * C**2 * solid_angle)
    columns = (
        np.log(power * (MYR**3 / KPC**5), dtype=np.float32),
        np.log(jet_density / KPC**2, dtype=np.float32),
        np.log(scales.radius / KPC, dtype=np.float32),
        scales.temperature * (BOLTZMANN / PARTICLE_MASS * (MYR / KPC) ** 2),
        engine.axis_ratio,
        engine.opening_angle,
        np.log(engine.t_on / MYR, dtype=np.float32),
        *np.log(ages / MYR, dtype=np.float32),
    )
    sources, count = lanes.pack(*columns), lanes.count_of(*columns)
    out = np.empty((len(sources), len(ages), len(Dynamics._fields), lanes.WIDTH), np.float32)
    work = np.zeros((2 * len(Shell._fields) + 3, len(grid.followed), lanes.WIDTH), np.float32)
    is_remnant = np.broadcast_to(ages[-1] > engine.t_on, count)
    remnants = np.logical_or.reduceat(is_remnant, np.arange(0, count, lanes.WIDTH))  # by block
    _evolve(equations, gas, grid, speed * MYR / KPC, lorentz, remnants, sources, work, out)

    length, half_width, envelope, pressure, head_pressure, *numbers = lanes.unpack(out, count).swapaxes(0, 1)
    pascal = scales.density * (KPC / MYR) ** 2
    return Dynamics(length * KPC, half_width * KPC, envelope * KPC, pressure * pascal, head_pressure * pascal, *numbers)


@inlined
def _tan(x: Lanes) -> Lanes:
    """A Padé approximant, good to single precision for any opening angle."""
    return x * (945.0 - x * x * (105.0 - x * x)) / (945.0 - x * x * (420.0 - 15.0 * x * x))


@inlined
def _radius_ratio(axis_ratio: Lanes, sin2: float) -> Lanes:
    """η: the radius of an ellipsoid at an angle from its long axis, over that axis."""
    return 1.0 / sqrt(axis_ratio * axis_ratio * sin2 + (1 - sin2))


@inlined
def _element(shell_ratio: Lanes, sin2: float, inner_slope: float) -> tuple[Lanes, Lanes, Lanes]:
    """η_s, ζ², and the element's claim η_s^(3−β) ζ² on the jet's power (§2.3.1 and §2.3.3)."""
    shape = _radius_ratio(shell_ratio, sin2)
    zeta = _radius_ratio(shell_ratio * shell_ratio, sin2) / shape
    return shape, zeta * zeta, exp((3 - inner_slope) * log(shape)) * zeta * zeta


@inlined
def _lay_out(flow: Flow, grid: Grid, shell: Shell, shell_ratio: Lanes) -> None:
    """Fill in the geometry of the followed elements. The shares of power are normalised over all the angles."""
    total = broadcast(0.0)
    for k in range(len(grid.sin2)):
        total += grid.volume[k] * _element(shell_ratio, grid.sin2[k], flow.gas.slope[0])[2]
    for i in range(len(grid.followed)):
        shape, zeta2, claim = _element(shell_ratio, grid.sin2[grid.followed[i]], flow.gas.slope[0])
        store(shell.shape, i, shape)
        store(shell.normal, i, zeta2 / (shape * shape) if flow.equations.normal_over_shape else zeta2)
        store(shell.share, i, claim / total)


@inlined
def _four_velocity(shell: Shell, i: int, ln_time: Lanes) -> Lanes:
    return load(shell.pace, i) * exp(load(shell.ln_radius, i) - ln_time)


@inlined
def _between(values: Array, grid: Grid, k: int) -> Lanes:
    """A quantity at angle ``k``, interpolated from the followed elements."""
    total = broadcast(0.0)
    for i in range(len(values)):
        total += grid.interpolation[k, i] * load(values, i)
    return total


@inlined
def _measure(flow: Flow, design: _Design, grid: Grid, shell: Shell, ln_age: Lanes, work: Array, out: Array) -> None:
    """Write the fields of `Dynamics` for the shell as it stands. ``work[0]`` holds the caps on the four-velocity."""
    caps, ln_reach, ln_pressure = work[0], work[1], work[2]
    equator = len(grid.followed) - 1
    for i in range(equator + 1):
        speed = _four_velocity(shell, i, ln_age)
        if flow.equations.thermal_cap:
            speed = minimum(speed, load(caps, i))
        ln_radius = load(shell.ln_radius, i)
        momentum = load(shell.normal, i) * speed * speed + flow.thermal
        store(ln_pressure, i, ambient(flow, ln_radius)[0] + log(momentum))
        store(ln_reach, i, ln_radius - log(load(shell.shape, i)) - load(shell.ln_radius, 0))

    volume = energy = room = broadcast(0.0)  # in units of R_0³
    for k in range(len(grid.sin2)):
        shape = _radius_ratio(design.shell_ratio, grid.sin2[k])
        element = grid.volume[k] * shape * shape * shape * exp(3.0 * _between(ln_reach, grid, k))
        volume += element
        energy += element * exp(_between(ln_pressure, grid, k))
        room += element * _radius_ratio(design.axis_ratio, grid.sin2[k]) / (SHELL_TO_LOBE * shape)
    pressure = exp(load(ln_pressure, equator)) if flow.equations.equator_pressure else energy / volume

    ln_head = load(shell.ln_radius, 0)
    length = exp(ln_head) / SHELL_TO_LOBE
    half_width = envelope = (
        exp(load(shell.ln_radius, equator)) * design.shell_ratio / (SHELL_TO_LOBE * design.axis_ratio)
    )
    if flow.equations.jet_phase:  # §2.4.2
        ln_hot = design.ln_hot_volume + minimum(ln_age, design.ln_t_on) - log(pressure) - 3.0 * ln_head
        blend = exp(VOLUME_EXPONENT * (math.log(FILLING_FACTOR) - ln_hot)) + exp(-VOLUME_EXPONENT * log(room))
        lobe_volume = exp(log(blend) * (-1 / VOLUME_EXPONENT))
        aspect = sqrt(lobe_volume * (3 * SHELL_TO_LOBE**3 / (2 * math.pi)))
        half_width = minimum(envelope, length * maximum(aspect, design.tan_opening))

    ln_density, slope = ambient(flow, ln_head)
    exponent = lobe_exponent(flow, ln_contrast(flow, ln_head, ln_density))
    growth = load(shell.pace, 0) / lorentz_factor(_four_velocity(shell, 0, ln_age))  # d ln R / d ln t
    formation = flow.equations.contrast_power * exponent * (2.0 - slope) * growth
    head_pressure = exp(load(ln_pressure, 0))
    fields = (length, half_width, envelope, pressure, head_pressure, exp(-exponent), -slope * growth, formation)
    for row in range(len(fields)):
        store(out, row, fields[row])


@inlined
def _thermal_caps(flow: Flow, grid: Grid, twin: Shell, ln_age: Lanes, caps: Array) -> None:
    """The thermal four-velocity (§2.3.4): that at 13.8 Gyr, with the jet always on in cold gas, carried back."""
    cold = Flow(
        flow.equations, flow.gas, flow.ln_scale_radius, broadcast(0.0), flow.ln_power, flow.ln_jet_density,
        flow.jet_speed, flow.jet_lorentz,
    )  # fmt: skip
    oldest = broadcast(LN_OLDEST)
    advance(cold, twin, launch(cold, twin, ln_age), ln_age, grid.active_clock, 1.0)
    advance(cold, twin, ln_age, oldest, grid.active_clock, 1.0)
    for i in range(len(grid.followed)):
        store(caps, i, _four_velocity(twin, i, oldest) * exp(-load(twin.ln_thermal_fall, i)))


@inlined
def _shell(work: Array) -> Shell:
    return Shell(work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8])


@kernel
def _evolve(
    equations: Equations,
    gas: Shape,
    grid: Grid,
    jet_speed: float,
    jet_lorentz: float,
    remnants: Array,
    sources: Array,
    work: Array,
    out: Array,
) -> None:
    shell, twin, spare = _shell(work), _shell(work[9:]), work[18:]
    for block in range(len(sources)):
        row = sources[block]
        ln_power, axis_ratio, ln_t_on, ln_ages = load(row, 0), load(row, 4), load(row, 6), row[7:]
        flow = Flow(equations, gas, load(row, 2), load(row, 3), ln_power, load(row, 1), jet_speed, jet_lorentz)
        shell_ratio = exp(SHAPE_EXPONENT * log(axis_ratio))
        design = _Design(
            axis_ratio, shell_ratio, _tan(load(row, 5)), ln_t_on, ln_power - math.log(4 * (jet_lorentz - 1))
        )

        _lay_out(flow, grid, shell, shell_ratio)
        ln_time = launch(flow, shell, minimum(load(ln_ages, 0), ln_t_on))
        for k in range(len(ln_ages)):
            ln_age = load(ln_ages, k)
            ln_switch = minimum(maximum(ln_t_on, ln_time), ln_age)
            advance(flow, shell, ln_time, ln_switch, grid.active_clock, 1.0)
            if remnants[block]:
                advance(flow, shell, ln_switch, ln_age, grid.remnant_clock, 0.0)
            ln_time = ln_age
            if equations.thermal_cap:
                _lay_out(flow, grid, twin, shell_ratio)
                _thermal_caps(flow, grid, twin, ln_age, spare[0])
            _measure(flow, design, grid, shell, ln_age, spare, out[block, k])
