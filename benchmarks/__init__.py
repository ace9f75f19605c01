"""The harness: suites of (instance, policy, k) cells, their results, and reports."""

from typing import TYPE_CHECKING

from matchenv.lazy import lazy_exports

if TYPE_CHECKING:
    from .budgets import smallest_budget
    from .inspection import inspect_instance
    from .report.page import write_report
    from .results import Results, load_results
    from .runs import RunFailed
    from .suites import adversarial, compare

__all__ = [
    "Results",
    "RunFailed",
    "adversarial",
    "compare",
    "inspect_instance",
    "load_results",
    "smallest_budget",
    "write_report",
]

if not TYPE_CHECKING:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "budgets": ["smallest_budget"],
            "inspection": ["inspect_instance"],
            "report.page": ["write_report"],
            "results": ["Results", "load_results"],
            "runs": ["RunFailed"],
            "suites": ["adversarial", "compare"],
        },
    )
