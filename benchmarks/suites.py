"""Suites are lists of cells. `compare` runs any; `adversarial` runs the paper's Table 1."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from matchenv.errors import whole_number
from matchenv.limits import MAX_REPEATS
from matchenv.sampling import checked_budget

from .cells import Cell
from .defaults import BUDGETS, COMPARE_POLICIES, TABLE_1_GRAPHS, TABLE_1_POLICIES, TRIALS
from .entrants import Entrant, enter
from .results import CELL, Results
from .runs import Run, Settings
from .scenarios import Scenario, graph_scenarios

Budgets = int | Iterable[int]


def compare(
    instances: Any,
    policies: Any = COMPARE_POLICIES,
    k: Budgets = BUDGETS,
    trials: int = TRIALS,
    seed: int = 0,
    **settings: Any,
) -> Results:
    """Run every policy on every instance at every budget, all on the same arrivals.

    Args:
        instances: An `Instance`, a family's name (`"zipf:n=500"`) or a file; a list of those; or
            a dict of them by name.
        policies: Anything that `make_policy` takes; a list of those; or a dict of them by label.
        k: One budget or several. A one-edge rule runs once, at k = 1.
        settings: `samples`, `plans`, `keep_labels`, `check`, `workers`, `executor`, `out`,
            `overwrite`, `progress` and `baseline`: see `runs.Settings`.

    Raises:
        RunFailed: A policy raised. The other cells are finished and saved first.

    >>> results = compare("complete", ["random", "kvv"], k=100, trials=10)
    >>> results.summary[["policy", "k", "ratio"]].values.tolist()
    [['random', 100, 1.0], ['kvv', 1, 1.0]]
    """
    chosen = Settings.of(settings, seed=seed)
    with Run(cells := graph_cells(instances, policies, k, trials, chosen), chosen) as run:
        run.measure(cells)
        return run.finish(run.results())


def adversarial(
    policies: Any = TABLE_1_POLICIES,
    k: Budgets = BUDGETS,
    trials: int = TRIALS,
    seed: int = 0,
    **settings: Any,
) -> Results:
    """`compare` on Table 1's four synthetic graphs, with the paper's figures as `published`."""
    chosen = Settings.of(settings, seed=seed)
    with Run(cells := graph_cells(TABLE_1_GRAPHS, policies, k, trials, chosen), chosen) as run:
        run.measure(cells)
        return run.finish(beside_the_paper(run.results()))


def graph_cells(
    instances: Any, policies: Any, k: Budgets, trials: int, settings: Settings
) -> list[Cell]:
    scenarios = graph_scenarios(instances, settings.seed, settings.keep_labels)
    return grid(scenarios, enter(policies, settings.samples, settings.plans), k, trials)


def grid(
    scenarios: Sequence[Scenario], entrants: Sequence[Entrant], k: Budgets, trials: int
) -> list[Cell]:
    budgets = [checked_budget(each) for each in (k if isinstance(k, Iterable) else [k])]
    trials = whole_number("trials", trials, 1, MAX_REPEATS)
    return [
        Cell(scenario, entrant, budget, trials)
        for scenario in scenarios
        for entrant in entrants
        for budget in entrant.budgets(budgets)
    ]


def beside_the_paper(results: Results) -> Results:
    """Add Table 1 of arXiv:2605.14195 (CC BY 4.0) to the summary, as fractions."""
    table = pd.read_csv(Path(__file__).with_name("table1.csv")).set_index(CELL)
    published = (table["paper_percent"] / 100).round(4).to_dict()
    cells = results.summary[CELL].itertuples(index=False, name=None)
    results.summary["published"] = [published.get(cell, float("nan")) for cell in cells]
    return results
