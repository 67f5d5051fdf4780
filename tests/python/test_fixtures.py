"""Checkpoints written by released libraries open whole."""

import json
from pathlib import Path

import pytest
from fixture_cases import SURFACES, morse, parabola, state_of

from chemgp import Model, Search

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
EXPECTED = {
    f"{table.parent.name}/{name}": state
    for table in sorted(FIXTURES.glob("*/expected.json"))
    for name, state in json.loads(table.read_text()).items()
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_checkpoint_opens_whole(name):
    saved, case = (FIXTURES / f"{name}.chemgp").read_bytes(), name.split("/")[1]
    handle = (Model if saved[12] == 1 else Search).from_bytes(saved)
    if handle.to_bytes()[8] == saved[8]:
        assert handle.to_bytes() == saved, "a format changed without a new version"
    if case == "tail":
        handle.set_tail(1, parabola)
    assert state_of(handle) == pytest.approx(EXPECTED[name], rel=1e-6, abs=1e-6)
    if isinstance(handle, Search):
        assert handle.run(SURFACES.get(case, morse)) == ("max_calls" if case == "bayesian" else "converged")
