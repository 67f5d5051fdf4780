"""The manual's examples for the real codes, beside those codes' own optimisers."""

import pytest

from benches import cells
from benches.codes import OWN, by_chemgp, guided_nwchem

pytestmark = pytest.mark.heavy


@pytest.mark.parametrize("code", OWN)
def test_an_example_ends_where_the_code_does_in_fewer_calls(tmp_path, code):
    ours, theirs = by_chemgp(code, tmp_path), OWN[code](tmp_path)
    # On CP2K's grid a molecule's energy depends on its place by some meV.
    assert ours.energy == pytest.approx(theirs.energy, abs=0.02 if code == "CP2K" else 0.002)
    assert ours.calls <= (12 if code == "NWChem" else theirs.calls / 2)
    if code == "NWChem":
        guided = guided_nwchem(tmp_path)
        assert guided.energy == pytest.approx(ours.energy, abs=0.002) and guided.calls < ours.calls


@pytest.mark.parametrize("code", cells.OWN)
def test_a_cell_relaxes_to_the_code_s_own_in_fewer_calls(tmp_path, code):
    ours, theirs = cells.by_chemgp(code, tmp_path), cells.OWN[code](tmp_path)
    assert ours.cell == pytest.approx(theirs.cell, rel=0.002) and ours.calls < theirs.calls
