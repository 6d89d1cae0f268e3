"""The cost of all elasticities, and what allocation saves, on the US county case.

Run ``python -m benchmarks decisions`` with ``NETEPI_REFERENCE_DATA`` set. Times are processor
seconds, the best of three. An allocation's time includes recomputing R0 to check it.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import netepi as ne
from benchmarks._measure import processor_time
from tests.national import county_case


def main() -> None:
    """Print the table."""
    if not (folder := os.environ.get("NETEPI_REFERENCE_DATA")):
        sys.exit("Set NETEPI_REFERENCE_DATA to the folder of national data.")
    model = county_case(Path(folder))

    def afresh(work: Callable[..., Any], **options: Any) -> tuple[Any, float]:
        """A model remembers its R0, so each call has a copy."""
        return processor_time(lambda: work(model.with_parameters(gamma=1 / 5), **options))

    number, unit = afresh(ne.r0)

    def row(task: str, seconds: float, outcome: str) -> None:
        print(f"| {task} | {seconds:.2f} | {seconds / unit:.1f} | {outcome} |")

    print("| County case | Seconds | In R0 computations | Result |\n|---|---:|---:|---|")
    row("R0", unit, f"{number.value:.6f}")
    result, seconds = afresh(ne.sensitivity)
    row(
        "All elasticities", seconds, f"{len(result.patches):,} patches, {len(result.edges):,} edges"
    )
    for control in "vaccine", "contact":
        plan, seconds = afresh(ne.allocate, control=control, target=1)
        saved = 1 - plan.doses / plan.uniform.doses
        doses = f"{plan.doses:,.0f} doses against {plan.uniform.doses:,.0f} ({saved:.1%} fewer)"
        row(f"R0 = 1 by {control}", seconds, f"{doses}; R0 {plan.r0:.6f}; gap {plan.gap:.0e}")
    plan, seconds = afresh(ne.allocate, budget=1e8)
    outcome = f"R0 {plan.r0:.4f} against {plan.uniform.r0:.4f}; gap {plan.gap:.0e}"
    row("Least R0 with 100 million doses", seconds, outcome)


if __name__ == "__main__":
    main()
