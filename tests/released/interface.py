"""The public interface as plain data: the signatures of the names, and the commands' flags."""

import argparse
import inspect
from importlib import import_module

from parallel_index import Status
from parallel_index_launch.commands import COMMANDS

MODULES = [
    *("parallel_index", "parallel_index.plots", "parallel_index.problems"),
    *("covering_mpi", "covering_mpi.cuts"),
]


def interface():
    """A line for each thing that a program may rely on."""
    return [*_names(), *_flags(), *(f"Status.{each.name} = {each.value}" for each in Status)]


def _names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            yield (path := f"{module.__name__}.{name}")
            for place, each in enumerate(_parameters(getattr(module, name))):
                positional = f", argument {place}" * (each.kind == each.POSITIONAL_OR_KEYWORD)
                yield f"{path}({each.name}){positional}"
                if each.default is not each.empty:
                    yield f"{path}({each.name}) is optional"


def _parameters(thing):
    function = thing.__init__ if inspect.isclass(thing) else thing
    if thing is Status or not inspect.isfunction(function):
        return []
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def _flags():
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"parallel_index_launch.commands.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"{command} {flag}"
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())
