"""The journal: one append-only file for each rank and run. docs/journal.md gives the format."""

from .contents import Journal
from .reader import read_journal

__all__ = ["Journal", "read_journal"]
