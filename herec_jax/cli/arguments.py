"""The command's options, and what they ask for."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .. import __version__
from ..errors import unknown
from ..files import read_efficiency, read_expansion
from ..files.conventions import SPELLINGS, plain
from ..files.cosmorec import MOST_REDSHIFTS
from ..files.entries import Edits
from ..output import check_writable
from ..settings import PRESETS, Settings
from ..sources import naming
from ..text import to_number
from ..universe import validity
from ..universe.cosmology import PARAMETERS

_COMMANDS = ("run", "sweep", "radiation", "posterior")
_USAGE = """herec [options]                 solve one cosmology
       herec run FILE [options]        take it from another code's parameter file or best fit
       herec sweep TABLE --output H5   solve a table of cosmologies; run it again to resume
       herec radiation [FILE] [options] the recombination radiation
       herec posterior [options]       fit a model to data; it has a --help of its own"""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)

    def add_cache_options(self) -> None:
        add = self.add_mutually_exclusive_group().add_argument
        add("--cache", help="keep compiled programs in here (~/.cache)", metavar="FOLDER")
        add("--no-cache", help="keep none", dest="cache", action="store_const", const=False)


def _number(text: str) -> float:
    if (value := to_number(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def _number_or(word: str) -> Callable[[str], float | str]:
    return lambda text: word if text.lower() == word else _number(text)


def _pair(text: str) -> tuple[str, str]:
    theirs, _, ours = (part.strip() for part in text.rpartition("="))
    if not (theirs and ours):
        raise argparse.ArgumentTypeError(f"{text!r} is not THEIRS=OURS")
    return theirs, ours


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = Parser(
        "herec", _USAGE, "The recombination history x_e(z) and T_m(z).", allow_abbrev=False
    )
    options = []

    def option(group: Any, name: str, help: str, **how: Any) -> None:
        options.append(name)
        group.add_argument(name, help=help, **how)

    parser.add_argument("words", nargs="*", help=argparse.SUPPRESS)
    option(parser, "--version", "print the version", action="version", version=__version__)
    option(parser, "--output", "write the columns z, x_e and T_m here", type=Path)
    option(parser, "--plot", "draw the history here", type=Path)
    option(parser, "--deposited", "write the five channels here, as CLASS's chi_file", type=Path)
    grid = {"nargs": 3, "type": _number, "metavar": ("FIRST", "LAST", "COUNT")}
    option(parser, "--z", "evenly spaced redshifts of the output (0 8000 1601)", **grid)
    option(parser, "--settings", "how much physics (default)", choices=PRESETS)
    option(parser, "--resolution", "scales the number of cells and steps", type=_number)
    option(parser, "--substeps", "multiplies the number of steps alone", type=int)
    switch = {"action": "store_true", "default": None}
    option(parser, "--plain", "solve without the fitted correction of coarse grids", **switch)
    option(parser, "--overwrite", "let a sweep replace another file", action="store_true")
    option(
        parser,
        "--ignore",
        "leave out this key or column of the file; may be repeated",
        action="append",
        metavar="KEY",
    )
    renaming = {"action": "append", "type": _pair, "metavar": "THEIRS=OURS"}
    option(parser, "--rename", "read a key or column as one of ours; may be repeated", **renaming)
    table = {"type": Path, "metavar": "FILE"}
    option(parser, "--history", "take x_e from this table of z and x_e, or of dxe/xe", **table)
    option(parser, "--history_z_min", "leave out its rows below this", type=_number, metavar="Z")
    option(parser, "--error", "also estimate the error of x_e", action="store_true", default=None)
    option(
        parser, "--nu", "frequencies of the radiation in GHz, even in ln nu (0.1 3000 2000)", **grid
    )
    parser.add_cache_options()
    options += ["--cache", "--no-cache"]
    cosmology = parser.add_argument_group("cosmology")
    for name, (default, _, _, meaning) in PARAMETERS.items():
        kind, note = (_number_or("bbn"), ", or bbn") if name == "Yp" else (_number, "")
        option(cosmology, f"--{name}", f"{meaning}{note} ({default:.5g})", type=kind, metavar="X")
    option(
        cosmology,
        "--theta_star",
        "the acoustic scale in radians, in place of h",
        type=_number,
        metavar="X",
    )
    option(
        cosmology,
        "--tau",
        "add reionization of this optical depth; in a sweep, `column` takes each row's",
        type=_number_or("column"),
        metavar="X",
    )
    option(cosmology, "--z_reio", "add reionization with this midpoint", type=_number, metavar="X")
    option(cosmology, "--neutrinos", "several masses in eV", type=_number, nargs="+", metavar="X")
    option(cosmology, "--efficiency", "a table of z or x_e, and the deposited fractions", **table)
    option(cosmology, "--expansion", "a table of z and H", **table)
    sources = parser.add_argument_group("sources")
    for name, (default, _, _, meaning) in naming.NUMBERS.items():
        option(sources, f"--{name}", f"{meaning} ({default:.5g})", type=_number, metavar="X")
    for name, default in naming.CHOICES.items():
        kind = str if isinstance(default, str) else _number
        meaning = f"a choice of {naming.KINDS[name].__name__} ({default})"
        option(sources, f"--{name}", meaning, type=kind, metavar="X")

    # argparse takes a value such as -1e-3 for an option, but not after a space.
    argv = [
        f" {word}" if word[:1] == "-" and to_number(word) is not None else word for word in argv
    ]
    args, extra = parser.parse_known_intermixed_args(argv)
    for word in (word.partition("=")[0] for word in extra if word.startswith("-")):
        if ours := SPELLINGS.get(plain(word)):
            raise ValueError(
                f"unknown option {word!r}: did you mean '--{ours.replace('H0', 'h')}'?"
            )
        raise ValueError(unknown("option", word, options))
    args.words += extra
    if args.words and args.words[0] not in _COMMANDS:
        raise ValueError(unknown("command", args.words[0], _COMMANDS))
    if args.words[:1] == ["posterior"]:
        raise ValueError("posterior must come first, before its options")
    if len(args.words) not in (0, 2) and args.words != ["radiation"]:
        raise ValueError(f"herec {args.words[0]} takes one file")
    for first, second in (("h", "theta_star"), ("tau", "z_reio")):
        if None not in (getattr(args, first), getattr(args, second)):
            raise ValueError(f"give --{first} or --{second}, not both")
    return args


def edits(args: argparse.Namespace) -> Edits:
    if len(rename := dict(pairs := args.rename or ())) < len(set(pairs)):
        raise ValueError("--rename gives two names for one key")
    return Edits.of(args.ignore, rename)


def flags(args: argparse.Namespace, check: bool = True) -> dict[str, Any]:
    """The fields of `Cosmology` that the options give, but for `expansion`.

    Yp may be "bbn", and the sources have their flat names.
    """
    given = {
        name: value
        for name in (*PARAMETERS, *naming.KINDS, "neutrinos")
        if (value := getattr(args, name)) is not None
    }
    if args.efficiency:
        given["efficiency"] = read_efficiency(args.efficiency, check)
    return given


def expansion(args: argparse.Namespace) -> dict[str, Any]:
    return {"expansion": read_expansion(args.expansion, args.h)} if args.expansion else {}


def settings(args: argparse.Namespace, otherwise: Settings) -> Settings:
    chosen = PRESETS[args.settings]() if args.settings else otherwise
    if args.plain:
        chosen = replace(chosen, corrected=False)
    given = {"resolution": args.resolution, "substeps": args.substeps}
    return replace(chosen, **{name: value for name, value in given.items() if value is not None})


def count(option: str, value: float) -> int:
    if not (value.is_integer() and 1 <= value <= MOST_REDSHIFTS):
        raise ValueError(
            f"{option} takes a whole COUNT from 1 to {MOST_REDSHIFTS:,}, not {value:g}"
        )
    return int(value)


def redshifts(args: argparse.Namespace) -> np.ndarray:
    first, last, number = args.z or (0.0, 8000.0, 1601.0)
    validity.redshifts(np.array([first, last]))
    return np.linspace(first, last, count("--z", number))


def refuse(args: argparse.Namespace, command: str, *names: str) -> None:
    """Options that this command would not use."""
    for name in (name for name in names if getattr(args, name) is not None):
        raise ValueError(f"{command} takes no --{name}")


def check_outputs(args: argparse.Namespace) -> None:
    inputs = [Path(word) for word in args.words[1:]] + [
        args.expansion,
        args.efficiency,
        args.history,
    ]
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (args.output, args.plot, args.deposited)):
        check_writable(path)
        if path.resolve() in taken:
            raise ValueError(f"cannot write {path}: this command already uses it")
        taken.add(path.resolve())
    if args.plot:
        import matplotlib
        from matplotlib.backend_bases import FigureCanvasBase

        matplotlib.use("agg")
        if args.plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
            raise ValueError(f"cannot draw {args.plot}: end its name with .png, .pdf or .svg")
