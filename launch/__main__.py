"""``python -m parallel_index_launch`` is the ``parallel-index`` command."""

from .cli import main

raise SystemExit(main())
