import os

import astropy.units as u
import pytest
from hypothesis import settings

import raise_infer as ri
from raise_infer.cli import main
from tests.helpers import LOBE, double, quick_fit, shorten_populations

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def approx(expected, rel=None, abs=None, nan_ok=False, *, lenient=pytest.approx):
    """pytest's own always allows 1e-12, which is more than a lobe's pressure in Pa. Here a test must ask for that."""
    return lenient(expected, rel or 1e-6, 0, nan_ok) if abs is None else lenient(expected, rel, abs, nan_ok)


pytest.approx = approx


@pytest.fixture(scope="session", autouse=True)
def library_folder(tmp_path_factory):
    """The tests share one, which is not the user's."""
    place = tmp_path_factory.getbasetemp()
    place = (place.parent if "PYTEST_XDIST_WORKER" in os.environ else place) / "library"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAISE_INFER_LIBRARY", str(place))
        yield place


@pytest.fixture(scope="session")
def fitted():
    """A fit of both states."""
    return quick_fit(double(name="A double"), seed=1)


@pytest.fixture(scope="session")
def mock_source(tmp_path_factory):
    """The source file of a simulated active source, 12 beams long, imaged at two frequencies."""
    return ri.simulate(tmp_path_factory.mktemp("mock"), [150, 5000] * u.MHz, beam="6 arcsec", **LOBE)


@pytest.fixture
def command(capsys):
    """Run the command in this process, and return its status, standard output and standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def few_rounds(monkeypatch):
    shorten_populations(monkeypatch.setattr)
