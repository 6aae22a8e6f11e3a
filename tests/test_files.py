import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fpsolve as fp
from fpsolve.results import archive, record_of
from helpers import Counting

DATA = Path(__file__).parent / "data"
MODEL = fp.Model("A", 2, gamma=0.5)
KEEP = {
    "S_2": fp.entropy,
    "=1+1 $\\frac$ ü/..": lambda z: z[..., 0],
    "rho": fp.Histogram([-1, 0, 2]),
}
RESULTS = {
    "langevin": lambda: fp.solve_langevin(MODEL, [0, 1], 3, 2**70, dt=0.1, initial=np.ones((3, 2))),
    "exact": lambda: fp.exact.sample(MODEL, 1, 50),
    "circuit": lambda: fp.simulate_circuit(
        MODEL,
        [1, 3],
        9,
        1,
        protocol="projective",
        rate=0.5,
        unitary=fp.Lattice(2),
        initial=[0, np.inf],
    ),
    "streamed": lambda: fp.solve_langevin(MODEL, [1, 2], 500, seed=1, keep=KEEP),
    "merged": lambda: fp.merge(*(fp.exact.sample(MODEL, 1, 20, seed) for seed in (1, 2))),
    "grid": lambda: fp.solve_grid(MODEL, [1, 200], 1e-2),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_results_come_back_whole(kind, tmp_path):
    result = RESULTS[kind]()
    result.save(path := tmp_path / "no suffix")
    loaded = fp.load(path)
    assert repr(loaded) == repr(result) and loaded.version == fp.__version__
    np.testing.assert_equal(dict(loaded.settings), dict(result.settings))
    np.testing.assert_equal(record_of(loaded).header(), record_of(result).header())
    np.testing.assert_equal(record_of(loaded).arrays(), record_of(result).arrays())
    if kind == "grid":
        assert loaded.pdf([-60, 70], 200) == result.pdf([-60, 70], 200) > 0
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(str(plain["header"]))["format"] == 4
        assert all(plain[key].dtype.kind in "fiU" for key in plain)
    assert list(tmp_path.iterdir()) == [path]


def test_files_of_format_1_open():
    run = fp.load(DATA / "format1-ensemble.npz")
    assert (run.model, run.seeds, run.method) == (fp.Model("D", 2, "forced", 0.5), (7,), "langevin")
    assert run.z.shape == (2, 5, 2) and run.z[0].tolist() == [[0.25, 1.0]] * 5
    assert run.settings["dt"] == 0.1
    streamed = fp.load(DATA / "format1-streamed.npz")
    assert streamed["S_2"].mean[0] == pytest.approx(2 * np.log(2))
    assert streamed["rho"].density[0].tolist() == [0, 1]
    solution = fp.load(DATA / "format1-solution.npz")
    assert solution.pdf([0.5], 1) == pytest.approx(
        fp.exact.pdf(fp.Model("A", 1), [0.5], 1), abs=1e-3
    )


def test_files_of_format_2_open():
    run = fp.load(DATA / "format2-ensemble.npz")
    assert (run.seeds, run.times.tolist(), run.z.shape) == ((1, 2), [1, 2], (2, 120, 2))
    assert record_of(run).spectra.twins.shape == (2, 16, 2) and run.settings["extended_at"] == [1]
    assert [batch.count for batch in record_of(run).batches] == [
        60,
        60,
    ] and run.entropy().reliable.all()
    streamed = fp.load(DATA / "format2-streamed.npz")
    rho = streamed["level density"]
    np.testing.assert_allclose(rho.density @ np.diff(rho.edges), 2)
    assert record_of(fp.extend(streamed, samples=600)).tallies["S_2"].shifts.count == 40


def test_circuits_and_solutions_of_format_2_open():
    circuit = fp.load(DATA / "format2-circuit.npz")
    assert circuit.model == fp.Model("D", 2, gamma=0.04)
    assert np.array_equal(fp.extend(circuit, circuit.times[-1] + 1).z[:-1], circuit.z)
    solution = fp.load(DATA / "format2-solution.npz")
    assert solution.pdf([2], 1) == pytest.approx(fp.exact.pdf(fp.Model("BDI", 1), [2], 1), abs=1e-3)


def test_checkpoints_of_format_2_resume(tmp_path):
    options = {"executor": Counting(limit=0)}  # which fails if anything is drawn again
    first, later = (
        shutil.copytree(DATA / f"format2-checkpoint{name}", tmp_path / f"c{name}")
        for name in ("", "-extended")
    )
    run = fp.solve_langevin(fp.Model("BDI", 2, "forced", 0.5), 1, 40, checkpoint=first, **options)
    resumed = fp.extend(run, 2, 48, checkpoint=later, **options)
    np.testing.assert_allclose(resumed.z, fp.extend(run, 2, 48).z, atol=1e-9)
    assert run.seed == 3


def test_files_of_format_3_open():
    run = fp.load(DATA / "format3-own-class.npz")
    assert run.model == fp.Model(fp.SymmetryClass("mine", 1.5, short=0.5, mirror=True), 2)
    assert np.array_equal(fp.extend(run, 2).z[0], run.z[0])
    solution = fp.load(DATA / "format3-wire.npz")
    assert repr(solution.model) == "wire('A', channels=1)"
    assert solution.pdf([1], 1) == pytest.approx(fp.exact.pdf(solution.model, [1], 1), abs=1e-3)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "run.npz").write_text("old")

    def fail(file, **_):
        file.write(b"half")
        raise OSError("disk full")

    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        RESULTS["exact"]().save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_damaged_files_are_named_as_such(tmp_path):
    RESULTS["exact"]().save(path := tmp_path / "run.npz")
    whole = path.read_bytes()
    flipped = whole[: (i := len(whole) - 400)] + bytes([whole[i] ^ 1]) + whole[i + 1 :]
    for content in *(whole[:size] for size in (0, 3, 100, len(whole) - 5)), flipped:
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated or damaged"):
            fp.load(path)
    run = RESULTS["exact"]()
    for arrays in {"times": run.times}, {"times": run.times, "z": run.z[:, :3]}:
        archive.write(path, record_of(run).header(), arrays)
        with pytest.raises(ValueError, match="is damaged"):
            fp.load(path)


def test_foreign_and_newer_files_are_named_as_such(tmp_path):
    path = tmp_path / "other.npz"
    for write in lambda: np.savez(path, z=[1.0]), lambda: path.write_text("t,z\n"):
        write()
        with pytest.raises(ValueError, match="not saved by fpsolve"):
            fp.load(path)
    archive.write(path, {"format": 5, "fpsolve": "9.0"}, {})
    with pytest.raises(ValueError, match=r"format 5, from fpsolve 9.0.*upgrade"):
        fp.load(path)


def test_tables_keep_every_digit_and_names_as_text(tmp_path):
    run = RESULTS["streamed"]()
    run.save_table(tmp_path / "t.csv")
    run.save_table(tmp_path / "t.json")
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["var_error"]) for row in rows[:2]] == run["S_2"].var_error.tolist()
    assert rows[2]["observable"] == "'" + run.kept[1]
    table = json.loads((tmp_path / "t.json").read_text())
    assert table["seeds"] == [1] and table["rows"][2]["observable"] == run.kept[1]
    assert [row["mean"] for row in table["rows"][4:]] == run["rho"].density.ravel().tolist()
    with pytest.raises(ValueError, match=r"\.csv or \.json"):
        run.save_table(tmp_path / "t.xlsx")
