"""From the user's `seed`, and any checkpoint, to the integer that reproduces a run."""

from fpsolve import _checks
from fpsolve._types import Seed
from fpsolve.results import archive, warn
from fpsolve.runner.checkpoint import Checkpoint


def settled(
    seed: Seed,
    checkpoint: Checkpoint | None,
    recipe: archive.Header,
    arrays: archive.Arrays,
    **choices: int,
) -> dict[str, int]:
    """The "seed" and the other `choices`, or else those of the checkpoint's first run.

    A generator has moved on when the same call is repeated, so like None it leaves the seed open.
    """
    own = {"seed": _checks.seed(seed)}
    if checkpoint is None:
        return own | choices
    if not (seed is None or isinstance(seed, _checks.GENERATORS)):
        return own | checkpoint.begin(recipe | own, arrays, choices)
    first = checkpoint.begin(recipe, arrays, own | choices)
    if seed is not None and first["seed"] != own["seed"]:
        warn(
            f"checkpoint {str(checkpoint.folder)!r} resumes with its own seed {first['seed']}, not "
            "the one that the generator gave now: name another directory for new samples",
            UserWarning,
        )
    return first
