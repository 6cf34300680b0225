"""The exceptions that the solvers raise, and their warning."""


class ParallelIndexWarning(UserWarning):
    """The run goes on, but an input may not mean what was intended. Given once a run."""


class InputError(ValueError):
    """The problem, an option or a file is wrong. The message names the cause and the cure."""


class ReturnValueError(InputError, TypeError):
    """A user's function returned something of the wrong type or shape."""


class EvaluationError(RuntimeError):
    """A user's function or program failed without raising an ordinary exception."""


class PeerError(RuntimeError):
    """Another rank failed, and this one left the run with it.

    Attributes
    ----------
    rank : int
        The rank that failed. It raises the original exception.
    remote_traceback : str
        That exception, as Python would print it.
    bad_input : bool
        Whether it was an `InputError`.
    """

    def __init__(
        self, message: str, rank: int = -1, remote_traceback: str = "", bad_input: bool = False
    ) -> None:
        super().__init__(message)
        self.rank = rank
        self.remote_traceback = remote_traceback
        self.bad_input = bad_input
