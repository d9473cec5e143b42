"""Egret's tight commitment model in HiGHS, on one thread, with the time of each better schedule."""

from __future__ import annotations

import contextlib
import io
import time
from pathlib import Path
from typing import Any


def egret_trace(path: Path, limit_s: float) -> list[tuple[float, float]]:
    """The CPU time since the file was opened and the cost, for every schedule that HiGHS finds.

    HiGHS itself gets `limit_s`, and stops sooner at a gap of 0.01%.
    """
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData
    from pyomo.contrib.appsi.solvers import Highs

    started, trace = time.process_time(), []
    with contextlib.redirect_stdout(io.StringIO()):
        # Its copper plate would let the generation exceed the demand.
        model = create_tight_unit_commitment_model(
            create_ModelData(str(path)), network_constraints="btheta_power_flow"
        )
    interface = Highs()
    interface.set_instance(model)
    highs = interface._solver_model

    def note(event: Any) -> None:
        trace.append((time.process_time() - started, event.data_out.objective_function_value))

    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", float(limit_s))
    highs.setOptionValue("output_flag", False)
    highs.cbMipImprovingSolution.subscribe(note)
    highs.run()
    return trace
