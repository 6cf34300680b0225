"""The built-in problems by name."""

from collections.abc import Callable
from functools import partial

from ..core.errors import InputError
from ..core.options import whole_number
from . import _scalable
from ._benchmark import Benchmark
from ._constrained import CONSTRAINED, MIXED_INTEGER
from ._fixed import DIXON_SZEGO, OTHERS
from ._gkls import gkls
from ._grishagin import grishagin

_MOST_VARIABLES = 1000

# Each family's builder, and its least number of variables.
_SCALABLE = {
    "ackley": (_scalable.ackley, 1),
    "griewank": (_scalable.griewank, 1),
    "levy": (_scalable.levy, 1),
    "michalewicz": (_scalable.michalewicz, 1),
    "rastrigin": (_scalable.rastrigin, 1),
    "rastrigin-18": (_scalable.rastrigin_18, 1),
    "rastrigin-18-squared": (_scalable.rastrigin_18_squared, 1),
    "rosenbrock": (_scalable.rosenbrock, 2),
    "schwefel": (_scalable.schwefel, 1),
    "styblinski-tang": (_scalable.styblinski_tang, 1),
}
_FIXED = {each.name: each for each in (*DIXON_SZEGO, *OTHERS, *CONSTRAINED, *MIXED_INTEGER)}


def _scaled(family: str, dimension: int = 2) -> Benchmark:
    build, least = _SCALABLE[family]
    return build(whole_number("the dimension", dimension, least, _MOST_VARIABLES))


# Each family's builder, and the parameters that may follow its name.
_BUILDERS: dict[str, tuple[Callable[..., Benchmark], tuple[str, ...]]] = {
    "gkls": (gkls, ("N", "simple|hard", "SEED")),
    "grishagin": (grishagin, ("SEED",)),
    **{family: (partial(_scaled, family), ("N",)) for family in _SCALABLE},
    **{name: (partial(_FIXED.__getitem__, name), ()) for name in _FIXED},
}

FAMILIES = tuple(_BUILDERS)


def find_problem(text: str) -> Benchmark | None:
    """Return the built-in problem that `text` names, or None if it names none of `FAMILIES`.

    Parameters follow the family after colons, as in ``rastrigin:6`` or ``gkls:3:hard:17``.
    A final ``@SEED`` shifts the problem.

    Raises
    ------
    InputError
        If the family is known, but its parameters are wrong.
    """
    name, shift, seed = text.strip().lower().partition("@")
    family, *words = name.split(":")
    if family not in _BUILDERS:
        return None
    build, parameters = _BUILDERS[family]
    try:
        if len(words) > len(parameters):
            raise InputError("there are too many parameters")
        problem = build(*map(_number_or_word, words))
        if shift:
            problem = problem.shifted(whole_number("the shift", _number_or_word(seed), 0))
    except InputError as error:
        form = ":".join([family, *parameters])
        raise InputError(
            f"{text}: {error}. This built-in problem is written {form}; "
            f"for a function of your own, write {family}.py:NAME"
        ) from None
    return problem


def _number_or_word(word: str) -> int | str:
    return int(word) if word.isdecimal() else word
