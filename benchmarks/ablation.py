"""Switch off each rule of an estimator in turn, and count what changes (docs/rules.md).

An instrument's benchmark lists its `Rule`s and its `Study`s, and calls `run_ablation`. A rule is
switched off from outside, by replacing attributes, so the estimator itself has no switches.
"""

import argparse
import inspect
import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import partial
from io import StringIO
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

from study import heading, holds, show, write_tables

ROOT = Path(__file__).resolve().parents[1]
CLAIMS = ("measured", "saturated")
ALL_ON = "All rules on"
COUNTS = ("Verdicts changed", "False claims", "Screens measured", "Truth held", "Truth missed")


@dataclass(frozen=True)
class Rule:
    """A rule of an estimator.

    ``patches`` switch it off: they map dotted attribute names to replacements, which must have no
    side effects. ``test`` is the pytest id of a test that fails when the rule is off.
    """

    name: str
    patches: Mapping[str, Any]
    test: str


@dataclass(frozen=True)
class Trial:
    """One input that has been simulated or read. ``measure()`` returns its rows each time.

    ``log10_ckl`` is the true strength, or None under a quiet sky.
    """

    measure: Callable[[], Sequence[Any]]
    log10_ckl: float | None


@dataclass(frozen=True)
class Study:
    """``draw(index, folder)`` makes a seeded `Trial`, and may write its files in the folder.

    ``draw`` must be a function of a module, or a partial of one, so that it can reach a worker. A
    benchmark that has a table of its own calls it in its own way.
    """

    name: str
    draw: Callable[[int, Path], Trial]
    draws: int


@contextmanager
def patched(patches):
    with ExitStack() as stack:
        for name, replacement in patches.items():
            stack.enter_context(mock.patch(name, replacement))
        yield


def _is_same(first, second):
    if type(first) is type(second) is tuple and len(first) == len(second):
        return all(map(_is_same, first, second))
    is_plain = isinstance(first, bool | int | float | str) and type(first) is type(second)
    return first is second or (is_plain and first == second)


def _watcher(original, replacement, report):
    """Wrap a function, and call ``report`` whenever its replacement would answer differently."""

    def watched(*arguments, **keywords):
        try:
            answer = original(*arguments, **keywords)
            other = replacement(*arguments, **keywords)
        except Exception:
            report()
            return original(*arguments, **keywords)
        if not _is_same(answer, other):
            report()
        return answer

    return watched


def measure_and_watch(trial, rules):
    """Return the rows with all rules on, and the names of the rules that may have acted.

    A rule cannot have acted if its replacements gave the same answers as the originals in every
    call. The trial need not be measured again for such a rule, which saves most of the time.
    """
    acted, watchers = set(), {}
    for rule in rules:
        for name, replacement in rule.patches.items():
            owner, _, attribute = name.rpartition(".")
            original = inspect.getattr_static(resolve_name(owner), attribute)
            original, report = watchers.get(name, original), partial(acted.add, rule.name)
            if inspect.isfunction(original) and inspect.isfunction(replacement):
                watchers[name] = _watcher(original, replacement, report)
            elif isinstance(original, property) and isinstance(replacement, property):
                watchers[name] = property(_watcher(original.fget, replacement.fget, report))
            else:
                acted.add(rule.name)
    with patched(watchers):
        return list(trial.measure()), acted


def tally(rows, log10_ckl, usual_rows):
    """Count the outcomes of a trial. ``usual_rows`` are its rows with all rules on."""
    statuses, usual = ([row.status for row in one] for one in (rows, usual_rows))
    changed = sum(a != b for a, b in zip(statuses, usual, strict=False))
    counts = Counter(rows=len(rows), failed=statuses.count("failed"))
    counts["Verdicts changed"] = changed + abs(len(statuses) - len(usual))
    if log10_ckl is None:
        counts["False claims"] = sum(status in CLAIMS for status in statuses)
    else:
        judged = [row for row in rows if row.status not in ("skipped", "failed")]
        counts["Screens measured"] = statuses.count("measured")
        counts["Truth held"] = sum(holds(row, log10_ckl) for row in judged)
        counts["Truth missed"] = len(judged) - counts["Truth held"]
    return counts


def run_trial(list_rules, names, study, index):
    """Make one trial, and return its counts with all rules on and with each named rule off."""
    rules = [rule for rule in list_rules() if rule.name in names]
    with TemporaryDirectory() as folder:
        trial = study.draw(index, Path(folder))
        usual, acted = measure_and_watch(trial, rules)
        counts = {ALL_ON: tally(usual, trial.log10_ckl, usual)}
        for rule in rules:
            with patched(rule.patches):
                rows = list(trial.measure()) if rule.name in acted else usual
            counts[rule.name] = tally(rows, trial.log10_ckl, usual)
    return counts


