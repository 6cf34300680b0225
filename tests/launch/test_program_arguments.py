import json

import pytest

from parallel_index_launch.cli import main, parse
from parallel_index_launch.problem_arguments import load_problem

BOUNDS = ["--bounds", "-1:2"]


def test_constraints_of_both_kinds_keep_their_order():
    kinds = ["--constraint", "math:sin", "--constraint-command", "echo {x0}"]
    args = parse(["minimize", "math:cos", *BOUNDS, *kinds, "--constraint", "math:tan"])
    assert [g(0) for g in load_problem(args)["constraints"][::2]] == [0, 0]
    assert repr(load_problem(args)["constraints"][1]) == """Command("echo '{x0}'")"""


def test_the_time_out_and_the_scratch_folder_reach_the_program(tmp_path, capsys):
    options = ["--command-timeout", "0.1", "--scratch", str(tmp_path)]
    assert main(["minimize", "--command", "sleep 9{x0}", "--bounds", "1:2", *options]) == 1
    assert "timed out after 0.1 s" in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1


def test_an_integer_variable_is_written_as_one(capsys):
    words = ["--command", "expr 5 + {x0}", *BOUNDS, "--integer", "0", "--json"]
    assert main(["minimize", *words]) == 0
    assert json.loads(capsys.readouterr().out)["fun"] == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--command", "./sim", "{x0}"], "whole command in quotes"),
        (["--command", "./no-such-sim {x0}"], "cannot run ./no-such-sim"),
        (["--command", ""], "the command is empty"),
        (["math:cos", "--scratch", "runs"], "--scratch applies only"),
        (["math:cos", "--result", "f"], "--result applies only"),
        (["--command", "echo {x0}", "--constraint-result", "g"], "after its --constraint-command"),
    ],
)
def test_bad_input_is_one_line(words, message, capsys):
    assert main(["minimize", *words, *BOUNDS, "-q"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_command_that_ignores_the_point_gets_a_warning(capsys):
    assert main(["minimize", "--command", "echo 3", *BOUNDS, "--maxfev", "1", "-q"]) == 0
    assert capsys.readouterr().err.startswith("parallel-index: warning: echo is not given")


def test_each_program_has_its_own_pattern():
    both = "echo f {x0} g -7 done 0"
    words = ["--command", both, "--constraint-command", both, "--constraint-result", "g"]
    problem = load_problem(parse(["minimize", *words, "--result", r"f (\S+)", *BOUNDS]))
    assert (problem["fun"]([2]), problem["constraints"][0]([2])) == (2, -7)
