import ast
import inspect
import re
import subprocess
import sys
from collections import Counter
from operator import attrgetter

import pytest

import raise_infer as ri
from raise_infer.simd import cache
from tests.helpers import ROOT

LAYERS = [
    "version", "basics", "inputs", "files", "display", "simd", "models", "observations", "priors", "likelihoods",
    "samplers", "inference", "library", "records", "plots", "fitting", "estimates", "surveys", "populations", "mocks",
    "__init__", "cli", "__main__",
]  # fmt: skip
KEPT_APART = {
    "simd": "inputs",
    "observations": "simd models",
    "samplers": "models observations priors likelihoods",
}


def test_imports_run_one_way():
    for path in (ROOT / "raise_infer").rglob("*.py"):
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py").replace("legacy", "surveys")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("raise_infer"):
                for target in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    target = target.replace("legacy", "records")  # it reads what those two store
                    assert LAYERS.index(target) <= LAYERS.index(layer), f"{path} imports {target}"
                    assert target not in KEPT_APART.get(layer, "").split(), f"{path} imports {target}"


def sources():
    return {path: path.read_text(encoding="utf-8") for path in (ROOT / "raise_infer").rglob("*.py")}


def test_only_legacy_knows_of_old_formats():
    knowing = [path for path, text in sources().items() if re.search(r"(?i)format[ _]?[12]\b", text)]
    assert {path.parent.name for path in knowing} == {"legacy"}


def test_no_two_classes_share_a_name():
    names = Counter(name for text in sources().values() for name in re.findall(r"(?m)^class (\w+)", text))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in ri.__all__:
        assert getattr(ri, name).__doc__ and name in manual, name


qualified = attrgetter("__qualname__")


def public_callables():
    for name in set(ri.__all__) - {"__version__", "InputError"}:
        owner = getattr(ri, name)
        if name not in ("Prediction", "Result", "PopulationResult"):  # which users never construct
            yield owner
        if inspect.isclass(owner):
            yield from (each for key, each in inspect.getmembers(owner, inspect.isroutine) if key[0] != "_")


@pytest.mark.parametrize("public", sorted(public_callables(), key=qualified), ids=qualified)
def test_a_public_docstring_names_every_argument(public):
    names = set(inspect.signature(public).parameters) - {"self"}
    assert [name for name in sorted(names) if not re.search(rf"``{name}\b", public.__doc__)] == []


def test_the_kernels_import_only_what_names_their_cache():
    package = ROOT / "raise_infer"
    hashed = {path for pattern in cache._COMPILED for path in package.glob(pattern)} | {package / "basics/arrays.py"}
    for path in package.glob("models/kernels/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("raise_infer"):
                module = ROOT / node.module.replace(".", "/")
                imported = [module / alias.name for alias in node.names] if module.is_dir() else [module]
                assert {each.with_suffix(".py") for each in imported} <= hashed, path


USERS_SCRIPT = """
import raise_infer as ri

result = ri.fit(ri.Source(redshift=0.1, size="60 arcsec"))
reveal_type(result)
reveal_type(result.to_dict()["parameters"]["age"]["median"])
reveal_type(result.corner())
reveal_type(ri.fit(**result.inputs()).ln_bayes_factor)
reveal_type(ri.Model().predict(redshift=0.1, jet_power=1, t_on=1))
result.to_dict()["paramters"]
ri.fitt
ri.fit("source.toml")
"""


@pytest.mark.slow
def test_a_type_checker_sees_real_types_in_a_users_script(tmp_path):
    pytest.importorskip("mypy", reason="mypy comes with the dev extra")
    (tmp_path / "script.py").write_text(USERS_SCRIPT)
    done = subprocess.run([sys.executable, "-m", "mypy", "script.py"], cwd=tmp_path, capture_output=True, text=True)
    revealed = [name.split(".")[-1] for name in re.findall(r'Revealed type is "(.*)"', done.stdout)]
    assert revealed == ["Result", "float", "Figure", "float | None", "Prediction"], done.stdout
    assert re.findall(r"script.py:(\d+): error", done.stdout) == ["10", "11", "12"]


def test_approx_does_not_swallow_a_pressure():
    assert pytest.approx(1e-13, rel=0.05) != 2e-13
