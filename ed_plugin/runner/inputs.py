"""The options and the net of a study, in the form in which they go to its tasks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..grid.data.columns import Net
from ..grid.data.stored_format import COMMITMENT_COLUMNS, VERSION
from ..grid.loadflow.internals import working_copy
from ..grid.loadflow.runpp import chosen
from ..model.fleet.units import UNIT_TABLES
from ..model.options import Options


def study_options(keywords: Mapping[str, Any], study: Any) -> Options:
    """The options of `run_dispatch` among the keywords that `study` was called with."""
    if keywords.get("write"):
        raise InputError(f"{study.__name__} never changes the net, so it takes no write=True")
    own = list(study.__kwdefaults__)
    return Options.from_keywords({k: v for k, v in keywords.items() if k != "write"}, own)


def portable(net: Net, options: Options) -> Net:
    """A copy to send to workers, without the time series that a dispatch does not look at."""
    runs_controllers = bool(chosen(net, options.pf_options or {}, "run_control"))
    copy = working_copy(net, deep=runs_controllers)
    copy.pop("output_writer", None)
    copy.pop("profiles", None)
    if not options.commit:
        _drop_commitment_data(copy)
    if not runs_controllers:
        copy["controller"] = copy.controller.iloc[:0]
    return copy


def _drop_commitment_data(net: Net) -> None:
    """A checkpoint must still match a net whose file is now read with these data too."""
    for et in UNIT_TABLES:
        columns = getattr(net.get(et), "columns", ())
        stored = {name for name in columns if str(name).startswith("ed_")}
        if unused := stored & set(COMMITMENT_COLUMNS.values()):
            net[et] = net[et].drop(columns=[*(stored if stored - unused == {VERSION} else unused)])
