"""Runs every derivation and rewrites its page. With --check, fails if a page is stale instead."""

import argparse
import sys

from derivations import (
    closed_forms,
    drift_diffusion,
    long_time,
    misprints,
    short_time,
    ten_classes,
    transport,
    unitary_wire,
)
from derivations.page import publish

SCRIPTS = (
    drift_diffusion,
    ten_classes,
    transport,
    closed_forms,
    unitary_wire,
    long_time,
    short_time,
    misprints,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m derivations", description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare the pages, write nothing")
    check = parser.parse_args().check
    sys.exit(max(publish(script.derive, str(script.__file__), check) for script in SCRIPTS))
