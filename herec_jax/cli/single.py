"""`herec` and `herec run`: one history."""

import argparse
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.error import estimate_error
from ..files.histories import read_history
from ..output import whole
from ..results.history import History
from ..solve import solve
from ..universe import validity
from . import arguments
from .deposited import class_table
from .inputs import read_inputs

_SUMMARY_REDSHIFTS = np.array([6000.0, 2500, 2000, 1800, 1400, 1100, 800, 200, 0])


def tell(notes: list[str]) -> None:
    for note in notes:
        print(f"herec: note: {note}", file=sys.stderr)


def source_notes(sources: Mapping[str, str]) -> list[str]:
    """A line for each source, with the fields that came from it."""
    fields: dict[str, list[str]] = {}
    for name, source in sources.items():
        fields.setdefault(source, []).append(name)
    return [f"from {source}: {', '.join(names)}" for source, names in fields.items()]


def write_columns(path: Path, columns: list[Any], **layout: Any) -> None:
    with whole(path) as temporary, temporary.open("w") as file:
        np.savetxt(file, np.transpose(columns), "%.10g", **layout)
    print(f"wrote {path}")


def write_figure(path: Path, draw: Callable[[Any], Any]) -> None:
    """`draw` gets the module `plot`, and returns axes."""
    from .. import plot

    with whole(path) as temporary:
        draw(plot).get_figure(root=True).savefig(temporary, dpi=150)
    print(f"wrote {path}")


def _summary(history: History) -> str:
    z = _SUMMARY_REDSHIFTS
    rows = zip(z, np.asarray(history.x_e(z)), np.asarray(history.T_m(z)), strict=True)
    table = [f"{z:8g} {x_e:12.6g} {T_m:12.6g}" for z, x_e, T_m in rows]
    unknown = []

    def shown(name: str, form: str) -> str:
        try:
            return f"{name} = {form.format(getattr(history, name))}"
        except ValueError as error:  # the user's H(z) does not settle it
            unknown.append(str(error))
            return f"{name} unknown"

    scales = [
        f"z_star = {history.z_star:.2f}, z_drag = {history.z_drag:.2f}, "
        f"{shown('r_drag', '{:.3f} Mpc')}",
        f"{shown('r_star', '{:.3f} Mpc')}, {shown('theta_star', '{:.8f}')}, "
        f"z_visibility_peak = {history.z_visibility_peak:.2f}",
    ]
    tell(unknown[:1])
    if history.reionization is not None:
        scales.append(f"z_reionization = {history.z_reionization:.3f}")
    return "\n".join(
        [repr(history.cosmology), f"{'z':>8} {'x_e':>12} {'T_m (K)':>12}", *table, *scales]
    )


def run(args: argparse.Namespace) -> None:
    arguments.refuse(args, "a history", "nu")
    if args.history:  # these would be of the solve, and not of the table
        arguments.refuse(args, "a history from a table", "error", "deposited", "theta_star")
    else:
        arguments.refuse(args, "a run with no --history", "history_z_min")
    if args.tau == "column":
        raise ValueError("--tau column is for a sweep: give a number")
    z, layout = arguments.redshifts(args), {"delimiter": ",", "header": "z,x_e,T_m", "comments": ""}
    cosmology, settings, notes, sources, cosmorec = read_inputs(args)
    if cosmorec:
        z, layout = np.sort(z)[::-1] if args.z else np.asarray(validity.redshifts(cosmorec.z)), {}
        if args.output is None:
            cosmorec.output.parent.mkdir(parents=True, exist_ok=True)
            args.output = cosmorec.output
    arguments.check_outputs(args)
    history = solve(cosmology, settings)
    if not history.ok:
        raise ValueError(f"the solve failed for {cosmology}")
    if args.history:
        history = read_history(args.history, history, args.history_z_min or 0.0)
        notes.append(f"x_e follows {args.history}, and all else is of the cosmology below")
    if (args.tau, args.z_reio) != (None, None):
        history = history.reionized(tau=args.tau, z=args.z_reio)
        notes = [note for note in notes if "--tau" not in note]
    deposited = class_table(history.deposited, cosmology.T_cmb) if args.deposited else None
    tell(notes + source_notes(sources))
    print(_summary(history))
    if args.error:
        errors = estimate_error(cosmology, settings).items()
        print("estimated error of x_e:", ", ".join(f"{era} {error:.1e}" for era, error in errors))
    if args.output:
        write_columns(args.output, [z, history.x_e(z), history.T_m(z)], **layout)
    if deposited is not None:
        header = f"# {' '.join(deposited)}\n{len(deposited['z'])}"
        write_columns(args.deposited, list(deposited.values()), header=header, comments="")
        if deposited["ionHe"].any():
            tell(["CLASS leaves out ionHe once helium has recombined, so its x_e will be lower"])
    if args.plot:
        write_figure(args.plot, lambda plot: plot.history(history, z))
