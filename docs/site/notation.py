"""Typesets the plain notation of the pages and docstrings, such as z_n, |z| and e^(−t/τ_P)."""

import re
from itertools import groupby

from docutils import nodes

_GROUP = r"\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}"
# A subscript follows a lone letter, so that mean_error, n_max and "S_2" stay as they are.
_SUBSCRIPT = (
    rf"(?<![A-Za-z_]{{2}})(?<=[^\s_])_(?P<sub>{_GROUP}|(?:[^\W_⁰-ⁿ²³¹ᵀ]{{1,2}}|∞)(?![a-z_\x22]))"
)
_SCRIPT = re.compile(rf"{_SUBSCRIPT}|(?<=\S)\^(?P<sup>{_GROUP}|−?\w+(?:\.\d+)?)")
_VERBATIM = nodes.literal, nodes.literal_block, nodes.doctest_block, nodes.math, nodes.math_block


def typeset(text):
    end = 0
    for match in _SCRIPT.finditer(text):
        script = match["sub"] or match["sup"]
        inner = script[1:-1] if script[0] in "({" else script
        yield nodes.Text(text[end : match.start()])
        yield (nodes.subscript if match["sub"] else nodes.superscript)("", "", *typeset(inner))
        end = match.end()
    yield nodes.Text(text[end:])


def set_scripts(app, tree, page):
    for text in list(tree.findall(nodes.Text)):
        if _SCRIPT.search(text) and not _is_code(text.parent):
            text.parent.replace(text, list(typeset(text.astext())))


def _is_code(node):
    if node is None:
        return False
    named = node.tagname in ("raw", "desc_signature", "literal_strong", "literal_emphasis")
    return named or isinstance(node, _VERBATIM) or _is_code(node.parent)


def as_restructured_text(app, what, name, member, options, lines):
    """Escapes what would be markup, and displays the indented equations above the sections."""
    blocks, in_sections = [], False
    for _, group in groupby(lines, lambda line: bool(line.strip())):
        block = list(group)
        in_sections |= bool(re.fullmatch(r"[A-Z]\w+:", block[0]))
        code = next((i for i, line in enumerate(block) if ">>>" in line), len(block))
        block[:code] = map(_escaped, block[:code])
        if block[0].startswith(" ") and block[0].strip() and not in_sections:
            block = [".. rst-class:: equation", "", *(f"| {line[4:]}" for line in block)]
        blocks += block
    # Napoleon would take a property's words up to a colon for its type, if they came first.
    lines[:] = ["..", "", *blocks] if what == "property" and blocks else blocks


def _escaped(line):
    """Code that runs on into a word, as in `Histogram`s, needs an escaped space after it."""

    def escape(match):
        return f"{match[1]}\\ {match[2]}" if match[2] else match[1] or f"\\{match[0]}"

    return re.sub(r"(`[^`]*`)(\w)?|[|*]", escape, line)


def setup(app):
    app.connect("autodoc-process-docstring", as_restructured_text, priority=400)  # before Napoleon
    app.connect("doctree-resolved", set_scripts)
