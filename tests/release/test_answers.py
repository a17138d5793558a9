"""The default answers of version 0.2 still hold under its defaults, within their Monte Carlo errors."""

import json

import numpy as np
import pytest

import raise_infer as ri
from tests.helpers import REFERENCE, ROOT, V2

ANSWERS = json.loads((ROOT / "tests/stored/format_2/answers.json").read_text(encoding="utf-8"))
LEAST_SCATTER = 0.005  # twelve seeds can agree better than they should


def figure(result, name):
    if not name.startswith("log_"):
        return getattr(result, name)
    quantity, _, percentile = name.removeprefix("log_").rpartition("_")
    return np.log10(result.to_dict()["parameters"][quantity][percentile])


@pytest.mark.parametrize("source", ANSWERS)
def test_a_reference_source_has_the_recorded_posterior(source):
    recorded, result = ANSWERS[source], ri.fit(ri.Source.read(REFERENCE / source), model=V2)
    shifts = {
        name: (figure(result, name) - each["mean"]) / max(each["scatter"], LEAST_SCATTER)
        for name, each in recorded["figures"].items()
    }
    assert {name: shift for name, shift in shifts.items() if abs(shift) > 5} == {}
