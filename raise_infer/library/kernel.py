"""The compiled part of a search of the library: scoring the draws near a source, and picking some of them."""

import math
from typing import NamedTuple

from raise_infer.basics.arrays import Array
from raise_infer.simd.compiler import inlined, kernel
from raise_infer.simd.elementary import exp
from raise_infer.simd.lanes import WIDTH, broadcast, load, maximum, store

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
    ln_priors: Array  # of each draw, over its density
    parameters: Array
    own: Array  # the columns of those on which the sources have their own priors


class Scans(NamedTuple):
    """Each is of one part of the draws, for one source at one redshift."""

    sources: Array
    parts: Array
    mixes: Array  # how far the redshift lies from one node to the next
    windows: Array  # the first and the last cell in size, and the same in light
    offsets: Array  # from 0 to 1: where to start, if only some draws are taken
    matrices: Array  # (source, constraint, size and later features and then own parameters)
    lows: Array  # (scan, constraint): the range in which each costs nothing, in σ
    highs: Array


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
            count += 1
            position = int((count + scans.offsets[scan]) * stride)
        passed += length
    return count, stride


@inlined
def _load_block(models: Searchable, places: Array, count: int, work: Array) -> None:
    """Some draws' features below and above, with the prior in that of the chance, and then their own parameters."""
    columns = models.below.shape[1]
    for lane in range(WIDTH):
        place = places[lane] = places[min(lane, count - 1)]
        for column in range(columns):
            work[0, column, lane], work[1, column, lane] = models.below[place, column], models.above[place, column]
        for i in range(len(models.own)):
            work[0, columns + i, lane] = work[1, columns + i, lane] = models.parameters[place, models.own[i]]
        work[2, 0, lane] = models.ln_priors[place] if lane < count else 2 * ABSENT


@inlined
def _score(scans: Scans, scan: int, work: Array, ln_stride: float, out: Array, block: int) -> None:
    below, above, matrix = work[0], work[1], scans.matrices[scans.sources[scan]]
    ln_weight = maximum(load(below, CHANCE), load(above, CHANCE)) + load(work[2], 0) + ln_stride
    for column in range(SIZE, len(below)):
        store(below, column, load(below, column) + scans.mixes[scan] * (load(above, column) - load(below, column)))
    for constraint in range(len(matrix)):
        value = broadcast(0.0)
        for column in range(matrix.shape[1]):
            value += matrix[constraint, column] * load(below, SIZE + column)
        excess = maximum(maximum(scans.lows[scan, constraint] - value, value - scans.highs[scan, constraint]), 0.0)
        ln_weight -= 0.5 * excess * excess
    store(out, block, ln_weight)


@kernel
def score(models: Searchable, scans: Scans, chosen: Array, most: int, work: Array, found: Candidates) -> None:
    """Add to each source's candidates those of its ``chosen`` scans, up to ``most`` for each scan."""
    for scan in chosen:
        source = scans.sources[scan]
        places = found.places[source, found.filled[source] * WIDTH :]
        count, found.strides[scan] = _gather(models, scans, scan, most, places)
        ln_stride = math.log(found.strides[scan])
        for start in range(0, count, WIDTH):
            _load_block(models, places[start:], count - start, work)
            _score(scans, scan, work, ln_stride, found.ln_weights[source], found.filled[source])
            found.scans[source, found.filled[source]] = scan
            found.filled[source] += 1


@inlined
def _exponentiate(weights: Array, work: Array) -> float:
    """Turn some blocks of ln weights into weights, of which the largest is 1. Returns their sum."""
    top, total, highest = broadcast(ABSENT), 0.0, ABSENT
    for block in range(len(weights)):
        top = maximum(top, load(weights, block))
    store(work, 0, top)
    for lane in range(WIDTH):
        highest = max(highest, work[0, lane])
    for block in range(len(weights)):
        store(weights, block, exp(load(weights, block) - highest))
        for lane in range(WIDTH):
            total += weights[block, lane]
    return total


@kernel
def pick(found: Candidates, offsets: Array, work: Array, picks: Array, shares: Array) -> None:
    """Systematic resampling: each source's ``picks`` among its candidates, and each one's share of all their weight."""
    for source in range(len(picks)):
        weights = found.ln_weights[source, : found.filled[source]]
        total, taken, below = _exponentiate(weights, work), 0, 0.0
        step = total / picks.shape[1]
        for block in range(len(weights)):
            for lane in range(WIDTH):
                below += weights[block, lane]
                while taken < picks.shape[1] and (taken + offsets[source]) * step < below:
                    picks[source, taken], shares[source, taken] = block * WIDTH + lane, weights[block, lane] / total
                    taken += 1


@kernel
def blend(below: Array, above: Array, interval: int, intervals: Array, mixes: Array, places: Array, out: Array) -> None:
    """Interpolate between two nodes' tables, into (column, model), for those models that lie in this ``interval``."""
    for i in range(len(places)):
        if intervals[i] == interval:
            for column in range(len(out)):
                out[column, i] = (1 - mixes[i]) * below[places[i], column] + mixes[i] * above[places[i], column]
