"""When a survey gets a library of models, what that must hold, and making it before the rows need it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from raise_infer.basics.unasked import Unasked
from raise_infer.fitting.solve import one_thread
from raise_infer.inference.posterior import Assumptions, Posterior
from raise_infer.inference.sampling import LIBRARY, Sampling
from raise_infer.inputs.entries import FitSettings
from raise_infer.library.bands import covering
from raise_infer.library.grid import RedshiftGrid, between
from raise_infer.library.library import Library
from raise_infer.observations.surroundings import Surroundings
from raise_infer.records.runs import RunFolder
from raise_infer.surveys import scheduling
from raise_infer.surveys.rows import Rows
from raise_infer.surveys.scheduling import Workers
from raise_infer.surveys.setup import Setup
from raise_infer.surveys.store import Outcome
from raise_infer.surveys.templates.arrays import Constant

FEWEST_ROWS = 3000  # for which a library pays

_MOST_SAMPLES = 2000  # effective ones, past which most rows would fall back
_EXAMPLES = 300


def settled(sampling: Sampling, asked: str, output: RunFolder, pays: bool) -> Sampling:
    """With the sampler that was ``asked`` for; or else the one that the folder's run began with; or else the faster."""
    begun, pays = output.sampler(), pays and sampling.effective_samples <= _MOST_SAMPLES
    is_library = isinstance(asked, Unasked) and (begun == LIBRARY or (pays and not begun))
    return replace(sampling, sampler=LIBRARY) if is_library else sampling


def suits(rows: Rows, assumptions: Assumptions) -> bool:
    """Whether a library could serve the rows of this template at all."""
    return not assumptions.user_terms and not rows.bound.entries.keys() & {"image", "core", "hotspots"}


def library_for(rows: Rows, setup: Setup) -> Library:
    """It rests on the template, and on nothing that the table holds."""
    entries = rows.bound.entries
    priors = entries["priors"] if isinstance(entries.get("priors"), dict) else {}
    assert isinstance(priors, dict)
    shared, constant = (
        {key: tree.value for key, tree in each.items() if isinstance(tree, Constant)} for each in (entries, priors)
    )
    varied = priors.keys() - constant.keys() | ({"log_halo_mass"} if entries.keys() & Surroundings._fields else set())
    settings = FitSettings(constant, shared.get("state"), shared.get("remnant_prior"))
    return Library(setup.assumptions, settings, tuple(sorted(varied)), setup.sampling.seed)


def library_like(example: Posterior, setup: Setup) -> Library:
    """For sources that all have the priors of this one."""
    varied = ("log_halo_mass",) if any(example.source.surroundings) else ()
    return Library(setup.assumptions, example.source.fit_settings, varied, setup.sampling.seed)


def some_of(numbers: Sequence[int]) -> Sequence[int]:
    """Enough rows to show what a library must hold."""
    return numbers[:: len(numbers) // _EXAMPLES + 1]


def made_ready(library: Library, expected: Sequence[Posterior], sampling: Sampling, workers: Workers) -> Library:
    """With the bands of the ``expected`` sources, and with all that they need made. Any more is made on the way."""
    expected = [each for each in expected if library.guide(each.priors.kind.name).covers(each)]
    library = replace(library, bands=covering(band for each in expected for band in each.total.bands))
    needs: dict[str, tuple[RedshiftGrid, list[float]]] = {}
    for each in expected:
        grid = library.grid(each, sampling.effective_samples)
        needs.setdefault(grid.design.key, (grid, []))[1].append(each.source.redshift.value)
    make_nodes(needs.values(), workers)
    return library


def make_nodes(needs: Iterable[tuple[RedshiftGrid, Sequence[float]]], workers: Workers, stage: str = "Library") -> None:
    """Those of each grid that span its redshifts."""
    items = []
    for grid, redshifts in needs:
        first, last = between(np.array([min(redshifts), max(redshifts)]))[0].tolist()
        items += [(grid, number) for number in range(first, last + 2)]
    job = scheduling.Job(_make, lambda item, reason: Outcome(0, "", "skipped"), batch=1)
    scheduling.run(job, items, len(items), lambda outcomes: None, workers, stage)


def _make(items: Sequence[tuple[RedshiftGrid, int]]) -> list[Outcome]:
    with one_thread():
        for grid, number in items:
            grid.fresh().node(number)
    return []
