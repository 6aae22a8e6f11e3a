import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.linalg import expm

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.reading import read_matrix
from helpers import unjudged

pytestmark = unjudged
H = np.array([[0.5, 1 - 2.5e-3j], [1 + 2.5e-3j, -1]])
RUN = "circuit --dt 0.1 --time 1,2 --samples 20 --seed 1 --protocol diffusive --out run.npz "


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "flags",
    [
        "-n 6 --hamiltonian ring --initial neel",
        "--hamiltonian 6x1 --periodic --initial 101010 --region 0,1:3",
        "--hamiltonian h.mtx --orbitals psi.txt",
        "--hamiltonian h.npz --correlations c.npy --region half",
        "--unitary u.txt --initial NEEL",
    ],
)
def test_the_command_runs_the_same_chain(flags):
    h = fp.chain.hopping(model := fp.Model("A", 6), periodic=True)
    scipy.io.mmwrite("h.mtx", h)
    sparse.save_npz("h.npz", h)
    np.savetxt("u.txt", expm(-0.1j * h.toarray()))
    np.savetxt("psi.txt", psi := np.eye(6)[:, ::2], delimiter=",")
    np.save("c.npy", psi @ psi.T)
    assert main((RUN + flags).split()) == 0
    options = {"hamiltonian": h, "initial": "neel", "region": range(3), "protocol": "diffusive"}
    expected = fp.simulate_circuit(model, [1, 2], 20, 1, dt=0.1, **options)
    np.testing.assert_allclose(fp.load("run.npz").z, expected.z, atol=1e-8)


def test_profiles_are_printed_plotted_and_extended(capsys, tmp_path):
    flags = (
        "--class D -n 9 --hamiltonian square --initial neel --profile 1:4 --mutual 0/8 --density"
    )
    assert main((RUN + flags).split()) == 0
    assert main(["extend", "run.npz", "--time", "3", "--plot", "p.png", "--table", "t.csv"]) == 0
    out = capsys.readouterr().out
    assert "'S_2 of x sites' at t = 3" in out and "⟨I_2⟩" in out and "region of 4" in out
    assert (tmp_path / "t.csv").read_text().count("density at site x") == 27


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--hamiltonian ring", "needs -n"),
        ("-n 8 --hamiltonian square", "2 × 2 sites"),
        ("--hamiltonian missing.txt", "No such file"),
        ("--hamiltonian 2x2 --lattice 2x2", "exclude each other"),
        ("--unitary u.txt --periodic", "built-in"),
        ("-n 4 --region 0:9", "up to 4"),
        ("-n 4 --region 0:3:0", "step of 0"),
        ("-n 4 --mutual 0:2", "two regions"),
        ("--hamiltonian 65x64", "at most 4096"),
    ],
)
def test_bad_flags_are_named(flags, message, capsys):
    assert main((RUN + flags).split()) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "content",
    [
        b"0.5 1-0.0025j\n1+0.0025j -1",
        "\ufeff# título\r\n0,5;1-0,0025i;\r\n;;\r\n1+0,0025i;−1;\r\n".encode(),
        "0.5\t1.0 - 0.0025im\n1.0 + 2.5e-3im\t-1\n".encode("utf-16"),
        '% é\n"5D-1", (1-2.5d-3J)\n1+.0025j,-1 # end\n'.encode("cp1252"),
    ],
)
def test_text_is_read_however_it_was_saved(content, tmp_path):
    (tmp_path / "h").write_bytes(content)
    np.testing.assert_array_equal(read_matrix("--h", tmp_path / "h"), H)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_text("1 2\n\n3"), "line 3 has 1 numbers"),
        (lambda path: path.write_text("a,b\n1,2"), "line 1 has 'a'"),
        (lambda path: path.write_text("1,,2"), "line 1 has ''"),
        (lambda path: path.write_text(""), "shape"),
        (lambda path: path.write_bytes(b"PK\3\4 cut"), "could not be read"),
        (lambda path: np.savez(path, a=H, b=H), "one array"),
        (lambda path: np.savez(path, np.array([[{}]])), "unpickled"),
        (lambda path: sparse.save_npz(path, sparse.eye_array(9000)), "8192"),
    ],
)
def test_a_file_that_is_no_matrix_is_named(write, message, tmp_path):
    write(path := tmp_path / "h.npz")
    with pytest.raises(ValueError, match=message):
        read_matrix("--h", path)
