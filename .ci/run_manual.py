"""Runs every example at a tiny size, and the code in the README, the docs and the docstrings.

A page's blocks run in order in one scratch folder: `pycon` as doctests, `sh` line by line.
Blocks marked `text` are output, or commands that CI runs in another step or cannot run.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TIME_LIMIT = 240  # seconds for one command
PYTHON = [sys.executable, "-W", "error::UserWarning"]
PROGRAMS = {"fpsolve": [sys.executable, "-m", "fpsolve"], "python": PYTHON}


def commands_of(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    if unknown := {kind for kind, _ in blocks} - {"pycon", "sh", "text", "math"}:
        sys.exit(f"{page.name} has blocks that nothing would run: {unknown}")
    lines = [line for kind, text in blocks if kind == "sh" for line in text.splitlines()]
    words = [shlex.split(line, comments=True) for line in lines]
    doctest = [*PYTHON, "-m", "doctest", "-o", "NORMALIZE_WHITESPACE", "-o", "ELLIPSIS", str(page)]
    return [doctest, *([*PROGRAMS[program], *rest] for program, *rest in words)]


def run(job):
    name, commands = job
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(ROOT / "examples")
        for command in commands:
            done = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"MPLBACKEND": "Agg"},
                capture_output=True,
                text=True,
                timeout=TIME_LIMIT,
            )
            if done.returncode:
                print(f"{name}: FAILED {shlex.join(command)}\n{done.stdout}{done.stderr}")
                return False
    print(f"{name}: ok")
    return True


if __name__ == "__main__":
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    examples = [
        p for p in sorted(ROOT.glob("examples/*.py")) if "Example(__doc__)" in p.read_text()
    ]
    jobs = [("docstrings", [[sys.executable, str(ROOT / ".ci" / "run_docstrings.py")]])]
    jobs += [(page.name, commands_of(page)) for page in pages]
    jobs += [(path.name, [[sys.executable, str(path), "--tiny"]]) for path in examples]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(run, jobs))))
