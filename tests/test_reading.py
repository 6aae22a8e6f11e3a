import gzip
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from matplotlib.figure import Figure
from scipy import stats

import fpsolve as fp
from fpsolve.cli import main
from fpsolve.reading import table
from helpers import assert_identical, unjudged

pytestmark = unjudged
TIMES = np.array([0.5, 2.0])
Z = np.sort(np.random.default_rng(1).normal(size=(2, 7, 3)) * 2).round(9)
ROWS = [[t, *z] for t, spectra in zip(TIMES.tolist(), Z.tolist(), strict=True) for z in spectra]
BY_SAMPLE = [ROWS[i + 7 * j] for i in range(7) for j in (1, 0)]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(separator=",", header="t z_1 z_2 z_3", rows=ROWS, form=str):
    lines = [header.split(), *([form(x) for x in row] for row in rows)]
    return "".join(separator.join(line) + "\n" for line in lines if line)


def read(content, *arguments, **options):
    Path("data").write_bytes(content.encode() if isinstance(content, str) else content)
    return fp.read("data", *arguments, **options)


def assert_is_the_data(data, atol=0):
    np.testing.assert_array_equal(data.times, TIMES)
    np.testing.assert_allclose(data.z, Z, rtol=0, atol=atol)


def matrices(z, majorana=False):
    size = z.shape[-1] * (1 + majorana)
    u = (stats.ortho_group if majorana else stats.unitary_group).rvs(size, z[..., 0].size, 1)
    u, diagonal = u.reshape(*z.shape[:-1], size, size), np.tanh(z)[..., None] * np.eye(z.shape[-1])
    if majorana:
        return u @ np.kron(diagonal, [[0, 1], [-1, 0]]) @ u.mT
    return u @ ((np.eye(size) + diagonal) / 2) @ u.conj().mT


