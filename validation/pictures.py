"""Remake every picture of the manual, and name any line of a tutorial's output that is no longer what it prints."""

import argparse
import io
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import raise_infer as ri
from raise_infer.files import atomic
from raise_infer.plots.style import styled
from validation import common, guide_figures, independent, manual, paper_figures

Pictures = Iterator[tuple[str, Figure | Path]]

WIDEST = 1650  # pixels
MADE_BY_PAGES = {
    "README.md": {"cygnus_a": "out/cygnus_a/corner.png"},
    "docs/paper.md": {"overlaid": "corner.png", "track": "track.png"},
    "docs/tutorials/fr2.md": {"tutorial_images": "out/images/fit.png", "tutorial_corner": "corner.png"},
    "docs/tutorials/kinds.md": {
        "tutorial_3c31": "3c31.png",
        "tutorial_peaked": "out/pks1934/fit.png",
        "tutorial_not_peaked": "out/pks1934_no_kind/fit.png",
    },
    "docs/tutorials/survey.md": {
        "tutorial_overview": "out/survey/overview.png",
        "tutorial_prediction": "out/population/survey.png",
        "tutorial_functions": "out/population/functions.png",
    },
}


def of_pages(options: argparse.Namespace) -> Pictures:
    """Each page is followed in a folder of its own, where printed.txt holds all that it prints."""
    data = common.data_folder(options).resolve()
    for name, made in MADE_BY_PAGES.items():
        page = common.ROOT / name
        (folder := options.out.resolve() / "pages" / page.stem).mkdir(parents=True, exist_ok=True)
        (folder / "printed.txt").unlink(missing_ok=True)
        with chdir(folder):
            manual.fetch(page, data)
            for line in manual.follow(page):
                print(f"{name} shows a line that is not printed: {line}")
        yield from ((picture, folder / path) for picture, path in made.items())


def of_the_guide(options: argparse.Namespace) -> Pictures:
    for draw in (guide_figures.anatomy, guide_figures.life, guide_figures.data)[: 2 if options.quick else None]:
        yield f"guide_{draw.__name__}", draw()


def of_the_model(options: argparse.Namespace) -> Pictures:
    for name, draw in paper_figures.FIGURES.items():
        figure = draw(paper_figures.QUICK if options.quick else paper_figures.FULL)
        if options.quick:
            figure.set_layout_engine("none")  # the layout takes longer than the model does
        yield name, figure


def of_real_sources(options: argparse.Namespace) -> Pictures:
    data = common.data_folder(options)
    source = common.j2253(data, kind="FR II", spectrum=data / "j2253/spectrum.csv")
    yield "j2253", ri.fit(source, out=options.out / "j2253_picture").plot_fit()
    yield "independent", independent.one_to_one(independent.pairs_under(options, "default", ri.Model()))


def save_small(picture: Figure | Path, path: Path, dpi: int) -> None:
    """Write a PNG with a palette of 256 colours, which is a third of the size."""
    if isinstance(picture, Figure):
        picture.savefig(file := io.BytesIO(), dpi=dpi, format="png")
    else:
        file = picture
    with Image.open(file) as image, atomic.replacing(path) as temporary:
        image.thumbnail((WIDEST, 10 * WIDEST))
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(temporary, format="png", optimize=True)


def main() -> None:
    parts = {"pages": of_pages, "guide": of_the_guide, "model": of_the_model, "real": of_real_sources}
    options = common.arguments(__doc__, parts)
    folder = options.out if options.quick else common.ROOT / "docs/figures"
    with styled():
        for part in options.only:
            for name, picture in parts[part](options):
                save_small(picture, folder / f"{name}.png", 40 if options.quick else 150)
                print(f"Wrote {folder / name}.png", flush=True)


if __name__ == "__main__":
    main()
