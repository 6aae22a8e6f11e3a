"""Runs the examples in the docstrings, and fails if a public function or class has none."""

import contextlib
import doctest
import importlib
import inspect
import pkgutil
import sys
import tempfile
import warnings
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np

import fpsolve as fp


def public(module, prefix="fp"):
    for name in module.__all__:
        if inspect.ismodule(member := getattr(module, name)):
            yield from public(member, f"{prefix}.{name}")
        elif callable(member):
            yield f"{prefix}.{name}", member


def omissions():
    for name, member in public(fp):
        _, _, examples = (member.__doc__ or "").partition("Examples:")
        if not doctest.DocTestParser().get_examples(examples):
            yield f"{name} has no example"
        for part, value in inspect.getmembers(member) if inspect.isclass(member) else ():
            is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
            if is_code and not part.startswith("_") and not inspect.getdoc(value):
                yield f"{name}.{part} has no docstring"


def failures(prefix):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    names = (found.name for found in pkgutil.walk_packages(fp.__path__, "fpsolve."))
    for name in (x for x in names if x.startswith(prefix) and not x.endswith("__main__")):
        module = importlib.import_module(name)
        for test in doctest.DocTestFinder().find(module, globs={"fp": fp, "np": np}):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                runner.run(test)
            plt.close("all")
    print(f"{runner.tries} lines of examples ran, and {runner.failures} failed")
    return runner.failures if runner.tries else 1


if __name__ == "__main__":  # an argument such as fpsolve.exact runs only that part
    plt.switch_backend("Agg")
    warnings.simplefilter("error", UserWarning)
    warnings.simplefilter("error", RuntimeWarning)
    missing = list(omissions())
    print(*missing, sep="\n")
    sys.exit(bool(failures(sys.argv[1] if sys.argv[1:] else "fpsolve") or missing))
