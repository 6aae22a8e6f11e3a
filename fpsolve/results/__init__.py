"""What the solvers return, and the statistics taken from it.

Users hold a `Result`. The other packages build and read the `Record` behind it.
"""

from fpsolve.results import archive
from fpsolve.results.display import card, excerpt
from fpsolve.results.ensemble import Ensemble
from fpsolve.results.estimates import (
    AccuracyWarning,
    Density,
    Exponents,
    Labelled,
    Moments,
    Profile,
    Statistic,
    curves_of,
    flagged,
    labelled,
    unflattened,
    warn,
)
from fpsolve.results.histograms import Histogram, HistogramByTime, HistogramTally, resolving_edges
from fpsolve.results.kept import (
    Keep,
    StateObservable,
    Tallies,
    add_tallies,
    begins_with,
    check_entries,
    describe_kept,
    entries_of,
    pack_tallies,
    recover_keep,
    tally_kept,
    unpack_tallies,
)
from fpsolve.results.merging import joined, merge
from fpsolve.results.origin import Origin
from fpsolve.results.reliability import FEWEST_CARRIERS, allowed_bias, warn_of_doubts
from fpsolve.results.result import Record, Result, at_time, model_of, record_of, source_of
from fpsolve.results.run import (
    CircuitSettings,
    DataSettings,
    ExactSettings,
    Functions,
    LangevinSettings,
    Rule,
    Run,
    Settings,
)
from fpsolve.results.spectra import COARSENING, Batch, Spectra
from fpsolve.results.tables import TABLE_SUFFIXES, write_table
from fpsolve.results.tallies import MomentTally, evaluate_at_each_time, tally_over_time

__all__ = [
    "COARSENING",
    "FEWEST_CARRIERS",
    "TABLE_SUFFIXES",
    "AccuracyWarning",
    "Batch",
    "CircuitSettings",
    "DataSettings",
    "Density",
    "Ensemble",
    "ExactSettings",
    "Exponents",
    "Functions",
    "Histogram",
    "HistogramByTime",
    "HistogramTally",
    "Keep",
    "Labelled",
    "LangevinSettings",
    "MomentTally",
    "Moments",
    "Origin",
    "Profile",
    "Record",
    "Result",
    "Rule",
    "Run",
    "Settings",
    "Spectra",
    "StateObservable",
    "Statistic",
    "Tallies",
    "add_tallies",
    "allowed_bias",
    "archive",
    "at_time",
    "begins_with",
    "card",
    "check_entries",
    "curves_of",
    "describe_kept",
    "entries_of",
    "evaluate_at_each_time",
    "excerpt",
    "flagged",
    "joined",
    "labelled",
    "merge",
    "model_of",
    "pack_tallies",
    "record_of",
    "recover_keep",
    "resolving_edges",
    "source_of",
    "tally_kept",
    "tally_over_time",
    "unflattened",
    "unpack_tallies",
    "warn",
    "warn_of_doubts",
    "write_table",
]
