"""What people see: tables and progress in a notebook, and text on any terminal."""

import inspect
import io
import sys
from html.parser import HTMLParser

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import fpsolve as fp
from fpsolve._text import FOOTNOTE, readable, with_error
from fpsolve.cli import app, main
from helpers import unjudged

MODEL = fp.Model("A", 2)


class Page(HTMLParser):
    """The tags of a result's display, and its texts with the tag that each follows."""

    def __init__(self, result):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append((self.tags[-1], text))

    def of(self, tag):
        return [text for own, text in self.texts if own == tag]


@unjudged
def test_a_table_has_the_numbers_their_flags_and_the_equation():
    run = fp.solve_langevin(MODEL, [1, 100], 500, seed=1)
    found = run.entropy()
    for page in Page(found), Page(run):
        assert page.of("th") == ["t", "⟨S_2⟩", "Var S_2"] and page.of("small") == [FOOTNOTE]
        assert page.of("td")[1] == with_error(found.mean[0], found.mean_error[0])
        assert [cell.endswith("*") for cell in page.of("td")] == [0, 0, 0, 0, 1, 1]
        assert r"\coth" in page.of("div")[-1] and r"\tanh" in page.of("div")[-1]
    assert r"\tanh" in MODEL._repr_latex_()
    assert r"\tanh" not in fp.exact.sample(fp.Model("A", 2, "forced"), 1, 9)._repr_html_()


@unjudged
def test_every_result_has_a_table_that_stays_small():
    run = fp.solve_langevin(fp.Model("D", 2), np.linspace(0, 1, 40), 100, seed=1)
    answers = run.expect(np.diff), run.level_density(), run.correlation(fp.entropy), run.lyapunov()
    solution, streamed = fp.solve_grid(MODEL, 1), fp.exact.sample(MODEL, 1, 9, keep={"f": np.diff})
    others = solution, solution.entropy(), fp.estimate(MODEL, 1, 0.1, 1), streamed
    for result in run, *answers, run.quantile(fp.entropy, [0.1, 0.5]), *others:
        assert 2 <= Page(result).tags.count("tr") <= 13
    assert Page(run).of("small")[-1] == "12 of 40 rows"


@pytest.mark.parametrize("name", ["<img src=x>", "$x^2$ & <b>"])
def test_users_names_stay_text(name):
    model = fp.Model(fp.SymmetryClass(name, ordinary=2), 2, "forced")
    run = fp.solve_langevin(model, 1, 500, seed=1, keep={name: fp.entropy})
    run_of_spectra = fp.solve_langevin(model, 1, 50, seed=1)
    for page in map(Page, [run, run[name], fp.fit(run_of_spectra, [model.symmetry], "forced")]):
        showing = [tag for tag, text in page.texts if name in text]
        assert showing and "img" not in page.tags and page.tags.count("b") == 1
        assert (set(showing) == {"code"}) == ("$" in name)  # which MathJax leaves alone


def test_a_notebook_cell_has_one_progress_bar(tmp_path):
    sweep = "for n in 1, 2, 3: fp.exact.sample(fp.Model('A', n), 1, 20_000, progress={})"
    sources = "import fpsolve as fp", sweep.format(None), sweep.format(False)
    cells, bars = list(map(nbformat.v4.new_code_cell, sources)), []

    class Client(NotebookClient):
        def process_message(self, message, *rest):
            bars.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *rest)

    Client(nbformat.v4.new_notebook(cells=cells), timeout=100).execute()
    assert [len(cell.outputs) for cell in cells] == [0, 1, 0]
    assert cells[1].outputs[0].data == {"text/html": "", "text/plain": ""}
    assert sum("<progress" in bar for bar in bars) >= 3


@pytest.mark.parametrize("command", ["", *(x.callback.__name__ for x in app.registered_commands)])
def test_short_help(command, capsys):
    assert main([*command.split(), "-h"]) == 0
    assert capsys.readouterr().out.startswith(f"Usage: fpsolve {command}")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("langevin --time 1,100 --samples 200 --seed 1", "<S_2> is not reliable"),
        ("exact --wire A --channels 2 --length 1", "L/l"),
        ("equations -n 2", "coth"),
        ("circuit -h", "gamma"),
        ("grid --gamma -1", "gamma must"),
    ],
)
@pytest.mark.filterwarnings("default::fpsolve.AccuracyWarning")
def test_a_narrow_terminal_gets_words_for_symbols(encoding, flags, expected, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    for name in "stdout", "stderr":
        monkeypatch.setattr(sys, name, stream)
    main(flags.split())
    text = stream.buffer.getvalue().decode(encoding)
    assert expected in text and "?" not in text and "\\u" not in text


def test_only_what_the_terminal_lacks_is_spelt_out():
    text = "⟨Σz²⟩ = 1 ± 2 at γt ≪ N"
    found = [readable(text, io.TextIOWrapper(io.BytesIO(), x)) for x in ("ascii", "cp1252", "utf8")]
    assert found == [
        "<sum z^2> = 1 +/- 2 at gamma t << N",
        "<sum z²> = 1 ± 2 at gamma t << N",
        text,
    ]


def test_print_shows_the_table():
    run = fp.exact.sample(fp.Model("A", 3), 2, 500, seed=1)
    headline, header, _, row = str(found := run.entropy()).splitlines()
    assert "N = 3" in headline and header.split() == ["t", "⟨S_2⟩", "Var", "S_2"]
    assert float(row.split()[1]) == pytest.approx(found.mean[0], abs=found.mean_error[0] / 5)
    assert "BDI" in str(fp.fit(run, ["A", "BDI"]))


def test_help_shows_short_signatures():
    for name in set(fp.__all__) - {"__version__"}:
        if inspect.isfunction(function := getattr(fp, name)):
            assert "numpy._typing" not in str(inspect.signature(function)), name
