import subprocess
import sys

import pytest
import typer

from fpsolve._text import with_error
from fpsolve.cli import app, main
from fpsolve.cli.options import parse_times
from fpsolve.cli.terminal import print_table
from fpsolve.compare.verdicts import Value
from fpsolve.model import Model


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_compare_without_arguments(capsys, tmp_path):
    assert main(["compare"]) == 0
    out, err = capsys.readouterr()
    assert "0.34168964" in out and "0.51548424" in out and "All 10 checks agree" in out
    assert err == ""
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--class bdi --measurement forced --gamma 30 --time 0.01", "⟨Σ cosh 2z⟩"),
        ("--class AI -n 6 --measurement born", "No grid"),
        ("--class D -n 6 --measurement born --time 0.3", "KS test against exact"),
        ("-n 1 --measurement born --time 1e-15", "Var S₂"),
        ("--class BDI --measurement born --time 1e-16", "⟨1/Π cosh z⟩"),
        ("--measurement born --samples 2", "too few samples"),
        ("-n 1 --measurement born --time 1200", "too few samples"),
    ],
)
def test_compare_runs_what_applies(capsys, flags, expected):
    assert main(["compare", "--samples", "4e3", *flags.split()]) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("flags", ["--class A", "--class BDI", "--class CII", "--wire A"])
def test_compare_fails_on_a_wrong_equation(capsys, monkeypatch, flags):
    monkeypatch.setattr(Model, "kappa", property(lambda self: 1.1 * float(self.symbolic.kappa)))
    assert main(["compare", *flags.split(), "--measurement", "forced", "--time", "0.3"]) == 1
    assert "DISAGREE" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("grid --class AI --time 1,2 --tol 1e-6", "0.322805"),
        ("langevin -n 3 --time 0,1 --samples 1e3 --seed 7 --bias --alpha inf", "seed 7"),
        ("exact -n 3 --time 2,100 --at 0,1", "2.516795562e-12"),
        ("exact --class D -n 70 --samples 200", "200 exact samples"),
    ],
)
def test_solver_commands(capsys, tmp_path, command, expected):
    assert main([*command.split(), "--plot", "[x].svg"]) == 0
    assert expected in capsys.readouterr().out
    assert (tmp_path / "[x].svg").exists()


@pytest.mark.filterwarnings("always")
def test_grid_fails_when_it_misses_its_tolerance(capsys):
    assert main(["grid", "--spacing", "0.7", "--order", "4"]) == 1
    assert capsys.readouterr().err.startswith("fpsolve: warning: the grid reached")


@pytest.mark.parametrize(
    "command",
    [
        "compare -n 0",
        "compare -n 2.5",
        "compare --gamma -1",
        "compare --gamma nan",
        "compare --time 0",
        "compare --class AIII --measurement born",
        "compare --class unitary",
        "langevin --wire A --class A",
        "langevin --wire A --gamma 2",
        "langevin --wire A --measurement born",
        "grid --wire E",
        "exact --wire A --samples 10",
        "circuit --class C --lattice 2",
        "compare --samples 1e14",
        "compare --plot missing/figure.png",
        "compare --plot figure.txt",
        "compare --colour red",
        "langevin --time 2,1",
        "langevin --time soon",
        "langevin --alpha 0",
        "grid -n 6",
        "exact --class AI",
        "solve",
        "langevin --samples 1e12 --stream --out missing/run.npz",
        "langevin --out .",
        "langevin --time 1:2",
        "langevin --time log:0:1:5",
        "circuit --time 0.5",
        "circuit --lattice big",
        "show missing.npz",
        "extend missing.npz",
        "extend missing.npz --time 3",
        "merge",
    ],
)
def test_bad_input_gets_one_line_and_no_work(capsys, tmp_path, command):
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("fpsolve: error: ") and err.count("\n") == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [[], ["--stream", "--initial", "thermal"]])
def test_a_huge_circuit_is_refused_before_its_levels_are_made(capsys, flags):
    assert main(["circuit", "-n", str(10**13), *flags]) == 2
    assert "n must be at most 4096" in capsys.readouterr().err


def test_help_loads_no_numerics():
    script = "import sys, fpsolve.cli as c; c.main(['--help']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0 and "compare" in done.stdout


def test_values_are_rounded_to_their_errors():
    assert with_error(0.34449, 0.00123) == "0.3445 ± 0.0012"
    assert with_error(20299.976, 12.3) == "20300 ± 12"
    assert with_error(2.5168e-12, 3e-14) == "2.517e-12 ± 3.0e-14"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--class D -n 2", "mu_1 = coth(z_1 - z_2) + coth(z_1 + z_2)"),
        ("--class D -n 2", "p_F = (z_1**2 - z_2**2)*(sinh(z_1)**2 - sinh(z_2)**2)*exp(-2*s"),
        ("--class bdi --latex", r"\frac{2 \gamma}{N} \sum_{n=1}^{N} \partial_n^2 p"),
        ("--class AI --measurement forced", "no closed form"),
        ("--class AI -n 1 --gamma 3", "s = 3*t/2"),
        ("-n 1000", "kappa = gamma/1001"),
    ],
)
def test_equations(capsys, flags, expected):
    assert main(["equations", *flags.split()]) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize(
    "command",
    [
        "circuit -n 4 --lattice 2x2 --periodic --gamma 0.1 --time log:1:20:9 --initial thermal",
        "circuit --class D -n 3 --protocol projective --rate 0.1 --time 0:4:5 --stream",
        "circuit -n 2 --initial 0,inf --gamma 0.1 --stream",
        "langevin -n 3 --time 0:2:5 --samples 1e3 --stream",
        "grid --time 0.5:2:4",
    ],
)
def test_show_repeats_what_a_command_saved(capsys, tmp_path, command):
    seed = [] if command.startswith("grid") else ["--seed", "1"]
    assert main([*command.split(), *seed, "--out", "run.npz", "--table", "first.csv"]) == 0
    table = capsys.readouterr().out.split("Result saved")[0]
    assert main(["show", "run.npz", "--table", "second.csv", "--plot", "run.png"]) == 0
    assert table in capsys.readouterr().out
    assert (tmp_path / "first.csv").read_bytes() == (tmp_path / "second.csv").read_bytes()
    assert (tmp_path / "run.png").exists()


def test_a_table_prints_every_row(capsys):
    print_table(["t", "value"], [["1", "2"], ["30", "4"]])
    assert capsys.readouterr().out == "t   value\n--  -----\n1   2\n30  4\n"


def test_compare_judges_only_sound_values():
    assert Value(1, 0.09, 200).usable and Value(0, 5).usable
    assert not any(
        v.usable for v in (Value(1, 0.11, 200), Value(1, 0.01, 199), Value(1, 0.01, 200, 0, False))
    )
    assert Value(0, 0.3, 200).matches(Value(2.2, 0.4, 200))
    assert not Value(0, 0.3, 200).matches(Value(2.3, 0.4, 200))
    assert Value(0, 0.1).matches(Value(0.54, 0.1, 200))
    assert not Value(0, 0.1).matches(Value(0.56, 0.1, 200))


def test_ranges_of_times():
    assert parse_times("0:1:3") == parse_times("0, 0.5 1") == [0, 0.5, 1]
    assert parse_times("log:1:100:3") == pytest.approx([1, 10, 100])
    assert parse_times("log:1:4:9", step=1) == [1, 2, 3, 4]


def test_every_command_has_an_example_that_parses(capsys):
    for name, command in typer.main.get_command(app).commands.items():
        example = command.help.split("Example: fpsolve ")[1].split()
        assert example[0] == name
        command.make_context(name, example[1:])
