"""The `herec` command."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .. import __version__
from ..errors import unknown
from ..files import read_cosmorec, read_expansion, read_ini, read_sweep
from ..files.conventions import SPELLINGS, plain
from ..files.cosmorec import MOST_REDSHIFTS
from ..files.output import check_writable, whole
from ..files.text import read_lines, to_number, without_comment
from ..results.history import History
from ..settings import Settings
from ..solve import solve
from ..universe import validity
from ..universe.cosmology import PARAMETERS, Cosmology

_PRESETS = {"default": Settings, "fast": Settings.fast, "reference": Settings.reference}
_SUMMARY_REDSHIFTS = np.array([6000.0, 2500, 2000, 1800, 1400, 1100, 800, 200, 0])
_USAGE = """herec [options]                 solve one cosmology
       herec run FILE [options]        take it from a CosmoRec, CAMB or CLASS parameter file
       herec sweep TABLE --output H5   solve a table of cosmologies; run it again to resume"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _number(text: str) -> float:
    if (value := to_number(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def _arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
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
    grid = {"nargs": 3, "type": _number, "metavar": ("FIRST", "LAST", "COUNT")}
    option(parser, "--z", "evenly spaced redshifts of the output (0 8000 1601)", **grid)
    option(parser, "--settings", "how much physics (default)", choices=_PRESETS)
    option(parser, "--resolution", "scales the number of cells and steps", type=_number)
    option(parser, "--overwrite", "let a sweep replace another file", action="store_true")
    cosmology = parser.add_argument_group("cosmology")
    for name, (default, _, _, meaning) in PARAMETERS.items():
        option(cosmology, f"--{name}", f"{meaning} ({default:.5g})", type=_number, metavar="X")
    option(cosmology, "--expansion", "a table of z and H in km/s/Mpc", type=Path, metavar="FILE")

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
    if args.words and args.words[0] not in ("run", "sweep"):
        raise ValueError(unknown("command", args.words[0], ("run", "sweep")))
    if len(args.words) not in (0, 2):
        raise ValueError(f"herec {args.words[0]} takes one file")
    return args


def _flags(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in PARAMETERS if (value := getattr(args, name)) is not None}


def _with_expansion(cosmology: Cosmology, args: argparse.Namespace) -> Cosmology:
    return (
        cosmology.replace(expansion=read_expansion(args.expansion)) if args.expansion else cosmology
    )


def _settings(args: argparse.Namespace, otherwise: Settings) -> Settings:
    settings = _PRESETS[args.settings]() if args.settings else otherwise
    return settings if args.resolution is None else replace(settings, resolution=args.resolution)


def _redshifts(args: argparse.Namespace) -> np.ndarray:
    first, last, count = args.z or (0.0, 8000.0, 1601.0)
    if not (count.is_integer() and 1 <= count <= MOST_REDSHIFTS):
        raise ValueError(f"--z takes a whole COUNT from 1 to {MOST_REDSHIFTS:,}, not {count:g}")
    validity.redshifts(np.array([first, last]))
    return np.linspace(first, last, int(count))


def _check_outputs(args: argparse.Namespace) -> None:
    inputs = [Path(word) for word in args.words[1:]] + [args.expansion]
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (args.output, args.plot)):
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


def _is_ini(path: Path) -> bool:
    """By its name, or else by an assignment that comes before any line of numbers."""
    lines = (line for line in map(without_comment, read_lines(path)) if line)
    first = next((line for line in lines if "=" in line or to_number(line.split()[0])), "")
    return path.suffix.lower() == ".ini" or "=" in first


def _summary(history: History) -> str:
    z = _SUMMARY_REDSHIFTS
    rows = zip(z, np.asarray(history.x_e(z)), np.asarray(history.T_m(z)), strict=True)
    table = [f"{z:8g} {x_e:12.6g} {T_m:12.6g}" for z, x_e, T_m in rows]
    scales = f"z_star = {history.z_star:.2f}, z_drag = {history.z_drag:.2f}"
    scales += f", r_drag = {history.r_drag:.2f} Mpc"
    return "\n".join(
        [repr(history.cosmology), f"{'z':>8} {'x_e':>12} {'T_m (K)':>12}", *table, scales]
    )


def _solve_one(args: argparse.Namespace) -> None:
    z, settings, notes = _redshifts(args), Settings(), []
    layout: dict[str, Any] = {"delimiter": ",", "header": "z,x_e,T_m", "comments": ""}
    if not args.words:
        cosmology = Cosmology(**_flags(args))
    elif _is_ini(path := Path(args.words[1])):
        cosmology, notes = read_ini(path, **_flags(args))
    else:
        cosmology, settings, grid, output, notes = read_cosmorec(path, **_flags(args))
        z, layout = np.sort(z)[::-1] if args.z else np.asarray(validity.redshifts(grid)), {}
        if args.output is None:
            output.parent.mkdir(parents=True, exist_ok=True)
            args.output = output
    _check_outputs(args)
    history = solve(_with_expansion(cosmology, args), _settings(args, settings))
    if not history.ok:
        raise ValueError(f"the solve failed for {cosmology}")
    for note in notes:
        print(f"herec: note: {note}", file=sys.stderr)
    print(_summary(history))
    if args.output:
        with whole(args.output) as temporary, temporary.open("w") as file:
            np.savetxt(file, np.transpose([z, history.x_e(z), history.T_m(z)]), "%.10g", **layout)
        print(f"wrote {args.output}")
    if args.plot:
        from .. import plot

        with whole(args.plot) as temporary:
            plot.history(history, z).get_figure(root=True).savefig(temporary, dpi=150)  # pyright: ignore[reportOptionalMemberAccess]
        print(f"wrote {args.plot}")


def _sweep(args: argparse.Namespace) -> None:
    from ..batch.sweep import sweep

    if args.output is None or args.plot:
        raise ValueError("herec sweep needs --output, and draws no plot")
    _check_outputs(args)
    path, flags = args.words[1], _flags(args)
    table, base = read_sweep(path), _with_expansion(Cosmology(**flags), args)
    for name in flags.keys() & table.parameters.keys():
        raise ValueError(f"{name} is given both in {path} and as --{name}")

    def problem(row: int) -> str:
        try:
            validity.explain(base.replace(**{k: v[row] for k, v in table.parameters.items()}))
        except ValueError as error:
            return f"{path}, line {table.lines[row]}: {error}"
        return f"{path}, line {table.lines[row]}: the solve failed"

    for name, values in table.parameters.items():  # a whole column out of range is a wrong unit
        if not ((values >= PARAMETERS[name].low) & (values <= PARAMETERS[name].high)).any():
            raise ValueError(problem(0))
    ok = sweep(
        table, args.output, base, _settings(args, Settings()), _redshifts(args), args.overwrite
    )
    for row in np.flatnonzero(~ok)[:10]:
        print(f"herec: note: {problem(row)}", file=sys.stderr)
    print(f"wrote {args.output}: {ok.sum()} of {ok.size} rows are ok")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gets one line on standard error, and status 2."""
    try:
        args = _arguments(sys.argv[1:] if argv is None else argv)
        (_sweep if args.words[:1] == ["sweep"] else _solve_one)(args)
    except KeyboardInterrupt:
        return 130
    except ModuleNotFoundError as error:
        message = f"this needs {error.name}: pip install {error.name}"
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:
        message = str(error)
    else:
        return 0
    print("herec: error:", " ".join(message.split()), file=sys.stderr)
    return 2
