"""The command's options. They carry the names of the Python arguments."""

import argparse
from typing import Any

from .. import __version__

_DEVICES = "auto (default), cpu, cuda, cuda:N or mps"


class _Numbers(argparse.Action):
    """Numbers separated by spaces or commas."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        try:
            numbers = [float(x) for x in " ".join(values).replace(",", " ").split()]
        except ValueError:
            parser.error(f"{option} takes numbers, not {' '.join(values)!r}")
        setattr(namespace, self.dest, numbers)


class _Prior(_Numbers):
    """Numbers, or the name of a family of beliefs."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if len(values) == 1 and values[0].isalpha():
            return setattr(namespace, self.dest, values[0])
        return super().__call__(parser, namespace, values, option)


class _Column(argparse.Action):
    """ROLE=NAME, gathered into a dict of lists."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        role, sign, name = values.partition("=")
        if not sign:
            parser.error(f"{option} takes ROLE=NAME, such as state=room, not {values!r}")
        vars(namespace).setdefault(self.dest, {}).setdefault(role.strip(), []).append(name)


def count(text: str) -> int | float:
    """A whole number, which may be written 1e6."""
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def confidence(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="torch-bamdp", description="Bayes-adaptive planning with value intervals that hold."
    )
    parser.add_argument("--version", action="version", version=f"torch-bamdp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        # An option that is left out is absent, so the Python default applies.
        sub = commands.add_parser(
            name,
            help=summary,
            description=summary,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        sub.add_argument("--plot", metavar="FILE", help="draw the result to a .png, .svg or .pdf")
        return sub

    plan = command("plan", "the best next action, with an interval around the optimal value")
    _problem_options(plan)
    plan.add_argument(
        "--state", help="the state to plan from: its name, or its position if no name is a number"
    )
    plan.add_argument("--diagnostics", metavar="FILE", help="draw how the answer came about")
    plan.add_argument(
        "--policy",
        action="append",
        metavar="FILE",
        help="also plan from every state, and write a table (.csv) or a picture (.png, .svg or "
        ".pdf); may be repeated",
    )
    _search_options(plan)

    simulate = command("simulate", "let an agent act and learn over many runs")
    _problem_options(simulate)
    add = simulate.add_argument
    add(
        "--agent",
        help="planner (default), greedy, thompson, beb, bamcp, gittins, ucb1 or optimistic-greedy",
    )
    add("--runs", type=count, help="default: 1000")
    add("--steps", type=count, help="default: the horizon, or 2000")
    add(
        "--truth",
        metavar="SOURCE",
        help="a file to draw the true MDPs from, or a domain's true moves; default: the prior",
    )
    add("--record", metavar="FILE.csv", help="write every step of every run, as a log")
    add = simulate.add_argument_group("baselines").add_argument
    add("--bonus", type=float, help="beb's β, in rewards; default: their range")
    add("--simulations", type=count, help="of bamcp, for each decision; default: 1000")
    add("--exploration", type=float, help="bamcp's UCB constant, in rewards; default: 3")
    _search_options(simulate)

    sweep = command("sweep", "a resumable grid of problems, agents and budgets")
    sweep.add_argument("file", metavar="FILE.toml")
    sweep.add_argument("--output", metavar="FOLDER", help="default: FILE-results, beside the file")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")

    summary = "test and time the backends on this machine, for a bug report"
    check = commands.add_parser("check", help=summary, description=summary, allow_abbrev=False)
    check.add_argument("--json", action="store_true", help="print one JSON object")
    check.add_argument("--device", default="auto", help=_DEVICES)
    check.add_argument("--backend", help="only this one; default: all that are installed")
    return parser


def _problem_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("problem").add_argument
    add(
        "source",
        nargs="?",
        default=None,
        metavar="SOURCE",
        help="a file, - for standard input, or chain, chain-tied, chain-semi-tied, double-loop, "
        "grid5, grid10, maze or riverswim",
    )
    add("--alpha", nargs="+", action=_Numbers, help="a bandit instead: each arm's count of 1s")
    add("--beta", nargs="+", action=_Numbers, help="and its count of 0s")
    add("--discount", type=float, help="default: the file's, or 0.95; 0.9 with --alpha")
    add("--horizon", type=count, help="decisions left; for a bandit, its visitors")
    add("--per-period", type=count, help="a bandit's visitors who are assigned at once")
    add("--period-cost", type=float, help="paid for each period until the experiment stops")
    add(
        "--prior",
        nargs="+",
        action=_Prior,
        metavar="A B",
        help="Beta prior of a table or log, by default 1 1; or for a domain, dirichlet or sparse",
    )
    add("--concentration", type=float, help="Dirichlet prior of a log or domain; default: 1/S")
    add("--encoding", help="of a text file, such as cp1250")
    add(
        "--column",
        dest="columns",
        action=_Column,
        metavar="ROLE=NAME",
        help="a table's column for a role, such as state=room, model=scenario, amount=revenue, "
        "successes=paid, failures=died or successes=status:Paid; or ignore=NAME, or "
        "only=NAME:VALUE to keep some rows; may be repeated",
    )
    add("--rewards", help="a log's rewards are known or learned; default: auto")
    add("--levels", type=count, help="the most amounts for a log's random rewards; default: 8")


def _search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("budget (the first that is met ends a search)").add_argument
    add("--expansions", type=count, help="nodes to expand")
    add("--seconds", type=float, help="time to spend")
    add("--tolerance", type=float, help="stop when the interval is this narrow")
    add("--max-loss", type=float, help="stop when the action can lose at most this")
    add("--memory", help="limit for the search, such as 2GB")
    add = parser.add_argument_group("search").add_argument
    add(
        "--strategy",
        help="gap (default), uct, serial, random, lower-bound, thompson or upper-bound",
    )
    add(
        "--bounds", help="auto (default), paper, or some of look-ahead,learner,fitted,priced,convex"
    )
    add("--batch-size", type=count, help="leaves a round; 1 is the paper's algorithm")
    add("--samples", type=count, help="MDPs for each leaf evaluation")
    add(
        "--merge",
        action=argparse.BooleanOptionalAction,
        help="one node for each hyper-state (default)",
    )
    add("--confidence", type=confidence, help="0.95 by default for plan; none gives raw estimates")
    add("--seed", type=count)
    add("--device", help=_DEVICES)
    add("--backend", help="auto (default), torch, numba or warp")
