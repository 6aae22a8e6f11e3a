"""No fault of a disk, a cache, a pipe or another process costs a run."""

import io
import os
import shutil
import signal
import stat
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import fpsolve as fp
from fpsolve import _files
from fpsolve.cli import main
from fpsolve.results import archive
from helpers import Counting, assert_identical

DATA = Path(__file__).parent / "data"
SOLVE = partial(fp.solve_langevin, fp.Model("A", 4), [1, 2], 7500, 1, workers=1)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def disk_full(*_, **__):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("gammas", [(1, 2), (1, 1)])
def test_runs_that_start_together_on_one_checkpoint_never_mix(gammas, hard_links, monkeypatch):
    barrier, write, turn = threading.Barrier(2), archive.write, threading.Lock()

    def together(path, *arguments, **options):
        if path.name == "settings.npz":  # both have found the directory empty
            barrier.wait(30)
        with turn:
            write(path, *arguments, **options)

    monkeypatch.setattr(archive, "write", together)
    if not hard_links:
        monkeypatch.setattr(os, "link", disk_full)
    solve = partial(fp.solve_langevin, times=1, samples=5000)
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(solve, fp.Model("A", 3, gamma=g), checkpoint="c") for g in gammas]
    refused = [str(job.exception()) for job in jobs if job.exception()]
    assert len(refused) == len(set(gammas)) - 1 and all("gamma is" in text for text in refused)
    for run in (job.result() for job in jobs if not job.exception()):
        assert_identical(run, solve(run.model, seed=run.seed))
        assert_identical(run, solve(run.model, checkpoint="c", executor=Counting(limit=0)))


