"""The ``lifetest`` command: its arguments and entry point.

Nothing heavy is imported until a command runs, so ``--help`` is quick.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from lifetest import __version__
from lifetest.likelihoods.support import progress
from lifetest.likelihoods.support.errors import DataError, FitError

from .flags import as_flags, flag
from .reading_options import OPTIONS

_METHODS = "nuts, metropolis, exact, importance, quadrature or mle"
_SAMPLING_HELP = {
    "draws": "draws kept from each chain (default 1000)",
    "chains": "the number of chains (default 4)",
    "tune": "warm-up steps, for nuts and metropolis",
    "thin": "steps for each draw kept, for metropolis",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lifetest: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="lifetest", description="Fit lifetime models to censored life tests.")
    parser.add_argument("--version", action="version", version=f"lifetest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit one model")
    family_or_model = fit.add_mutually_exclusive_group(required=True)
    family_or_model.add_argument(
        "--family", help="a family, such as weibull or 'LimitedFailure(weibull)'"
    )
    family_or_model.add_argument(
        "--model", help="a paper's model, such as 'kang_half_logistic(3, 10, 2, 2)'"
    )
    fit.add_argument(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=PRIOR",
        help="such as 'lam=Gamma(alpha=5, beta=0.1)', shape=2 or scale=jeffreys; repeatable",
    )
    fit.add_argument("--method", default="nuts", help=f"{_METHODS} (default nuts)")
    for name, text in _SAMPLING_HELP.items():
        fit.add_argument(flag(name), type=int, metavar="N", help=text)
    fit.add_argument("--backend", help="compiled or pymc, for nuts and metropolis")
    fit.add_argument("--prob", type=float, default=0.95, help="of intervals (default 0.95)")
    text = "give the reliability at these times, such as 500,1000"
    fit.add_argument("--reliability-at", action="append", default=[], metavar="TIMES", help=text)
    fit.add_argument("--save", metavar="FILE", help="save the fit, as netCDF")
    fit.add_argument("--report", metavar="FILE", help="write a report, as one HTML page")
    compare = commands.add_parser("compare", help="fit several families, and rank them")
    text = "families, separated by commas, or all (default: ten common ones)"
    compare.add_argument("--families", help=text)
    compare.add_argument("--method", default="quadrature", help=f"{_METHODS} (default quadrature)")
    for command in (fit, compare):
        command.add_argument("source", metavar="FILE_OR_DATASET", help="- is standard input")
        command.add_argument(
            "--seed", type=int, metavar="N", help="the same seed gives the same result"
        )
        command.add_argument("--json", action="store_true", help="print JSON")
        _add_regression_options(command, command is fit)
        _add_reading_options(command)
    _add_plan_commands(
        commands.add_parser("plan", help="plan a test, or bound a life from few failures")
    )
    commands.add_parser("list", help="list the families, schemes, models and data sets")
    return parser


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    reading = command.add_argument_group("reading the data")
    for name, text in OPTIONS.items():
        reading.add_argument(flag(name), help=text)


def _add_plan_commands(command: argparse.ArgumentParser) -> None:
    plans = command.add_subparsers(dest="plan", required=True)

    def number(plan: argparse.ArgumentParser, name: str, text: str, **options: Any) -> None:
        plan.add_argument(flag(name), help=text, **{"type": float, "metavar": "X", **options})

    demonstration = plans.add_parser(
        "demonstration", help="the smallest test that shows a reliability"
    )
    number(demonstration, "reliability", "over one life, such as 0.9", required=True)
    number(demonstration, "confidence", "such as 0.9", required=True)
    number(demonstration, "shape", "the Weibull shape, to trade units for time")
    number(demonstration, "lives", "how many lives each unit runs (default 1)")
    number(
        demonstration, "units", "or the number of units, to find the lives", type=int, metavar="N"
    )
    acceptance = plans.add_parser(
        "acceptance", help="the smallest test that tells good lots from bad"
    )
    number(acceptance, "good", "the reliability or mean life to accept", required=True)
    number(acceptance, "bad", "the one to reject", required=True)
    number(acceptance, "producer_risk", "of rejecting a good lot", required=True)
    number(acceptance, "consumer_risk", "of accepting a bad lot", required=True)
    acceptance.add_argument(
        "--kind", default="reliability", help="reliability (default) or mean_life"
    )
    weibayes = plans.add_parser("weibayes", help="lower bounds on life, given the Weibull shape")
    weibayes.add_argument("source", metavar="FILE_OR_DATASET", help="- is standard input")
    number(weibayes, "shape", "the Weibull shape", required=True)
    number(weibayes, "confidence", "of the bounds (default 0.9)", default=0.9)
    weibayes.set_defaults(seed=None)
    _add_reading_options(weibayes)
    assurance = plans.add_parser(
        "assurance", help="the chance of passing a test, given a saved fit"
    )
    assurance.add_argument("fit", metavar="FILE", help="from lifetest fit --save")
    assurance.add_argument("--scheme", required=True, help="the new test, such as 'TypeI(10, 200)'")
    assurance.add_argument("--at", metavar="CONDITION", help="its condition, such as 'celsius=85'")
    for plan in (demonstration, assurance):
        number(plan, "failures", "the most allowed (default 0)", type=int, metavar="N", default=0)
    for plan in (demonstration, acceptance, weibayes, assurance):
        plan.add_argument("--json", action="store_true", help="print JSON")


def _with_plan_kind(words: list[str]) -> list[str]:
    """Insert ``demonstration`` or ``acceptance`` after ``plan``, if the flags imply it."""
    flags = {word.partition("=")[0] for word in words}
    if words[:1] == ["plan"] and words[1:] and words[1].startswith("-"):
        for kind, telling_flag in (("demonstration", "--reliability"), ("acceptance", "--good")):
            if telling_flag in flags:
                return ["plan", kind, *words[1:]]
    return words


def _add_regression_options(command: argparse.ArgumentParser, is_one_fit: bool) -> None:
    group = command.add_argument_group("stresses and groups")
    group.add_argument(
        "--formula",
        action="append",
        default=[],
        metavar="TERMS",
        help="such as 'arrhenius(celsius) + log(volts)'; repeat it for 'shape ~ design'",
    )
    if is_one_fit:
        text = "the condition for the life percentiles, such as 'celsius=40,volts=5'"
        group.add_argument("--at", metavar="CONDITION", help=text)
        text = "the condition at which the family's parameters and their priors hold"
        group.add_argument("--reference", metavar="CONDITION", help=text)
    text = "a table with the start of each step, and a column for each stress"
    group.add_argument("--steps", metavar="FILE", help=text)
    group.add_argument("--steps-by", metavar="COLUMN", help="the column that picks a profile")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(_with_plan_kind(words))
    commands = importlib.import_module(".commands", __package__)  # --help need not wait for it
    if isinstance(sys.stdout, io.TextIOWrapper):  # a column's name may not fit its encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with progress.task(f"lifetest {arguments.command}", sys.stderr.isatty()):
            text = getattr(commands, f"run_{arguments.command}")(arguments)
        print(text, flush=True)
    except (DataError, FitError) as error:
        print(f"lifetest: error: {as_flags(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader left early, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
