"""``parallel-index transportation``: a table in, a plan out."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..solving import Job, add_run_arguments
from ..tables import TableFormat, add_table_arguments, check_output, write_csv

if TYPE_CHECKING:
    from ._routes import Routes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        help="a tableau of costs, with supply as its last column and demand as its last row "
        "(- forbids a route); or a list of routes, with the columns supplier, consumer, cost, "
        "supply, demand, and perhaps lower and upper",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="CSV", help="write the plan, laid out like the input"
    )
    parser.add_argument("--method", choices=["projection", "spaclip"], default="projection")
    for name, default in ("lower", 0.0), ("upper", float("inf")):
        text = f"the {name} bound of every route for which the file gives none"
        parser.add_argument(f"--{name}", type=float, default=default, metavar="FLOW", help=text)
    for name, who in ("supply", "supplier"), ("demand", "consumer"):
        text = f"for a list of routes: a table with the columns {who} and {name}"
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=text)
    add_table_arguments(parser)
    add_run_arguments(parser)


def prepare(args: argparse.Namespace) -> Job:
    from covering_mpi import solve_transportation

    from ._routes import read_routes

    amounts = {name: path for name in ("supply", "demand") if (path := getattr(args, name))}
    routes = read_routes(args.file, TableFormat.of(args), args.lower, args.upper, amounts)
    if args.output:
        check_output(args.output, args.file, *amounts.values())

    def solve(**controls: Any) -> Any:
        result = solve_transportation(
            routes.cost,
            routes.supply,
            routes.demand,
            routes.lower,
            routes.upper,
            method=args.method,
            suppliers=routes.suppliers,
            consumers=routes.consumers,
            **controls,
        )
        result.update(suppliers=routes.suppliers, consumers=routes.consumers)
        return result

    return Job(
        solve, partial(_describe, routes), args.output and partial(_save, routes, args.output)
    )


def _describe(routes: "Routes", result: Any) -> list[str]:
    from ..output import field

    bound = field("lower bound", f"{result.lower_bound:.12g}")
    if result.fun == float("inf"):
        return [bound] if abs(result.lower_bound) < float("inf") else []
    rows = [("supplier", "consumer", "flow", "unit cost")]
    for i, j in zip(*result.x.nonzero(), strict=True):
        numbers = f"{result.x[i, j]:.12g}", f"{routes.cost[i, j]:.12g}"
        rows.append((routes.suppliers[i], routes.consumers[j], *numbers))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "{{:<{}}}  {{:<{}}}  {{:>{}}}  {{:>{}}}".format(*widths)
    lines = [*(layout.format(*row) for row in rows), ""]
    lines += [field("total cost", f"{result.fun:.12g}"), bound, field("gap", f"{result.gap:.3g}")]
    rounding = 1e-12 * result.x.sum()
    spare = zip(routes.suppliers, routes.supply - result.x.sum(axis=1), strict=True)
    if left := [f"{name}: {rest:.12g}" for name, rest in spare if rest > rounding]:
        lines.append(field("left over", ", ".join(left)))
    return lines


def _save(routes: "Routes", path: Path, result: Any) -> None:
    from ..tables.cells import tell

    if result.fun == float("inf"):
        tell(str(path), "not written, since there is no plan")
    elif routes.listed is None:
        rows = ([name, *flows] for name, flows in zip(routes.suppliers, result.x, strict=True))
        write_csv(path, [["supplier", *routes.consumers], *rows])
    else:
        rows = (
            [routes.suppliers[i], routes.consumers[j], result.x[i, j]] for i, j in routes.listed
        )
        write_csv(path, [["supplier", "consumer", "flow"], *rows])
