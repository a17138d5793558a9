"""The compiled part of a search of the library: scoring the draws near a source, and picking some of them."""

import math
from typing import NamedTuple

import numpy as np

from raise_infer.basics.arrays import Array
from raise_infer.simd.compiler import inlined, kernel
from raise_infer.simd.elementary import exp, lane_sum, log
from raise_infer.simd.lanes import WIDTH, Lanes, broadcast, load, maximum, prefetch, store

CHANCE, SIZE, WIDE, LIGHT = range(4)  # a draw's features: ln of its chance to look like its kind, size, width and light
ABSENT = -1e4  # stands for ln 0


class Searchable(NamedTuple):
    """What is searched: one state's draws between two nodes, in the order of the nearer one."""

    below: Array  # features
    above: Array
    starts: Array  # (part, cell)
    lights: int  # cells of each size
    order: Array
    firsts: Array  # of each part
    used: Array  # the columns of those that the data depend on
    response: int  # the column of d ln flux / d ln radiating fraction, or 0 if that is taken to be 1
    ln_priors: Array  # (draw, 1): each one's over its density
    parameters: Array
    own: Array  # the columns of those on which the sources have their own priors


class Scans(NamedTuple):
    """Each is of one part of the draws, for one source at one redshift."""

    sources: Array
    parts: Array
    mixes: Array  # how far the redshift lies from one node to the next
    windows: Array  # the first and the last cell in size, and the same in light
    offsets: Array  # from 0 to 1: where to start, if only some draws are taken
    matrices: Array  # (source, constraint, column): the used features, and then the own parameters
    lows: Array  # (scan, constraint): the range in which each costs nothing, in σ
    highs: Array
    leeways: Array  # (source, constraint): how far 1σ of the radiating fraction moves each detection, in σ


class Candidates(NamedTuple):
    """The draws that have been scored, as (source, block, lane). Each block is from one scan."""

    places: Array
    ln_weights: Array
    scans: Array  # (source, block)
    filled: Array  # blocks of each source
    strides: Array  # of each scan: how many draws each of its candidates stands for


@inlined
def _gather(models: Searchable, scans: Scans, scan: int, most: int, places: Array) -> tuple[int, float]:
    """The draws in a window, or an even share of them. Returns their number, and how many each stands for."""
    starts, window, first = models.starts[scans.parts[scan]], scans.windows[scan], models.firsts[scans.parts[scan]]
    rows, total = range(window[0] * models.lights, (window[1] + 1) * models.lights, models.lights), 0
    for row in rows:
        total += starts[row + window[3] + 1] - starts[row + window[2]]
    stride, count, passed = max(total / most, 1.0), 0, 0
    position = int(scans.offsets[scan] * stride)
    for row in rows:
        start, length = starts[row + window[2]], starts[row + window[3] + 1] - starts[row + window[2]]
        while position < passed + length and count < most:
            places[count] = first + models.order[first + start + position - passed]
            prefetch(models.below, places[count] * models.below.shape[1])
            prefetch(models.above, places[count] * models.below.shape[1])
            count += 1
            position = int((count + scans.offsets[scan]) * stride)
        passed += length
    return count, stride


@inlined
def _column(table: Array, places: Array, column: int, work: Array) -> Lanes:
    """One column of a table, for a block of draws."""
    for lane in range(WIDTH):
        work[0, lane] = table[np.uint32(places[lane]), np.uint32(column)]  # unsigned, to spare a test of the sign
    return load(work, 0)


@inlined
def _larger(models: Searchable, places: Array, column: int, work: Array) -> Lanes:
    """Of a feature's values at the two nodes."""
    return maximum(_column(models.below, places, column, work), _column(models.above, places, column, work))


@inlined
def _load(models: Searchable, places: Array, mix: float, features: Array, work: Array) -> Lanes:
    """Fill in the ``features`` that are used, and return ln of the draws' prior weights."""
    for i in range(len(models.used)):
        below = _column(models.below, places, models.used[i], work)
        store(features, i, below + mix * (_column(models.above, places, models.used[i], work) - below))
    for i in range(len(models.own)):
        store(features, len(models.used) + i, _column(models.parameters, places, models.own[i], work))
    return _larger(models, places, CHANCE, work) + _column(models.ln_priors, places, 0, work)


