"""An external program as an objective or a constraint."""

import codecs
import math
import os
import re
import shlex
import shutil
import signal
import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import EvaluationError, InputError
from ..core.notices import warn_if_mixed, warn_if_uniform, warn_once
from ..core.options import real_number
from ..transport.environment import is_first_rank
from .child import run_child
from .printed import read_last, read_match, write_number
from .shared_folder import FolderWatch

StrPath = str | os.PathLike[str]

_PLACEHOLDER = re.compile(r"\{x(\d*)(?::([^{}]*))?\}")
_SHELL_OPERATORS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
_SCRIPT_SUFFIXES = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".jar"}
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_BYTES_READ = 2**20
_BYTES_SEARCHED = 2**26  # for a pattern, which may match long before the end
_LINES_SHOWN = 20
_NAME_IT = "name its line with --result or result=, as in 'loss = (\\S+)'"


class Command:
    """A function that runs a program, and returns the last number that it prints.

    Parameters
    ----------
    command : str or sequence of str
        The program and its arguments. A string is split as a shell would split it, but no
        shell runs it. ``{x0}``, ``{x1}``, ... become the coordinates, in full precision or in
        a format such as ``{x0:.3e}``; ``{x}`` becomes all of them; ``{cwd}`` becomes the
        current folder. Other braces are left as they are.
    timeout : float, optional
        Seconds after which the program and its children are ended, and the trial fails.
    scratch : bool or path, optional
        Run each trial in a new, empty folder: inside this one, or with True inside the system's
        temporary folder. It is removed after the trial, unless the trial failed.
    result : str, optional
        A regular expression that finds the result in the output, in place of the last number.
        Its group holds the number, and its last match counts.

    Raises
    ------
    InputError
        When called, if the program cannot be started. ``on_error="skip"`` does not skip this.
    EvaluationError
        When called, if the program fails, times out or prints no number. The message holds
        the end of its standard error.

    Examples
    --------
    >>> from parallel_index import Command
    >>> Command("echo residual at {x0} is 1.5D+03", timeout=60)([0.25])
    1500.0
    >>> Command("echo loss = {x0} after 12 steps", result=r"loss = (\\S+)")([0.25])
    0.25
    """

    def __init__(
        self,
        command: str | Sequence[StrPath],
        timeout: float | None = None,
        *,
        scratch: bool | StrPath | None = None,
        result: str | re.Pattern[str] | None = None,
    ) -> None:
        self._words = _split(command)
        self._result = None if result is None else _compile(result)
        self._timeout = math.inf
        if timeout is not None:
            self._timeout = real_number("timeout", timeout, finite=False)
            if self._timeout <= 0:
                raise InputError(f"timeout must be more than 0 seconds, or None, not {timeout!r}")
        if not isinstance(scratch, bool | str | os.PathLike | None):
            raise InputError(f"scratch must be True or the path of a folder, not {scratch!r}")
        self._home = Path.cwd()
        self._scratch: Path | None = None
        if scratch:
            self._scratch = self._home / (tempfile.gettempdir() if scratch is True else scratch)
        self._watch = FolderWatch(self._words, self._home, self._scratch is not None)
        if is_first_rank():
            _warn_of_slips(self._words)

    def __repr__(self) -> str:
        result = f", result={self._result.pattern!r}" if self._result else ""
        return f"Command({shlex.join(self._words)!r}{result})"

    def _variables_used(self, size: int) -> set[int]:
        """Which of so many variables the program is given. `Problem` asks this of a function."""
        for word in self._words:
            _fill(word, [0.0] * size)  # a bad placeholder is refused before the search starts
        numbers = [found[1] for word in self._words for found in _PLACEHOLDER.finditer(word)]
        return set(range(size)) if "" in numbers else set(map(int, numbers))

    def __call__(self, x: ArrayLike) -> float:
        point = np.asarray(x, dtype=float).ravel().tolist()
        words = [
            filled.replace("{cwd}", str(self._home))
            for word in self._words
            for filled in _fill(self._anchor(word), point)
        ]
        if self._scratch is None:
            return self._run(words, self._home, point)
        folder, failed = _new_folder(self._scratch), False
        try:
            return self._run(words, folder, point)
        except EvaluationError:
            failed = True
            raise
        finally:
            if not failed:
                shutil.rmtree(folder, ignore_errors=True)

    def _definition(self) -> tuple[list[str], Path]:
        """For the journal: the words that decide the value, and the folder that they refer to."""
        return self._words + ([self._result.pattern] if self._result else []), self._home

    def _anchor(self, word: str) -> str:
        """Keep ``./sim`` and ``python sim.py`` working from a scratch folder.

        Other files are left alone: were one the program's output, all trials would share it.
        """
        path = self._home / word
        if self._scratch is None or not os.path.isfile(path):
            return word
        runnable = os.access(path, os.X_OK) or path.suffix.lower() in _SCRIPT_SUFFIXES
        return str(path) if runnable or (word == self._words[0] and os.sep in word) else word

    def _run(self, words: list[str], folder: Path, point: list[float]) -> float:
        # Files, not pipes: output may be huge, and a child of the program may hold a pipe open.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            try:
                with self._watch.trial():
                    status = run_child(words, folder, out, err, self._timeout)
            except OSError as error:
                if error.filename != words[0]:
                    raise
                raise InputError(_cannot_start(words[0], folder, error)) from None
            output, errors = _tail(out, _BYTES_READ), _tail(err, _BYTES_READ)
            if self._result and status == 0 and not self._result.search(output):
                output = _tail(out, _BYTES_SEARCHED)
        if status is None:
            fault = f"timed out after {self._timeout:g} s"
        elif status < 0:
            fault = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        elif status > 0:
            fault = f"exited with status {status}"
        else:
            try:
                return self._read(output, point)
            except EvaluationError as error:
                fault = str(error)
        lines = [f"`{shlex.join(words)}` {fault}"]
        for name, text in (("output", output), ("error", errors)):
            if shown := "\n".join(text.strip().splitlines()[-_LINES_SHOWN:])[-4000:]:
                lines += [f"Its standard {name} ends:", textwrap.indent(shown, "    ")]
        if self._scratch is not None:
            lines.append(f"Its scratch folder is kept: {folder}")
        raise EvaluationError("\n".join(lines))

    def _read(self, output: str, point: list[float]) -> float:
        if self._result is not None:
            if (value := read_match(output, self._result)) is None:
                raise EvaluationError(f"printed nothing that matches '{self._result.pattern}'")
            return value
        reading = read_last(output)
        name, line = f"`{textwrap.shorten(shlex.join(self._words), 200)}`", reading.line[-200:]
        if reading.doubt:
            warn_once(f"{name} {reading.doubt}: {_NAME_IT}", f"doubt {name}")
        if math.isfinite(reading.value):
            warn_if_mixed(
                f"{name} ends with different kinds of line, {{}}, and the last number counts in "
                f"each. If one is no result, let the program exit with status 1, or {_NAME_IT}",
                reading.kind,
                f"{line!r} at x = {textwrap.shorten(str(point), 80)}",
            )
            warn_if_uniform(
                f"{name} has given the same value at every point: the last number in {{}}. "
                f"If that is not the result, {_NAME_IT}",
                repr(reading.value),
                repr(line),
                case=str(point),
                urgent=reading.has_rivals,
            )
        return reading.value


