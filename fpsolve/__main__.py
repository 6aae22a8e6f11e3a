"""`python -m fpsolve` is the `fpsolve` command."""

from fpsolve.cli import script

script()