@inlined
def _misfit(models: Searchable, places: Array, scans: Scans, scan: int, features: Array, work: Array) -> Lanes:
    """Half of χ². An opaque lobe lacks the leeway that the radiating fraction gives to a thin one."""
    matrix, leeways = scans.matrices[scans.sources[scan]], scans.leeways[scans.sources[scan]]
    total, along, share = broadcast(0.0), broadcast(0.0), np.float32(0)
    for constraint in range(len(matrix)):
        value = broadcast(0.0)
        for column in range(matrix.shape[1]):
            value += matrix[constraint, column] * load(features, column)
        excess = maximum(maximum(scans.lows[scan, constraint] - value, value - scans.highs[scan, constraint]), 0.0)
        total += 0.5 * excess * excess
        if models.response and leeways[constraint]:
            along += leeways[constraint] * (value - scans.lows[scan, constraint])
            share += leeways[constraint] * leeways[constraint]
    if models.response:
        response = _larger(models, places, models.response, work)
        lost = 1.0 - response * response
        variance = maximum(1.0 - share * lost, 1e-4)
        total += 0.5 * (along * along * lost / variance + log(variance))
    return total


@kernel
def score(models: Searchable, scans: Scans, chosen: Array, most: int, work: Array, found: Candidates) -> None:
    """Add to each source's candidates those of its ``chosen`` scans, up to ``most`` for each scan."""
    for scan in chosen:
        source = scans.sources[scan]
        first, ln_weights = found.filled[source], found.ln_weights[source]
        places = found.places[source, first * WIDTH :]
        count, found.strides[scan] = _gather(models, scans, scan, most, places)
        blocks, ln_stride = -(-count // WIDTH), math.log(found.strides[scan])
        places[count : blocks * WIDTH] = models.firsts[0]
        for block in range(blocks):
            own = places[block * WIDTH :]
            ln_prior = _load(models, own, scans.mixes[scan], work[1:], work)
            store(ln_weights, first + block, ln_prior + ln_stride - _misfit(models, own, scans, scan, work[1:], work))
            found.scans[source, first + block] = scan
        for lane in range(count, blocks * WIDTH):
            ln_weights[first + blocks - 1, lane % WIDTH] = 2 * ABSENT
        found.filled[source] += blocks


@inlined
def _exponentiate(weights: Array, work: Array, sums: Array) -> float:
    """Turn some blocks of ln weights into weights, of which the largest is 1. Fills in each one's sum."""
    top, total, highest = broadcast(ABSENT), 0.0, ABSENT
    for block in range(len(weights)):
        top = maximum(top, load(weights, block))
    store(work, 0, top)
    for lane in range(WIDTH):
        highest = max(highest, work[0, lane])
    for block in range(len(weights)):
        store(weights, block, exp(load(weights, block) - highest))
        sums[block] = lane_sum(weights[block])
        total += sums[block]
    return total


@kernel
def pick(found: Candidates, offsets: Array, work: Array, sums: Array, picks: Array, shares: Array) -> None:
    """Systematic resampling: each source's ``picks`` among its candidates, and each one's share of all their weight."""
    for source in range(len(picks)):
        weights = found.ln_weights[source, : found.filled[source]]
        total, taken, below = _exponentiate(weights, work, sums), 0, 0.0
        step = total / picks.shape[1]
        for block in range(len(weights)):
            lane, reached, below = 0, below + weights[block, 0], below + sums[block]
            while taken < picks.shape[1] and (taken + offsets[source]) * step < below:
                while reached <= (taken + offsets[source]) * step and lane < WIDTH - 1:
                    lane, reached = lane + 1, reached + weights[block, lane + 1]
                picks[source, taken], shares[source, taken] = block * WIDTH + lane, weights[block, lane] / total
                taken += 1


@kernel
def blend(below: Array, above: Array, interval: int, intervals: Array, mixes: Array, places: Array, out: Array) -> None:
    """Interpolate between two nodes' tables, into (column, model), for those models that lie in this ``interval``."""
    for i in range(len(places)):
        prefetch(below, places[min(i + WIDTH, len(places) - 1)] * len(out))
        prefetch(above, places[min(i + WIDTH, len(places) - 1)] * len(out))
        if intervals[i] == interval:
            for column in range(len(out)):
                out[column, i] = (1 - mixes[i]) * below[places[i], column] + mixes[i] * above[places[i], column]
