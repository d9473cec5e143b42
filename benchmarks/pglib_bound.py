"""The certified gap with `voltage="optimize"`, beside the SOC gap that PGLib-OPF publishes.

python benchmarks/pglib_bound.py                    the typical cases up to 3,000 buses
python benchmarks/pglib_bound.py case5_pjm__api     only the cases named
"""

from __future__ import annotations

import argparse
import warnings

from pglib_cases import Published, published, read_case

import ed_plugin as ed

MOST_BUSES = 3000
MOST_EXCESS_POINTS = 0.05
TIME_LIMIT_S = 300


def run_case(name: str, case: Published) -> bool:
    """Print the case's row, and return whether it is met."""
    start = f"| {name} | {case.soc_gap_percent:.2f}%"
    try:
        result = ed.run_dispatch(
            read_case(name), voltage="optimize", certify=True, time_limit_s=TIME_LIMIT_S
        )
    except ed.DispatchError as error:
        print(f"{start} | | | | | Missed: {error} |", flush=True)
        return False
    if result.certified_gap is None:
        print(f"{start} | | | | | Missed: {result.findings[0]} |", flush=True)
        return False
    gap_percent, stage = 100 * result.certified_gap, result.stages.iloc[-1]
    excess = gap_percent - case.soc_gap_percent
    is_met = excess <= MOST_EXCESS_POINTS
    print(
        f"{start} | {gap_percent:.3f}% | {excess:+.3f} | {stage.evaluations} "
        f"| {stage.time_s:.1f} s | {'Met' if is_met else 'Missed'} |",
        flush=True,
    )
    return is_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*")
    cases = published()
    typical = [
        name for name, case in cases.items() if "__" not in name and case.buses <= MOST_BUSES
    ]
    names = parser.parse_args().cases or typical
    warnings.simplefilter("ignore")
    print("| Case | Published gap | Certified gap | Excess | Iterations | Time of the bound | |")
    print(7 * "|---" + "|")
    missed = [name for name in names if not run_case(name, cases[name])]
    print(f"\nMet: {len(names) - len(missed)} of {len(names)}.")
    print(f"Missed: {', '.join(missed) or 'none'}.")


if __name__ == "__main__":
    main()
