"""`ed-plugin cases`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ...errors import InputError
from ...files.atomic_write import check_writable, write_atomically
from ...files.cases.catalogue import BundledCase, list_cases, read_case
from ...files.cases.load import load_case, load_units
from ...files.decoding import as_path
from ...files.endings import ending_of
from ...files.nets import write_net
from ..command import Exit
from ..flags.output import output_flag
from ..help import own_help
from ..screen.cuts import whole
from ..terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd


@own_help(show_all=None)
def cases(
    terminal: Terminal,
    name: Annotated[str | None, Argument(metavar="[CASE]", help="One bundled case.")] = None,
    output: Annotated[
        Path | None,
        output_flag(
            "--output",
            "-o",
            metavar="FILE",
            help="Export the case: as a net to .json, as a unit table to .csv or .xlsx.",
        ),
    ] = None,
) -> Exit:
    """List the bundled cases, or export one to start from."""
    if output and name is None:
        raise InputError("name the case to export, as in: ed-plugin cases valve13 -o units.csv")
    chosen = [read_case(each) for each in (list_cases() if name is None else [name])]
    if output:
        _export(terminal, chosen[0], as_path(output))
    if terminal.as_json:
        terminal.print_json({"status": "ok", "cases": list(map(_record, chosen))})
    elif name is None:
        _list(terminal, chosen)
    elif not output:
        case = chosen[0]
        terminal.print(f"{case.name}: {case.description}", f"Demand: {case.demand_mw:,g} MW")
        terminal.print(f"Source: {case.source}")
    return Exit.DONE


def _record(case: BundledCase) -> dict[str, Any]:
    return {field: getattr(case, field) for field in ("name", "description", "demand_mw", "source")}


def _list(terminal: Terminal, chosen: list[BundledCase]) -> None:
    from ...report.dispatch_views import View

    rows: Any = [(case.name, f"{case.demand_mw:,g}", case.description) for case in chosen]
    headings = ["Name", "Demand (MW)", "Description"]
    terminal.print_tables(whole(View("Bundled cases", headings, [False, True, False], rows)))


def _export(terminal: Terminal, case: BundledCase, path: Path) -> None:
    from ...files.sheets.write import csv_bytes, write_workbook

    ending = ending_of(path, "a case")
    check_writable(path)
    terminal.doing(f"Writing {path.name}")
    if ending == ".json":
        write_net(load_case(case.name), path)
        terminal.note(f"Wrote {path}. Next: ed-plugin run {path}")
        return
    table = _units_of_grid(case) if case.grid else load_units(case.name)
    if ending == ".csv":
        write_atomically(path, csv_bytes(table))
    else:
        write_workbook(path, {"units": table})
    if case.loss_coefficients:
        terminal.warn("A unit table holds no loss coefficients; a .json export keeps them.")
    usage = f"{case.name} --units {path}" if case.grid else f"{path} --demand {case.demand_mw:g}"
    terminal.note(f"Wrote {path}. Next: ed-plugin run {usage}")


def _units_of_grid(case: BundledCase) -> pd.DataFrame:
    from ...files.units.attach import unit_table
    from ...grid.data.units import units_of_net

    return unit_table(units_of_net(load_case(case.name)))
