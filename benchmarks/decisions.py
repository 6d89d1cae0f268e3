"""The cost of all elasticities, and what allocation saves, on the US county case.

Run ``python -m benchmarks decisions`` with ``NETEPI_REFERENCE_DATA`` set. Times are processor
seconds, the best of three. An allocation's time includes recomputing R0 to check it.
"""

import os
import sys
from functools import partial
from pathlib import Path

import netepi as ne
from benchmarks._measure import processor_time
from tests.national import county_case


def main() -> None:
    """Print the table."""
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    model = county_case(Path(folder))
    number, unit = processor_time(partial(ne.r0, model))

    def row(task: str, seconds: float, outcome: str) -> None:
        print(f"| {task} | {seconds:.2f} | {seconds / unit:.1f} | {outcome} |")

    print("| County case | Seconds | In R0 computations | Result |\n|---|---:|---:|---|")
    row("R0", unit, f"{number.value:.6f}")
    result, seconds = processor_time(partial(ne.sensitivity, model))
    row(
        "All elasticities", seconds, f"{len(result.patches):,} patches, {len(result.edges):,} edges"
    )
    for control in "vaccine", "contact":
        plan, seconds = processor_time(partial(ne.allocate, model, control=control, target=1))
        saved = 1 - plan.doses / plan.uniform.doses
        doses = f"{plan.doses:,.0f} doses against {plan.uniform.doses:,.0f} ({saved:.1%} fewer)"
        row(f"R0 = 1 by {control}", seconds, f"{doses}; R0 {plan.r0:.6f}; gap {plan.gap:.0e}")
    plan, seconds = processor_time(partial(ne.allocate, model, budget=1e8))
    outcome = f"R0 {plan.r0:.4f} against {plan.uniform.r0:.4f}; gap {plan.gap:.0e}"
    row("Least R0 with 100 million doses", seconds, outcome)


if __name__ == "__main__":
    main()