COMMA = text(";").replace(".", ",")
NUMBERED = [[i, *row] for i, row in enumerate(ROWS)]
SPELLINGS = {
    "commas": text(),
    "spaces after commas": text(", "),
    "semicolons": text(";"),
    "tabs": text("\t"),
    "aligned": text("   ").replace("\n", " \n  "),
    "no header": text(header=""),
    "header in a comment": "# " + text(" "),
    "decimal commas": COMMA,
    "decimal commas and spaces": COMMA.replace(";", " "),
    "quoted decimal commas": text(form=lambda x: f'"{x}"'.replace(".", ",")),
    "all quoted": text(header='"t" "z_1" "z_2" "z_3"', form=lambda x: f'"{x}"'),
    "Fortran": text(" ", "", form=lambda x: f"{x:.12E}".replace("E", "D")),
    "Fortran without E": text(" ").replace("\n2.0", "\n0.2+001"),
    "true minus": text().replace("-", "−"),
    "byte-order mark": "\ufeff" + text(),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-be"),
    "Windows": ("Données à 5 °C;;;\n" + COMMA).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": text().replace("\n", "\r"),
    "titles": "sep=,\nRun of 3.5.2024, N = 3\n2024\n\n" + text(),
    "title without header": "My spectra, N = 3\n" + text(header=""),
    "comments": "% one\n" + text().replace("\n2.0", " # two, 2.5\n! three\n2.0"),
    "empty rows and cells": text().replace("\n", ",,\n,,,,\n\n"),
    "upper case": text(header="TIME Z1 Z2 Z3"),
    "units": text(header="t(s) z[0] z[1] z[2]"),
    "pandas": "," + text(rows=NUMBERED),
    "pandas twice": "Unnamed: 0," + text(rows=NUMBERED),
    "pandas, unnamed levels": "," + text(header="t 0 1 2", rows=NUMBERED),
    "pandas without names": text(header="0 1 2 3"),
    "pandas without names, indexed": "," + text(header="0 1 2 3", rows=NUMBERED),
    "a comment on time": "# time and three eigenvalues\n" + text(" ", ""),
    "other names": text(
        header="time rep l_0 l_1 l_2", rows=[[r[0], i % 7, *r[1:]] for i, r in enumerate(ROWS)]
    ),
    "R": text(" ", rows=NUMBERED),
    "by sample": text(rows=BY_SAMPLE),
    "shuffled, numbered": text(
        header="sample t z_1 z_2 z_3", rows=[[i % 7, *ROWS[i]] for i in np.arange(14) * 5 % 14]
    ),
    "time last, descending": text(header="z_1 z_2 z_3 t", rows=[row[::-1] for row in ROWS]),
    "named samples": text(
        header="trajectory t z_1 z_2 z_3",
        rows=[[f'"id {i % 7}"', *row] for i, row in enumerate(ROWS)],
    ),
    "an empty column": text().replace(",", ",,"),
    "joined files": text(rows=ROWS[:7]) + text(rows=ROWS[7:]),
    "gzip": gzip.compress(text().encode()),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_table_reads_the_same_however_it_was_saved(name):
    assert_is_the_data(read(SPELLINGS[name]))


def test_lines_are_counted_across_blocks(monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", 100)
    assert_is_the_data(read(SPELLINGS["empty rows and cells"]))
    with pytest.raises(ValueError, match="line 17, column 2 has 'x'"):
        read("\n" + text() + "2,x,1,1")


def damaged(line, replacement, **options):
    lines = text(**options).splitlines()
    return "\n".join([*lines[: line - 1], replacement, *lines[line:]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (damaged(5, "0.5,1,2"), "line 5 has 3 numbers"),
        (damaged(5, "0.5,1,2,3,4"), "line 5 has 5 numbers"),
        (damaged(5, "0.5,1,,3"), "line 5, column 3 is empty"),
        (damaged(5, "0.5,1,n/a,3"), "line 5, column 3 has 'n/a'"),
        (damaged(5, "0.5,1,2,#N/A"), "line 5"),
        (damaged(5, "0.5,1,2,3%"), "line 5"),
        (damaged(5, "#N/A,1,2,3"), "line 5"),
        (damaged(5, "0.5,(1),2,3"), "line 5, column 2"),
        (damaged(5, "0.5,1,nan,3"), "line 5 has a NaN"),
        (damaged(5, "-0.5,1,2,3"), "line 5 .* not ≥ 0"),
        (damaged(5, "0.6,1,2,3"), "as many rows, but t = 0.5, first on line 2, has 6"),
        (damaged(2, "0.5,1.5,oops,3.5"), "line 2, column 3"),
        (damaged(2, "s,1,1,1"), "line 2, column 1"),
        (damaged(1, "0.5,1.5,oops,3.5", header=""), "line 1, column 3"),
        (damaged(1, "0.5,1.5,3.5", header=""), "line 2 has 4 numbers"),
        (damaged(5, "0.5;1,234;2;3", separator=";"), "line 5 has a ','"),
        (text() + "total,1,2,3", "line 16, column 1"),
        (text(header="t z_1 z_2 z_3 z_4"), "line 1 names 5 columns"),
        (text(header="t z_1 z_2"), "line 1 names 3 columns"),
        (text().replace(".", ","), "line 1 names 4 columns"),
        (text(header="").replace(".", ","), "whole numbers"),
        (text(header="", rows=NUMBERED), "column 1 holds whole numbers"),
        (text(header="", rows=[[r[0], i % 7, *r[1:]] for i, r in enumerate(ROWS)]), "column 2"),
        (text(header="t sample z_1 z_2", rows=[[1, 1, 2.5, 3]] * 2), "lines 2 and 3"),
        (text(header="t level z", rows=[[1, 1, 2.5]]), "z_1 … z_N"),
        (text(header="z_1 z_2 z_3 z_4"), "0 columns of times"),
        (text(rows=np.abs(np.tanh(ROWS)), header=""), "within ±1"),
        ("", "no rows"),
        ("t,z_1\n", "line 1 is 't,z_1'"),
        (b"\0\1\2\3" * 99, "neither text"),
        (pickle.dumps(Z), "pickle"),
        (gzip.compress(text().encode())[:-9], "could not be read"),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 40 else "",
)
def test_a_damaged_or_ambiguous_table_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_further_columns_are_pointed_out():
    with pytest.warns(UserWarning, match="'note'"):
        assert_is_the_data(
            read(text(header="t z1 z2 z3 note", rows=[[*r, '"a, b"'] for r in ROWS]))
        )


def test_one_time_may_be_given_instead():
    data = read(text(header="", rows=Z[0]), 0.5)
    assert data.times.tolist() == [0.5] and np.array_equal(data.z[0], Z[0])


def test_a_table_of_one_time_is_not_misread():
    assert read(text(header="0 1 2", rows=Z[0]), 1).samples == 7
    assert np.array_equal(read(text(header="", rows=Z[0].T), 1, axes="ns").z[0], Z[0])
    for rows, times, message in [
        (Z[0].T, 1, "ambiguous"),
        (ROWS[:7], 0.5, "holds the time"),
        (Z[0], None, "give the one time"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text(header="", rows=rows), times)


def test_a_lone_level():
    scipy.io.savemat("one.mat", {"z": Z[0, :, :1], "t": 1.0})
    np.save("two.npy", Z[..., 0])
    found = (
        fp.read("one.mat"),
        fp.read("two.npy", TIMES, axes="ts"),
        read(text(header="z", rows=Z[0, :, :1]), 1),
    )
    assert all(np.array_equal(data.z[0], Z[0, :, :1]) for data in found)


def test_parts_of_other_resolutions_merge():
    merged = fp.merge(*(fp.from_spectra(Z, TIMES, resolution=limit) for limit in (3, 2)))
    assert merged.settings["resolution"] == 2 and np.isinf(merged.z).sum() == 2 * (abs(Z) > 2).sum()


def save_hdf5(path, arrays, style):
    with h5py.File(path, "w", userblock_size=512 * (style == "MATLAB")) as file:
        for name, array in arrays.items():
            if np.iscomplexobj(array) and style != "Python":
                parts = ["real", "imag"] if style == "MATLAB" else ["re", "im"]
                array = np.ascontiguousarray(array).view([(part, float) for part in parts])
            file[f"{style}/{name}"] = array if style == "Python" else array.T
    if style == "MATLAB":
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("style", ["npz", "mat", "Python", "Julia", "MATLAB"])
@pytest.mark.parametrize("kind", ["z", "occupations", "C", "Gamma"])
def test_array_files(style, kind):
    array = {
        "z": Z,
        "occupations": (1 + np.tanh(Z)) / 2,
        "C": matrices(Z),
        "Gamma": matrices(Z, True),
    }[kind]
    arrays = {kind: array, "t": TIMES, "N": np.array([3])}
    if style == "npz":
        np.savez_compressed("data.npz", **arrays)
    elif style == "mat":
        scipy.io.savemat("data.mat", arrays | {"note": "text"}, do_compression=True)
    else:
        save_hdf5(f"data.{style}", arrays, style)
    data = fp.read(f"data.{style}")
    np.testing.assert_allclose(data.z, np.sort(abs(Z)) if kind == "Gamma" else Z, atol=1e-9)


def test_axes_are_found_only_where_the_data_shows_them():
    for axes in "tsn", "nst", "snt", "tns":
        np.save("z.npy", np.einsum(f"tsn->{axes}", Z))
        assert_is_the_data(fp.read("z.npy", TIMES))
        np.save("z.npy", unsorted := np.einsum(f"tsn->{axes}", Z[..., [1, 0, 2]]))
        assert_is_the_data(fp.read("z.npy", TIMES, axes=axes))
        assert_is_the_data(fp.from_spectra(unsorted, TIMES, axes=axes))
        if axes != "tsn":
            with pytest.raises(ValueError, match="ambiguous"):
                fp.read("z.npy", TIMES)
    with pytest.raises(ValueError, match="ambiguous"):
        fp.from_spectra(Z.mT, TIMES)
    np.save("c.npy", matrices(Z)[0].T)
    np.testing.assert_allclose(fp.read("c.npy", 1).z[0], Z[0])


def test_arrays_are_named_where_there_are_several():
    np.savez("z.npz", first=Z, second=2 * Z, steps=TIMES)
    with pytest.raises(ValueError, match=r"give times=.*'steps' \(2,\)"):
        fp.read("z.npz")
    with pytest.raises(ValueError, match="give variable="):
        fp.read("z.npz", "steps")
    assert_is_the_data(fp.read("z.npz", "steps", variable="first"))


def test_nothing_is_unpickled_and_nothing_huge_is_unpacked():
    np.save("objects.npy", np.full((2, 2), None))
    with pytest.raises(ValueError, match="nothing is unpickled"):
        fp.read("objects.npy", 1)
    with zipfile.ZipFile("huge.npz", "w") as archive, archive.open("z.npy", "w") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match=r"past 1e\+09 numbers"):
        fp.read("huge.npz", 1)
    with h5py.File("hollow.h5", "w") as file:
        file.create_dataset("z", (10**4, 10**4), float, compression="gzip")
    with pytest.raises(ValueError, match="300 times its size"):
        fp.read("hollow.h5", 1)
    with pytest.raises(ValueError, match="300 times its size"):
        read(gzip.compress(b"0" * 2**22) * 40)


@pytest.mark.parametrize("majorana", [False, True])
@pytest.mark.parametrize(("dtype", "limit"), [(complex, 15.3), (np.complex64, 5.7)])
def test_saturated_levels_are_censored(majorana, dtype, limit):
    z = np.sort(np.random.default_rng(1).uniform(-30 * (not majorana), 30, (1, 50, 6)))
    c = matrices(z, majorana).astype(dtype)
    data = fp.from_correlations(c.real if majorana else c, 1)
    found = data.settings["resolution"]
    assert limit < found + 0.5 < limit + 1.5
    assert np.isinf(data.z[abs(z) > found + 0.1]).all()
    np.testing.assert_allclose(data.z[abs(z) < found - 1], z[abs(z) < found - 1], atol=0.01)


def test_the_decimals_of_a_text_limit_its_occupations():
    rows = [[1, *row] for row in (1 + np.tanh(3 * Z.reshape(-1, 3))) / 2]
    data = read(text(header="t nu1 nu2 nu3", rows=rows, form=lambda x: f"{x:.6f}"))
    assert 5 < data.settings["resolution"] < 6 and data.settings["kind"] == "occupations"
    with pytest.warns(fp.AccuracyWarning, match="t = 0.5 .* rounding hides"):
        assert not fp.from_spectra(30 + Z, TIMES, resolution=16).log_entropy().reliable.any()


def test_pairs_count_once_on_request():
    z = np.sort(abs(Z))
    for copies in [z, z], [z, -z], [z, z, -z, -z]:
        assert np.array_equal(
            fp.from_spectra(np.concatenate(copies, -1), TIMES, distinct=True).z, z
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.from_spectra(Z, [1, 2, 3, 4]), "lacks an axis"),
        (lambda: fp.from_spectra(Z[0], TIMES), r"shape \(times, samples, n\)"),
        (lambda: fp.from_spectra(Z, [1, 1]), "distinct"),
        (lambda: fp.from_spectra(Z, [-1, 1]), "≥ 0"),
        (lambda: fp.from_spectra(Z + 1j, TIMES), "real numbers"),
        (lambda: fp.from_spectra(np.where(Z > 3, np.nan, Z), TIMES), "sample .* has nan"),
        (lambda: fp.from_spectra(np.full((9, 2), 0.5), 1), "looks like 'occupations'"),
        (lambda: fp.from_spectra(np.tanh(Z), TIMES), "looks like 'tanh'"),
        (lambda: fp.from_spectra(Z, TIMES, kind="occupations"), "from 0 to 1"),
        (lambda: fp.from_spectra(Z, TIMES, kind="energies"), "kind must"),
        (lambda: fp.from_spectra(Z, TIMES, axes="nts"), "axes must"),
        (lambda: fp.from_spectra(Z, TIMES, distinct=True), "pairs"),
        (lambda: fp.from_correlations(np.triu(matrices(Z)), TIMES), "Hermitian"),
        (lambda: fp.from_correlations(3 * matrices(Z), TIMES), "from 0 to 1"),
        (lambda: fp.extend(fp.from_spectra(Z, TIMES), 3), "cannot be extended"),
    ],
)
def test_bad_arrays_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_data_is_an_ensemble_like_any_other(capsys):
    run = fp.solve_langevin(fp.Model("D", 3), [0, 1, 2], 300, 1)
    data = fp.from_spectra(run.z[::-1, :, ::-1], run.times[::-1])
    assert data.model is None and data.method == "data" and "unknown model" in repr(data)
    np.testing.assert_array_equal(data.entropy(1).mean_error, run.entropy(1).mean_error)
    np.testing.assert_array_equal(data.level_density().density, run.level_density().density)
    assert fp.merge(data, data).samples == 600
    for draw in fp.plot.entropy, fp.plot.entropy_variance, fp.plot.level_density, fp.plot.paths:
        assert draw(data, ax=Figure().subplots()).get_title() == "Data, N = 3"
    data.save("data.npz")
    data.save_table("data.csv")
    run.save("run.npz")
    assert_identical(fp.load("data.npz"), data)
    assert_identical(fp.read("run.npz"), run)
    assert main(["show", "data.npz", "--plot", "p.png", "--table", "t.json"]) == 0
    assert "Data, N = 3: 300 samples" in capsys.readouterr().out


def test_a_released_data_file_opens():
    assert_is_the_data(fp.read(Path(__file__).parent / "data" / "format3-data.npz"))


@pytest.mark.parametrize("separator", [",", " ", ";"])
@pytest.mark.parametrize("time", ["gamma_t", "L", "step"])
def test_a_time_of_another_name_must_be_named(separator, time):
    rows = [[i % 7, *row] for i, row in enumerate(ROWS)]
    Path("mine.csv").write_text(text(separator, f"sample {time} z1 z2 z3", rows))
    with pytest.raises(ValueError, match=r"0 columns of times.*a column's name"):
        fp.read("mine.csv")
    with pytest.raises(ValueError, match="no header with a column 'tau'"):
        fp.read("mine.csv", "tau")
    data = fp.read("mine.csv", time)
    assert np.array_equal(data.z, Z) and np.array_equal(data.times, TIMES)
