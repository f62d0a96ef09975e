"""`herec posterior`."""

import argparse
import importlib.util
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..output import whole
from ..settings import PRESETS
from ..sources import naming
from ..text import to_number
from .arguments import Parser

_DESCRIPTION = """The posterior of the standard model, and of whatever else you free.

  herec posterior --free m_e_ratio --data act act-lensing desi
  herec posterior --data planck --free Yp --output chains/helium
  herec posterior --data p-act desi --free m_e_ratio=0.9:1.1 --fix N_eff=3.1

After an interruption, the same command goes on from the draws that it has."""
_DATA = """planck, p-act, act, spt, planck-lensing, act-lensing, spt-lensing, desi, union3,
pantheon+, pantheon+shoes, des-y5, des-dovekie, or a data set of candl's (act act-lensing)"""


def _numbers(text: str, separator: str) -> list[Any] | None:
    numbers = [to_number(part) for part in text.split(separator)]
    return numbers if len(numbers) == 2 and None not in numbers else None


def free_parameter(text: str) -> tuple[str, Any]:
    """Its name, and its prior as `Model` takes it."""
    name, is_given, prior = text.partition("=")
    if not is_given:
        return name, None
    if limits := _numbers(prior, ":"):
        return name, tuple(limits)
    if (moments := _numbers(prior.replace("±", "+-"), "+-")) and moments[1] > 0:
        from numpyro.distributions import Normal

        return name, Normal(*moments)
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME, NAME=LOW:HIGH or NAME=MEAN+-ERROR")


def fixed_parameter(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    if isinstance(naming.CHOICES.get(name), str):
        return name, value
    if (number := to_number(value)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER")
    return name, number


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        "herec posterior", description=_DESCRIPTION, allow_abbrev=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )  # fmt: skip
    add, several = parser.add_argument, {"nargs": "+", "action": "extend", "default": []}
    add("--data", metavar="NAME", help=_DATA, **several)
    priors = "NAME for its default prior, NAME=LOW:HIGH or NAME=MEAN+-ERROR"
    add("--free", type=free_parameter, metavar="NAME", help=priors, **several)
    add("--fix", type=fixed_parameter, metavar="NAME=VALUE", help="any parameter", **several)
    add("--amplitudes", type=int, default=0, metavar="N", help="of a free-form change of x_e")
    add("--output", default="chains/posterior", metavar="ROOT", help="of the files (%(default)s)")
    add("--overwrite", action="store_true", help="replace the chain of another model")
    add("--draws", type=int, default=400, metavar="N", help="for each of four chains (400)")
    add("--exact", type=int, default=0, metavar="N", help="runs of CAMB that correct the chain")
    add("--seed", type=int, default=0, metavar="N")
    add("--settings", choices=PRESETS, default="fast", help="of the solver (fast)")
    add("--packages-path", metavar="FOLDER", help="where cobaya-install put the data")
    parser.add_cache_options()
    args = parser.parse_args(argv)
    names = [name for name, _ in args.free + args.fix]
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"{name} is given twice")
    if not 0 <= args.amplitudes <= 100:
        raise ValueError("--amplitudes takes a number from 0 to 100")
    if args.exact < 3 and args.exact != 0:
        raise ValueError("--exact takes 3 or more runs")
    return args


def _require(*packages: str) -> None:
    if missing := [name for name in packages if not importlib.util.find_spec(name)]:
        extras = "inference,camb" if "camb" in missing else "inference"
        raise ValueError(f"this needs {', '.join(missing)}: pip install 'herec_jax[{extras}]'")


def _check_output(root: str, heading: str, overwrite: bool) -> None:
    """The same model may replace its own chain."""
    from ..inference.chain_files import chains_at, check_root

    check_root(root)
    summary = Path(f"{root}.summary")
    is_same = summary.is_file() and summary.read_text(errors="replace").startswith(heading)
    if chains_at(root) and not (is_same or overwrite):
        raise ValueError(f"{root} holds another chain: give another --output, or --overwrite")


def run(args: argparse.Namespace) -> None:
    _require("numpyro", "getdist", "matplotlib", "candl", "cobaya", *["camb"] * bool(args.exact))
    import matplotlib

    matplotlib.use("agg")
    from ..inference import Model, PosteriorWarning
    from ..inference.parameters import free_form

    amplitudes, change = free_form(args.amplitudes) if args.amplitudes else ({}, None)
    model = Model(
        amplitudes | dict(args.free), args.data or ["act", "act-lensing"], fixed=dict(args.fix),
        change=change, settings=PRESETS[args.settings](), packages_path=args.packages_path,
    )  # fmt: skip
    root, heading = args.output, f"{model}\n\n"
    _check_output(root, heading, args.overwrite)
    print(heading, end="", flush=True)

    def report(posterior: Any) -> list[str]:
        doubts = [f"herec: warning: {doubt}" for doubt in posterior.warnings]
        with whole(Path(f"{root}.summary")) as path:
            path.write_text("\n".join([f"{heading}{posterior}", *doubts, ""]))
        return doubts

    with warnings.catch_warnings(action="ignore", category=PosteriorWarning):
        try:
            posterior = model.sample(draws=args.draws, seed=args.seed, output=root)
            posterior = replace(posterior, notes=())  # which are in the heading
        except KeyboardInterrupt:
            print("herec: interrupted; the same command goes on from here", file=sys.stderr)
            raise
        doubts = report(posterior)
        if args.exact:
            print(f"correcting by {args.exact} runs of CAMB", file=sys.stderr)
            posterior = model.corrected(posterior, args.exact)
            posterior.save(root)
            doubts = report(posterior)
    print(posterior, flush=True)
    for doubt in doubts:
        print(doubt, file=sys.stderr)
    shown = [name for name in ("H0", "ombh2", "omch2", "ns") if name in posterior.draws]
    shown = [name for name in dict.fromkeys(shown + model.own) if posterior.draws[name].std() > 0]
    posterior.triangle(*shown[:12]).savefig(f"{root}_triangle.png", bbox_inches="tight")
    print(f"wrote {root}_1.txt to {root}_4.txt, {root}.summary and {root}_triangle.png")
