"""Tells a batch script that a search is unfinished, as a user's script may well exit with 0."""

import os
from contextlib import suppress
from pathlib import Path

from ..core.status import Status

MARKER = "PARALLEL_INDEX_INTERRUPTED"  # the file to make, if the batch script names one


def mark_if_interrupted(status: Status) -> None:
    if status == Status.INTERRUPTED and (path := os.environ.get(MARKER)):
        with suppress(OSError):
            Path(path).touch()