@pytest.mark.parametrize("keep", [None, {"S": fp.entropy}])
def test_a_checkpoint_that_cannot_be_written_costs_one_warning(keep, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        SOLVE(keep=keep, checkpoint="c", executor=Counting(limit=0))
    monkeypatch.setattr(np, "savez", disk_full)
    monkeypatch.setattr("fpsolve.runner.checkpoint._INTERVAL", 0)
    with pytest.warns(RuntimeWarning, match="the run goes on: .*No space") as caught:
        assert_identical(SOLVE(keep=keep, checkpoint="c"), SOLVE(keep=keep))
    assert len(caught) == 1


@pytest.mark.parametrize("keep", [None, {"S": fp.entropy}])
@pytest.mark.parametrize("fault", ["damaged", "another run"])
def test_samples_that_are_damaged_or_foreign_are_drawn_again(keep, fault):
    whole = SOLVE(keep=keep, checkpoint="c")
    SOLVE(keep=keep, checkpoint="other", refine=2)
    part = min(path for path in Path("c").iterdir() if path.name != "settings.npz")
    part.write_bytes(
        part.read_bytes()[:99] if fault == "damaged" else Path("other", part.name).read_bytes()
    )
    with pytest.warns(RuntimeWarning, match=f"{fault}.*drawn again"):
        assert_identical(SOLVE(keep=keep, checkpoint="c"), whole)
    assert_identical(SOLVE(keep=keep, checkpoint="c", executor=Counting(limit=0)), whole)


def test_checkpoints_of_format_1_resume():
    shutil.copytree(DATA / "format1-checkpoint", "c")
    initial = np.outer(np.linspace(0, 1, 1000), [1, -1]).round(1)
    model, options = fp.Model("A", 2, gamma=0.1), {"checkpoint": "c", "executor": Counting(limit=3)}
    run = fp.simulate_circuit(model, [1, 2], initial=initial, **options)
    with np.load("c/samples-000000000000.npz") as saved:
        assert run.seed == 5 and np.array_equal(run.z[:, :256], saved["z"])
    assert np.array_equal(fp.extend(run, 3).z[:2], run.z)
    shutil.copytree(DATA / "format1-checkpoint-streamed", "s")
    assert (
        main(
            [
                "langevin",
                "-n",
                "4",
                "--time",
                "0.01,2",
                "--stream",
                "--checkpoint",
                "s",
                "--out",
                "r",
            ]
        )
        == 0
    )
    unbroken = [2.7335469073779413, 0.759988173739762]  # with the steps of that format
    np.testing.assert_allclose(fp.load("r")["S_2"].mean, unbroken, rtol=1e-9)


@pytest.mark.parametrize("broken", ["figure", "result"])
def test_an_output_that_fails_costs_no_other_and_the_result_is_kept(broken, monkeypatch, capsys):
    Path("old.png").write_text("old")
    write = archive.write
    if broken == "figure":
        monkeypatch.setattr(Figure, "savefig", disk_full)
    else:
        monkeypatch.setattr(
            archive, "write", lambda p, *a: (disk_full if p.name == "r" else write)(p, *a)
        )
    flags = [
        "--seed",
        "1",
        "--table",
        "t.csv",
        "--plot",
        "old.png",
        *["--out", "r"] * (broken == "result"),
    ]
    assert main(["langevin", *flags]) == 2
    out, err = capsys.readouterr()
    assert "⟨S_2⟩" in out and Path("t.csv").exists() and f"the {broken} could not be saved" in err
    assert (Path("old.png").read_bytes() == b"old") == (broken == "figure")
    assert_identical(fp.load(err.split()[-1]), fp.solve_langevin(fp.Model("A", 2), 2, seed=1))


def test_compare_gives_its_verdict_without_its_figure(monkeypatch, capsys):
    monkeypatch.setattr(Figure, "savefig", disk_full)
    assert main(["compare", "-n", "1", "--samples", "1e3"]) == 2
    assert "checks agree" in capsys.readouterr().out


def test_a_reader_that_stops_early_costs_no_file():
    reading, writing = os.pipe()
    os.close(reading)
    flags = ["exact", "--time", "1:2:3", "--table", "t.csv", "--plot", "p.png"]
    command = [sys.executable, "-u", "-m", "fpsolve", *flags]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
    assert Path("t.csv").exists() and Path("p.png").exists()


def test_output_that_cannot_be_printed_is_an_error_after_the_files(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdout", type("Full", (io.StringIO,), {"write": disk_full})())
    assert main(["exact", "--table", "t.csv"]) == 2 and Path("t.csv").exists()
    assert "could not be printed: No space" in capsys.readouterr().err


@pytest.mark.parametrize("mode", [0o600, 0o664])
@pytest.mark.parametrize("flag", ["--out r.npz", "--table r.csv", "--plot r.svg"])
def test_saving_over_a_file_keeps_its_mode_and_its_links(mode, flag):
    (real := Path("real")).touch()
    real.chmod(mode)
    (link := Path(flag.split()[1])).symlink_to(real)
    assert main(["exact", "--samples", "500", "--seed", "1", *flag.split()]) == 0
    assert (
        link.is_symlink() and real.stat().st_size > 0 and stat.S_IMODE(real.stat().st_mode) == mode
    )


def test_pipes_and_devices_are_written_to_and_stay_what_they_are(monkeypatch):
    run, (master, terminal) = fp.exact.sample(fp.Model("A", 2), 1, 500, seed=1), os.openpty()
    with _files.atomic(device := Path(os.ttyname(terminal))) as file:
        file.write(b"text")
    assert os.read(master, 9) == b"text" and device.is_char_device()
    os.close(master), os.close(terminal)
    os.mkfifo(pipe := Path("pipe"))
    with ThreadPoolExecutor(1) as pool:
        content = pool.submit(pipe.read_bytes)
        run.save(pipe)
    Path("copy").write_bytes(content.result())
    assert_identical(fp.load("copy"), run)
    monkeypatch.setattr(_files, "_READER_WAIT", 0)
    with pytest.raises(ValueError, match="a pipe that no process reads"):
        run.save(pipe)
    assert pipe.is_fifo()


LOOP = """
from fpsolve._jit import compiled

def double(x):
    return 2 * x
"""


@pytest.fixture
def compile_anew(monkeypatch):
    """Each call stands for a new process. It gives the result, and whether the cache served it."""
    Path("loop.py").write_text(LOOP)
    monkeypatch.setitem(sys.modules, "loop", module := type(sys)("loop"))

    def call(x):
        exec(compile(Path("loop.py").read_text(), Path("loop.py").resolve(), "exec"), vars(module))
        function = module.compiled(module.double)
        return function(x), bool(function.stats.cache_hits)

    return call


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:500] + b"?" * 9 + b[509:]]
)
def test_a_damaged_cache_costs_one_compilation(compile_anew, damage):
    assert [compile_anew(x) for x in (1, 1, 0.25, 1)] == [
        (2, False),
        (2, True),
        (0.5, False),
        (2, True),
    ]
    for path in Path("__pycache__").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [compile_anew(1) for _ in range(2)] == [(2, False), (2, True)]
    Path("loop.py").write_text(LOOP.replace("2 *", "30 *"))
    assert compile_anew(1) == (30, False)


def test_a_full_cache_costs_a_compilation(compile_anew, monkeypatch):
    monkeypatch.setattr(os, "fsync", disk_full)
    assert [compile_anew(1) for _ in range(2)] == [(2, False)] * 2
    assert not list(Path("__pycache__").iterdir())


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_inside_llvm_stops_the_compiler_and_spoils_nothing(compile_anew, monkeypatch):
    from numba.core.codegen import CPUCodeLibrary

    optimise = CPUCodeLibrary._optimize_final_module

    class Swallowing:  # like a callback from C, a finaliser cannot pass an exception on
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            CPUCodeLibrary, "_optimize_final_module", lambda x: [Swallowing(), optimise(x)].clear()
        )
        compile_anew(1)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert compile_anew(1)[0] == 2


def test_every_solver_runs_without_the_compiler():
    script = (
        "import fpsolve as fp; m = fp.Model('BDI', 2);"
        "print(*fp.solve_langevin(m, 0.01, 2, 1).z.ravel(),"
        "*fp.simulate_circuit(m, 2, 2, 1, dt=1).z.ravel(),"
        "*fp.solve_grid(fp.Model('A', 1), 0.1, 0.01).mass)"
    )
    found = [
        subprocess.check_output(
            [sys.executable, "-Werror", "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    ]
    np.testing.assert_allclose(*(np.array(text.split(), float) for text in found), atol=1e-9)
