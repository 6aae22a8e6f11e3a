"""CI runs all derivations. These tests show that they can fail."""

import dataclasses

import pytest
import sympy as sp

import fpsolve as fp
from derivations import (
    closed_forms,
    drift_diffusion,
    lie,
    long_time,
    short_time,
    ten_classes,
    transport,
    unitary_wire,
)
from derivations.page import MismatchError, Page, publish
from fpsolve.symbolic import CLASSES, X, terms_of


@pytest.mark.parametrize(
    ("script", "name", "change"),
    [
        (drift_diffusion, "BDI", {"a": 1}),
        (transport, "AI", {"c": 2}),
        (closed_forms, "A", {"rate": sp.Symbol("gamma", positive=True)}),
        (long_time, "A", {"pair_force": 2 * sp.coth(X)}),
        (ten_classes, "AI", {"a": 1}),
    ],
)
def test_a_wrong_definition_is_caught(monkeypatch, tmp_path, capsys, script, name, change):
    def wrong(entry):
        return dataclasses.replace(terms_of(entry), **(change if entry.name == name else {}))

    monkeypatch.setattr(script, "terms_of", wrong)
    assert publish(script.derive, str(tmp_path / "page.py")) == 1
    assert "not true" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_wrong_group_is_caught():
    with pytest.raises(MismatchError, match="the row of"):
        ten_classes.check_row("Sp(2N, R)", CLASSES["AIII"])
    assert not lie.GROUPS["U(N, N)"].holds(sp.matrix2numpy(sp.diag(2, 2), float))


def test_a_wrong_decay_of_the_determinant_is_caught():
    with pytest.raises(MismatchError, match="the factor in time"):
        unitary_wire.check_formula(2, unitary_wire.separation(2) + 1)


def test_a_wrong_theory_is_caught(monkeypatch, tmp_path):
    monkeypatch.setattr(fp.theory, "mean_entropy", lambda *_, **__: 1.0)
    assert publish(short_time.derive, str(tmp_path / "page.py")) == 1


def test_a_stale_page_is_caught(tmp_path):
    script = str(tmp_path / "page.py")
    assert publish(lambda: Page("old"), script) == 0
    assert publish(lambda: Page("old"), script, check=True) == 0
    assert publish(lambda: Page("new"), script, check=True) == 1
    assert (tmp_path / "page.md").read_text().startswith("# old")
