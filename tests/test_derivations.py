"""CI runs all derivations. These tests show that they can fail."""

import dataclasses

import pytest
import sympy as sp

import fpsolve as fp
from derivations import closed_forms, drift_diffusion, long_time, short_time, transport
from derivations.page import Page, publish
from fpsolve.symbolic import CLASSES, X


@pytest.mark.parametrize(
    ("script", "name", "change"),
    [
        (drift_diffusion, "BDI", {"a": 1}),
        (transport, "AI", {"c": 2}),
        (closed_forms, "D", {"g": sp.S.One}),
        (long_time, "A", {"feedback": 2 * sp.tanh(X)}),
    ],
)
def test_a_wrong_definition_is_caught(monkeypatch, tmp_path, capsys, script, name, change):
    monkeypatch.setitem(CLASSES, name, dataclasses.replace(CLASSES[name], **change))
    assert publish(script.derive, str(tmp_path / "page.py")) == 1
    assert "not true" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_wrong_theory_is_caught(monkeypatch, tmp_path):
    monkeypatch.setattr(fp.theory, "mean_entropy", lambda *_, **__: 1.0)
    assert publish(short_time.derive, str(tmp_path / "page.py")) == 1


def test_a_stale_page_is_caught(tmp_path):
    script = str(tmp_path / "page.py")
    assert publish(lambda: Page("old"), script) == 0
    assert publish(lambda: Page("old"), script, check=True) == 0
    assert publish(lambda: Page("new"), script, check=True) == 1
    assert (tmp_path / "page.md").read_text().startswith("# old")
