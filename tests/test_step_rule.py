"""The step rule, and the runs that a release began with another."""

import shutil
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import fpsolve as fp
from fpsolve.langevin import plan_steps
from fpsolve.langevin.rule import StepRule
from fpsolve.model import dynamics_of
from fpsolve.results import LangevinSettings, allowed_bias, record_of
from helpers import sum_of_squares, unjudged

DATA = Path(__file__).parent / "data"
RULE = StepRule()


def steps_of(model, times):
    legs = plan_steps(model, np.array(times, float), LangevinSettings())
    return np.concatenate([leg.spans for leg in legs])


@pytest.fixture
def cut(tmp_path):
    """Checkpoints of format 3, each interrupted halfway."""
    return shutil.copytree(DATA / "format3-checkpoint-cut", tmp_path / "cut")


@pytest.mark.parametrize("n", [1, 5, 90, 3000])
def test_the_modelled_bias_is_allowed_at_every_time(symmetry, measurement, n):
    model, times = fp.Model(symmetry, n, measurement), [0.003, 0.4, 0.5, 7, 900]

    def share(times):
        return RULE.bias(dynamics_of(model), steps_of(model, times)).sum() / allowed_bias(n)

    for i, t in enumerate(times):
        assert share([t]) == pytest.approx(1, abs=0.1)
        assert share(times[: i + 1]) < 1.1


@pytest.mark.parametrize("kind", [("A", 3, "born"), ("CI", 8, "forced"), ("BDI", 500, "born")])
@pytest.mark.parametrize("power", [0.8, 1.25])
def test_as_many_steps_in_other_places_leave_more_bias(kind, power):
    dynamics, steps = dynamics_of(model := fp.Model(*kind)), steps_of(model, [3])
    marks = np.linspace(0, 1, len(steps) + 1)
    moved = np.diff(np.interp(marks**power, marks, np.append(0, np.cumsum(steps))))
    assert RULE.bias(dynamics, moved).sum() > RULE.bias(dynamics, steps).sum()


def test_the_number_of_steps_is_smooth_in_n():
    counts = [len(steps_of(fp.Model("D", int(n)), [1])) for n in np.geomspace(16, 4096, 33)]
    assert np.abs(np.diff(np.log(counts), 2)).max() < 0.04


def test_no_step_depends_on_a_later_time():
    first = steps_of(model := fp.Model("AI", 4), [0.5])
    assert np.array_equal(steps_of(model, [0.5, 100])[: len(first)], first)


def test_a_checkpoint_outlives_a_refit(tmp_path, monkeypatch):
    arguments = fp.Model("A", 2), 1, 50, 1
    run = fp.solve_langevin(*arguments, checkpoint=tmp_path)
    next(tmp_path.glob("samples-*")).unlink()
    monkeypatch.setattr("fpsolve.langevin.steps._CURRENT", asdict(replace(RULE, contact=1)))
    assert fp.solve_langevin(*arguments).settings["steps"] > run.settings["steps"]
    assert np.array_equal(fp.solve_langevin(*arguments, checkpoint=tmp_path).z, run.z)


# The values below are those with which the release itself finishes these checkpoints.


def test_a_released_run_resumes(cut):
    options = {"keep": {"S": fp.entropy}, "checkpoint": cut / "streamed"}
    run = fp.solve_langevin(fp.Model("AI", 5), [0.5, 3], 6000, **options)
    assert run["S"].mean == pytest.approx([2.109095973829, 0.629218663616], rel=1e-7)


def test_a_released_extension_resumes(cut):
    run = fp.extend(fp.load(DATA / "format3-langevin.npz"), 0.5, 330, checkpoint=cut / "extended")
    assert (run.z**2).mean((1, 2)) == pytest.approx([1.032668429774, 3.434457194776], rel=1e-7)


def test_a_released_estimate_resumes(cut):
    found = fp.estimate(fp.Model("A", 2), [1, 40], 0.02, checkpoint=cut / "estimate")
    assert found.mean == pytest.approx([0.5971896223589, 3.412034917668e-07], rel=1e-7)


@unjudged
def test_a_released_run_merges_with_a_new_one(tmp_path):
    old = fp.load(DATA / "format3-langevin.npz")
    new = fp.solve_langevin(old.model, old.times, 24, seed=old.seed + 1)
    assert new.settings["steps"] != old.settings["steps"]
    fp.merge(old, new).save(tmp_path / "both.npz")
    both = fp.load(tmp_path / "both.npz")
    assert np.array_equal(both.z, np.concatenate([old.z, new.z], 1))
    assert record_of(both).settings.rules(32) == [[None, 8], [asdict(RULE), 24]]
    assert np.array_equal(fp.extend(both, 0.21, 40).z[:1, :32], both.z)
    alone, mixed = (fp.step_bias(run, sum_of_squares, samples=16) for run in (old, both))
    assert mixed.mean != alone.mean
    assert mixed.mean == pytest.approx(alone.mean, rel=0.5)
