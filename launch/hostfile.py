"""Reads a hostfile of Open MPI or of MPICH, so that either serves both libraries."""

import codecs
import re
from collections import Counter
from pathlib import Path

from parallel_index.core.errors import InputError

_LINE = re.compile(
    r"(?P<host>\w[\w.@-]*)(?:(?:\s*:|\s+slots\s*=)\s*(?P<slots>0*[1-9]\d{0,5}))?"
    r"(?:\s+max[_-]slots\s*=\s*\d+)?",
    re.ASCII,
)


def read_hostfile(path: Path) -> dict[str, int]:
    """Return each host's slots, in the file's order. A bare name is one slot each time."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the hostfile {path}: {error.strerror}") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    hosts: Counter[str] = Counter()
    for number, line in enumerate(text.splitlines(), 1):
        if line := " ".join(line.partition("#")[0].split()):
            if not (entry := _LINE.fullmatch(line)):
                raise InputError(
                    f"{path}, line {number}: expected HOST, HOST:SLOTS or HOST slots=SLOTS, not "
                    f"{line!r:.60}. For other options, give the file to mpiexec yourself"
                )
            hosts[entry["host"]] += int(entry["slots"] or 1)
    if not hosts:
        raise InputError(f"the hostfile {path} names no host")
    return dict(hosts)