def _split(command: str | Sequence[StrPath]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else [*map(os.fsdecode, command)]
    except TypeError:
        raise InputError(f"command must be a string or a list of them, not {command!r}") from None
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r}: {str(error).lower()}") from None
    if not words or not words[0]:
        raise InputError("the command is empty: name a program, as in './sim {x0} {x1}'")
    return words


def _compile(result: str | re.Pattern[str]) -> re.Pattern[str]:
    text = result.pattern if isinstance(result, re.Pattern) else result
    if not isinstance(text, str) or not text:
        raise InputError(rf"result must be a pattern, such as 'loss = (\S+)', not {result!r}")
    try:
        return re.compile(text, re.MULTILINE | getattr(result, "flags", 0))
    except re.error as error:
        raise InputError(f"result '{text}' is no regular expression: {error}") from None


def _warn_of_slips(words: list[str]) -> None:
    if not any(map(_PLACEHOLDER.search, words)):
        warn_once(f"{words[0]} is not given the point: add {{x0}} or {{x}}")
    if operators := _SHELL_OPERATORS.intersection(words):
        warn_once(
            f"no shell runs the command, so {words[0]} gets {min(operators)!r} as an argument; "
            "for a pipe or a redirection, write sh -c '...'"
        )


def _fill(word: str, point: list[float]) -> list[str]:
    """The arguments that one word of the command stands for."""

    def texts(placeholder: re.Match[str]) -> list[str]:
        number, layout = placeholder.groups()
        if number and int(number) >= len(point):
            raise InputError(
                f"the command has {placeholder[0]}, but the last variable is {{x{len(point) - 1}}}"
            )
        values = [point[int(number)]] if number else point
        if not layout:
            return [write_number(value) for value in values]
        try:
            return [format(round(v) if layout.endswith("d") else v, layout) for v in values]
        except ValueError as error:
            raise InputError(f"the command's {placeholder[0]} has a bad format: {error}") from None

    if whole := _PLACEHOLDER.fullmatch(word):
        return texts(whole)
    return [_PLACEHOLDER.sub(lambda placeholder: " ".join(texts(placeholder)), word)]


def _new_folder(parent: Path) -> Path:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="trial-", dir=parent))
    except OSError as error:
        raise InputError(f"cannot make a scratch folder in {parent}: {error.strerror}") from None


def _cannot_start(program: str, folder: Path, error: OSError) -> str:
    if not (folder / program).is_file():
        cure = "check the path" if os.sep in program else "it is not on PATH"
    elif isinstance(error, PermissionError):
        cure = "make it executable, with chmod +x"
    elif os.sep not in program:
        cure = f"write ./{program}"
    else:
        cure = "check its #! line, and that its lines do not end in CRLF"
    return f"cannot run {program} ({error.strerror}): {cure}"


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(0)
    encoding = _WIDE_ENCODINGS.get(file.read(2), "utf-8")
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    return file.read().decode(encoding, errors="replace")
