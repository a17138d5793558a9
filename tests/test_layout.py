import ast

import raise_infer as ri
from tests.helpers import ROOT

LAYERS = [
    "version", "arrays", "inputs", "atomic", "progress", "models", "observations", "priors", "likelihoods", "samplers",
    "results", "plots", "result", "solving", "fitting", "surveys", "mocks", "__init__", "cli", "__main__",
]  # fmt: skip
KEPT_APART = {"observations": "models", "samplers": "models observations priors likelihoods"}


def test_imports_run_one_way():
    for path in (ROOT / "raise_infer").rglob("*.py"):
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("raise_infer"):
                for target in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert LAYERS.index(target) <= LAYERS.index(layer), f"{path} imports {target}"
                    assert target not in KEPT_APART.get(layer, "").split(), f"{path} imports {target}"


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    for name in ri.__all__:
        assert getattr(ri, name).__doc__ and name in manual, name
