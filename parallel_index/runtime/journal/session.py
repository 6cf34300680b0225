"""Opens a journal on all ranks together: claims it, reads it, and starts the new files."""

import json
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scipy.optimize import OptimizeResult

from ... import __version__
from ...core.errors import InputError
from ...core.method import Method, Plan
from ...core.status import Status
from ...transport.link import Control, Program
from ...transport.mailbox import Mailbox
from ..agreement import shorten
from ..failure import together
from . import claim
from .entries import Entries
from .files import (
    Opening,
    Outline,
    RankFile,
    call_digest,
    check_complete,
    file_name,
    list_files,
    read_file,
)
from .owners import Owner
from .recorder import Recorder

_HEARTS = 2  # so that the claim stays live when one rank is lost


class Session:
    """One rank's hold on a journal.

    Only the first rank lists the folder, and each file is read by one rank, which passes it on.
    So all ranks see the same history, and the file server is asked for each byte once.

    Attributes
    ----------
    settled : bool
        Whether the last run was this very call, and converged.
    """

    def __init__(
        self, folder: Path, plan: Plan, mailbox: Mailbox, clock: Callable[[], float]
    ) -> None:
        self.recorder: Recorder | None = None
        self.settled = False
        self._folder, self._plan = folder.absolute(), plan
        self._mailbox, self._link, self._clock = mailbox, mailbox.link, clock
        self._history: Entries | None = None
        self._claim: Path | None = None
        self._heartbeat: claim.Heartbeat | None = None

    def open(self, seed: int, keep_seed: bool) -> Program[int]:
        """Claim the next run, and read the earlier ones. Return the seed to use."""
        mailbox = self._mailbox
        owners = yield from mailbox.gather_data(Control.STEP, Owner.current())
        stakes = yield from together(mailbox, lambda: mailbox.leads and self._stake(owners))
        run, places = self._of_all(stakes)[0]
        self._claim = claim.claim_path(self._folder, run)

        files: list[RankFile] = []
        shares = yield from together(mailbox, lambda: self._read(places, files))
        outlines = [Outline(*outline) for share in self._of_all(shares) for outline in share]
        check_complete(self._folder, outlines)
        own = Entries.join([file.entries for file in files]).pack()
        files.clear()
        packs = yield from mailbox.gather(Control.STEP, own)
        if any(outline.entries for outline in outlines):
            self._history = Entries.assemble([*map(Entries.unpack, self._of_all(packs))])

        after = 0
        if outlines:
            last = outlines[-1]
            after, seed = last.run, last.seed if keep_seed else seed
            same_call = self._call(seed)
            settled = any(each.converged == same_call for each in outlines if each.run == after)
            self.settled = settled and self._history is not None
        self._of_all((yield from together(mailbox, lambda: self._begin(run, after, seed))))
        return seed

    def restore(self, method: Method[Any, Any]) -> int:
        """Hand the earlier runs to the method. Return the units of budget that they spent."""
        history, self._history = self._history, None
        return 0 if history is None else method.restore(history)

    def attend(self, method: Method[Any, Any]) -> None:
        """The chores of a running search."""
        if self._mailbox.lost:
            self._keep_alive()
        if self.recorder is not None:
            self.recorder.checkpoint_if_due(method)

    def finish(self, reason: Status, result: OptimizeResult) -> Program[None]:
        """Complete the files. If any could not be written, say so in the result's message."""

        def write() -> str | None:
            assert self.recorder is not None
            self.recorder.write_result(reason, result if self._mailbox.leads else None)
            self.recorder.flush()
            return self.recorder.fault

        faults = yield from together(self._mailbox, write)
        if fault := next(filter(None, faults.values()), None):
            result.message += f" The journal is incomplete ({fault})."

    def note_error(self, error: BaseException) -> None:
        if self.recorder is not None:
            self.recorder.write_error(error)

    def close(self) -> None:
        if self.recorder is not None:
            self.recorder.flush()
        if self._heartbeat is not None:
            self._heartbeat.stop()
        if self._claim is not None and self._mailbox.leads:
            claim.withdraw(self._claim)

    def _keep_alive(self) -> None:
        """Start this rank's heartbeat, if it is among the first that live."""
        hearts = self._mailbox.living[: 1 if self._link.virtual else _HEARTS]
        if self._heartbeat is None and self._claim is not None and self._link.rank in hearts:
            self._heartbeat = claim.Heartbeat(self._claim)

    def _call(self, seed: int) -> str:
        return call_digest(dict(self._plan.options), self._plan.budget, self._plan.target, seed)

    def _stake(self, owners: dict[int, Any]) -> tuple[int, list[tuple[int, int]]]:
        with self._writing():
            run = claim.stake(self._folder, list(dict.fromkeys(Owner(*o) for o in owners.values())))
            self._claim = claim.claim_path(self._folder, run)
            self._keep_alive()
            return run, list_files(self._folder)

    def _read(self, places: list[Any], files: list[RankFile]) -> list[Outline]:
        """Add this rank's share to `files`. Return their outlines."""
        first, last = (len(places) * (self._link.rank + i) // self._link.size for i in (0, 1))
        files += filter(None, (read_file(self._folder, *place) for place in places[first:last]))
        for file in files:
            self._check_problem(file.opening)
        return [file.outline() for file in files]

    def _check_problem(self, stored: Opening) -> None:
        theirs = {"solver": stored.solver, **stored.problem}
        ours = {"solver": self._plan.solver, **self._plan.problem}
        for name in ours | theirs:
            then, now = _text(theirs.get(name)), _text(ours.get(name))
            if then != now:
                raise InputError(
                    f"the journal {self._folder} holds another problem, with {name} "
                    f"{shorten(then)} where this call has {shorten(now)}. Repeat the first "
                    "call to resume it, or give this one another folder"
                )

    def _begin(self, run: int, after: int, seed: int) -> None:
        link, plan = self._link, self._plan
        if not claim.is_visible(self._folder, run):
            raise InputError(
                f"rank {link.rank} on {socket.gethostname()} does not see the journal that rank "
                f"0 made in {self._folder}. Put the journal on a file system that all hosts share"
            )
        opening = Opening(
            run=run,
            rank=link.rank,
            ranks=link.size,
            after=after,
            solver=plan.solver,
            problem=dict(plan.problem),
            options=dict(plan.options),
            budget=plan.budget,
            target=plan.target,
            seed=seed,
            simulated=link.virtual,
            started=time.time(),
            host=socket.gethostname(),
            release=__version__,
        )
        with self._writing():
            self._keep_alive()
            self.recorder = Recorder(self._folder / file_name(run, link.rank), opening, self._clock)
        if self.recorder.fault is not None:
            raise InputError(f"cannot write the journal file {self.recorder.fault}")

    def _of_all(self, posts: dict[int, Any]) -> list[Any]:
        if len(posts) < self._link.size:
            raise ConnectionError("a rank was lost while the journal was opened; repeat the call")
        return list(posts.values())

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "it is not a folder" if self._folder.is_file() else error.strerror
            raise InputError(f"cannot write the journal {self._folder}: {cause}") from None


def _text(data: Any) -> str:
    return json.dumps(data, sort_keys=True)
