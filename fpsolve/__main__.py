"""`python -m fpsolve` is the `fpsolve` command."""

import sys

from fpsolve.cli import main

sys.exit(main())