def _changes(counts, usual):
    """The cells of a rule's row: how each count differs from that with all rules on."""
    changed, *others = (counts[name] - usual[name] for name in COUNTS)
    return [changed, *(f"{change:+d}" if change else "0" for change in others)]


def _print_study(study, results):
    """Say which rules acted in a study, and in which draws, so that a case can be repeated."""
    usual = sum((one[ALL_ON] for one in results), Counter())
    print(f"{study.name}: {dict(usual)}", file=sys.stderr)
    for name in results[0]:
        if draws := [n for n, one in enumerate(results) if one[name] != one[ALL_ON]]:
            counts = sum((one[name] for one in results), Counter())
            failed = f", {counts['failed']} failed" if counts["failed"] else ""
            print(f"    {name}: {_changes(counts, usual)}{failed} {draws[:12]}", file=sys.stderr)


def each_study(run, studies, scale, workers):
    """Yield each study with the list of ``run(study, index)`` over its draws."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for study in studies:
            draws = range(max(round(scale * study.draws), 1))
            yield study, list(pool.map(partial(run, study), draws))


def count_verdicts(title, list_rules, names, studies, scale, workers):
    """Print the table of changes. The details of each study go to standard error."""
    totals = {name: Counter() for name in (ALL_ON, *names)}
    run = partial(run_trial, list_rules, names)
    for study, results in each_study(run, studies, scale, workers):
        _print_study(study, results)
        for name, total in totals.items():
            total += sum((one[name] for one in results), Counter())
    usual = totals[ALL_ON]
    heading(title, *COUNTS)
    show(f"{ALL_ON}, {usual['rows']} rows", "-", *(usual[name] for name in COUNTS[1:]))
    for name in names:
        show(name, *_changes(totals[name], usual))


def _run_tests(tests, patches):
    """Run pytest with the patches in force during each test, and return its exit code."""
    import pytest

    class Plugin:
        @pytest.hookimpl(wrapper=True)
        def pytest_runtest_call(self):
            with patched(patches):
                return (yield)

    options = ["-q", "-x", "--tb=no", "-p", "no:cacheprovider"]
    with redirect_stdout(StringIO()):
        return pytest.main([*options, *(str(ROOT / test) for test in tests)], [Plugin()])


def check_tests(rules):
    """Return whether each rule's test passes with the rule on, and fails with it off."""
    are_held = []
    for rule in rules:
        # A name that no longer exists would make any test fail, so it must stop the check instead.
        with patched(rule.patches):
            pass
        # Pytest exits with 0 if all tests pass, with 1 if one fails, and otherwise with more.
        codes = _run_tests([rule.test], {}), _run_tests([rule.test], rule.patches)
        are_held.append(codes == (0, 1))
        outcome = "held" if are_held[-1] else f"NOT HELD (exit codes {codes[0]:d}, {codes[1]:d})"
        print(f"{rule.name}: {outcome} by {rule.test}", flush=True)
    return all(are_held)


def _named(items, words):
    return [item for item in items if not words or any(word in item.name for word in words)]


def run_ablation(description, title, list_rules, studies, tabulate=count_verdicts):
    """Run the command line of an instrument's benchmark.

    ``title`` heads the table's first column, and must differ between instruments. ``list_rules``
    is a function of a module that returns the rules; each worker calls it, because the
    replacements cannot be sent to another process. ``tabulate`` runs the studies, and prints their
    table.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--tests", action="store_true", help="check each rule's test instead")
    parser.add_argument("--rule", nargs="+", help="only the rules whose names hold one of these")
    parser.add_argument("--study", nargs="+", help="only the studies whose names hold one of these")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the draws")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--write", action="store_true", help="update the table in docs/")
    arguments = parser.parse_args()
    rules = _named(list_rules(), arguments.rule)
    studies = _named(studies, arguments.study)
    if not rules or not studies:
        parser.error("no rule, or no study, has those words in its name")
    if arguments.write and (arguments.rule or arguments.study):
        parser.error("--write needs all the rules and all the studies")
    if arguments.tests:
        sys.exit(0 if check_tests(rules) else 1)
    names = [rule.name for rule in rules]
    tabulate(title, list_rules, names, studies, arguments.scale, arguments.workers)
    if arguments.write:
        write_tables()
