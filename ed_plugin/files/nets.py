"""Grids from and to files. pandapower loads only when one is read."""

from __future__ import annotations

import ast
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from ..errors import DispatchError, Finding, InputError
from .atomic_write import write_atomically
from .decoding import FilePath, as_path, decode, parse_json, read_bytes
from .pglib_uc.fields import is_pglib_uc

if TYPE_CHECKING:
    from ..grid.data.columns import Net

MAX_MB = 500


def read_net(path: FilePath, *, extensions: Iterable[str] | None = None) -> Net:
    """Read a grid: a pandapower .json or .xlsx file, a MATPOWER .m or .mat file, or PGLib-UC.

    A MATPOWER case keeps its bus numbers, and a `DispatchWarning` names what a net cannot hold.
    A PGLib-UC file, which ends in .json too, becomes a single bus with its units.

    Args:
        extensions: Which of MATPOWER's extensions to read: "reserves", "iflims" and "dcline".

    Raises:
        InputError: If the file is missing, damaged, of another kind or larger than 500 MB.
    """
    path = as_path(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"cannot read a grid from {path}: use the ending {', '.join(_READERS)}")
    if reader is _from_matpower:
        return _from_matpower(read_bytes(path, MAX_MB), path, extensions)
    if extensions:
        raise InputError(f"extensions are for MATPOWER cases, and {path} is not one")
    return reader(read_bytes(path, MAX_MB), path)


def write_net(net: Net, path: Path) -> None:
    import pandapower as pp

    write_atomically(path, pp.to_json(net).encode())


def holds_net(path: Path) -> bool:
    """Whether the file is meant as a grid, and not as a unit table."""
    ending = path.suffix.lower()
    return _has_net_sheets(path) if ending == ".xlsx" else ending in _READERS


def holds_pglib_uc(path: Path) -> bool:
    is_json = path.suffix.lower() == ".json"
    return is_json and is_pglib_uc(parse_json(decode(read_bytes(path, MAX_MB), path), path))


def _has_net_sheets(workbook: Path | io.BytesIO) -> bool:
    try:
        with zipfile.ZipFile(workbook) as archive, archive.open("xl/workbook.xml") as contents:
            names = re.findall(rb'sheet [^>]*?name="([^"]*)"', contents.read(10**6))
    except Exception:  # Whoever reads the file next says what is wrong with it.
        return False
    return {b"bus", b"parameters"} <= set(names)


def _from_json(data: bytes, path: Path) -> Net:
    text = decode(data, path)
    content = parse_json(text, path)
    if is_pglib_uc(content):
        from .pglib_uc.read import net_of

        return net_of(content, path.stem)
    tables = content.get("_object", content) if isinstance(content, dict) else ()
    if not isinstance(tables, dict | str) or "bus" not in tables:
        raise InputError(f"{path} is JSON, but not a net that pandapower's to_json wrote")
    import pandapower as pp

    with _blaming(path):
        return _checked(pp.from_json_string(text, convert=True), path)


def _from_excel(data: bytes, path: Path) -> Net:
    if not _has_net_sheets(io.BytesIO(data)):
        raise InputError(f"{path} is not a net that pandapower's to_excel wrote")
    with _blaming(path):
        net = _checked(_read_workbook(data, path), path)
    # Excel has turned these lists into text.
    for index, points in net.pwl_cost["points"].items():
        try:
            if isinstance(points, str):
                bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", points)
                net.pwl_cost.at[index, "points"] = ast.literal_eval(bare)
        except (SyntaxError, ValueError):
            message = f"{points[:40]!r} is not a list of segments"
            raise InputError(Finding(message, "pwl_cost", index, "points")) from None
    return net


def _read_workbook(data: bytes, path: Path) -> Net:
    """`from_excel`, which fails where pandas takes the controllers' `recycle` for booleans."""
    import openpyxl
    import pandapower as pp
    import pandas as pd

    with pd.ExcelFile(io.BytesIO(data)) as book:
        controllers = book.parse("controller") if "controller" in book.sheet_names else {}
    if "recycle" not in controllers or controllers["recycle"].dtype != bool:
        return pp.from_excel(str(path))
    mended = openpyxl.load_workbook(io.BytesIO(data))
    for heading, *cells in mended["controller"].columns:
        for cell in cells if heading.value == "recycle" else ():
            cell.value = "[]"  # Like False, it switches recycling off.
    with TemporaryDirectory() as folder:
        mended.save(copy := Path(folder) / "net.xlsx")
        return pp.from_excel(str(copy))


def _from_matpower(data: bytes, path: Path, extensions: Iterable[str] | None = None) -> Net:
    from .matpower.case import checked_case
    from .matpower.parse import script_fields, workspace_fields

    if path.suffix.lower() == ".mat":
        case = checked_case(workspace_fields(data, path))
    else:
        case = checked_case(script_fields(decode(data, path), path))
    from .matpower.convert import net_from_case
    from .matpower.extensions.registry import chosen_extensions

    chosen = chosen_extensions(() if extensions is None else extensions)
    with _blaming(path):
        net = net_from_case(case, chosen)
    net.name = path.stem
    return net


def _checked(net: Net, path: Path) -> Net:
    """pandapower leaves a table that it cannot decode as it found it."""
    import pandas as pd

    from ..grid.data.diagnosis import empty_net

    for name, empty in empty_net().items():
        is_table = isinstance(empty, pd.DataFrame) and not name.startswith(("_", "res_"))
        if is_table and not isinstance(net.get(name, empty), pd.DataFrame):
            raise InputError(f"{path}: the table {name} is damaged")
    net.sn_mva, net.f_hz = float(net.sn_mva), float(net.f_hz)
    return net


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """pandapower's readers raise errors of every type."""
    try:
        yield
    except DispatchError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:300]}"
        raise InputError(f"pandapower cannot make a net of {path} ({cause})") from error


_READERS = {".json": _from_json, ".xlsx": _from_excel, ".m": _from_matpower, ".mat": _from_matpower}
