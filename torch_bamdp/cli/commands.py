"""What each subcommand does. `given` holds only the options that the user set."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..io.results import (
    TABLE_VERSION,
    as_json,
    check_table_path,
    sweep_rows,
    write_frame,
    write_sweep_table,
)
from ..io.sources import SOURCE_KEYS, problem_from, truth_from
from ..io.sweep_file import read_sweep
from ..model.names import numbered, shown
from ..model.problem import Problem
from ..model.text import printable
from ..planning.plan import plan
from ..planning.policy_table import policy
from ..planning.result import Plan
from ..plots.figures import FORMATS, check_figure_path, plot, write_figure
from ..simulation.lockstep import simulate
from ..simulation.sweep import run_sweep
from . import progress, reports
from .check import check_command


def _start(given: dict[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the options that go to the Python call."""
    for name in given.keys() & {"plot", "diagnostics"}:
        check_figure_path(given[name])
    own = ("command", "json", "plot", "diagnostics", "policy", "record", *SOURCE_KEYS)
    return problem_from(given), {name: value for name, value in given.items() if name not in own}


def _finish(given: dict[str, Any], problem: Problem, result: Any, report: str, **more: Any) -> None:
    if given.get("json"):
        print(json.dumps(as_json(result) | {"notes": problem.notes} | more))
    else:
        print(f"{reports.problem_report(problem)}\n\n{report}")
    if "plot" in given:
        plot(result, given["plot"])


def plan_command(given: dict[str, Any]) -> None:
    problem, options = _start(given)
    state = options.get("state", "")
    if state.isdecimal() and not numbered(problem.state_names):
        options["state"] = int(state)
    _check_policy_files(given.get("policy", []), problem)
    answers: list[Plan] = []
    with progress.closing() as show:

        def keep(answer: Plan) -> None:
            answers[:] = [answer]
            show(answer)

        try:
            answer = plan(problem, progress=keep, **options)
        except KeyboardInterrupt:
            if not answers:
                raise
            answer = replace(answers[0], stopped_by="interrupt")
    weights = reports.candidate_weights(problem)
    more = {"weights": weights} if weights else {}
    _finish(given, problem, answer, str(answer), **more)
    if "diagnostics" in given:
        plot(answer, given["diagnostics"], diagnostics=True)
    if "policy" in given and answer.stopped_by != "interrupt":
        options.pop("state", None)
        with progress.counting("states") as count:
            table = policy(problem, progress=count, **options)
        for path in given["policy"]:
            (plot if _is_picture(path) else write_frame)(table, path)


def _is_picture(path: str) -> bool:
    return Path(path).suffix.lower() in FORMATS


def _check_policy_files(paths: list[str], problem: Problem) -> None:
    for path in paths:
        (check_figure_path if _is_picture(path) else check_table_path)(path)
    if any(map(_is_picture, paths)):
        from ..plots.policies import coordinates

        states = (~problem.terminal).nonzero()[:, 0].tolist()
        coordinates([shown(state, problem.state_names) for state in states])


def simulate_command(given: dict[str, Any]) -> None:
    problem, options = _start(given)
    options["truth"] = truth_from(options.get("truth"))
    if "record" in given:
        check_table_path(given["record"])
        options["record"] = True
    advice, is_interrupted = reports.shorter_run(options), False
    with progress.counting("steps") as show, progress.advising(advice) as advise:

        def report(done: int, total: int) -> None:
            show(done, total)
            advise(done, total)

        try:
            result = simulate(problem, progress=report, **options)
        except KeyboardInterrupt as interrupt:
            if not (finished := getattr(interrupt, "simulation", None)):
                raise
            result, is_interrupted = finished, True
    ending = " It was interrupted; these are the steps that were finished." * is_interrupted
    text = reports.simulation_report(result) + ending
    if "record" in given:
        write_frame(result.record, given["record"])
    _finish(given, problem, result, text, interrupted=is_interrupted)


def sweep_command(given: dict[str, Any]) -> None:
    from ..plots.sweeps import sweep_figure

    path = Path(given["file"])
    cells = read_sweep(path)
    folder = Path(given.get("output", path.with_name(f"{path.stem}-results")))
    picture, table = given.get("plot", folder / "results.png"), folder / "results.csv"
    if "plot" in given:
        check_figure_path(picture)
    with progress.counting("cells") as show:
        records = run_sweep(cells, folder, given.get("scheduler"), show)
    write_sweep_table(records, table)
    write_figure(sweep_figure(records, "regret"), picture)
    rows = sweep_rows(records)
    notes = list(dict.fromkeys(f"{x.name}: {note}" for x in cells for note in x.problem.notes))
    if given.get("json"):
        files = {"table": str(table), "plot": str(picture)}
        print(json.dumps({"version": TABLE_VERSION, "cells": rows, "notes": notes, **files}))
    else:
        print(*map(printable, notes), reports.sweep_report(rows), sep="\n")
        print(f"\nWrote {table} and {picture}.")


# Each returns whether it has found a failure.
COMMANDS: dict[str, Callable[[dict[str, Any]], bool | None]] = {
    "plan": plan_command,
    "simulate": simulate_command,
    "sweep": sweep_command,
    "check": check_command,
}
