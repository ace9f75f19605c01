"""A run's tables, in memory and on disk."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from matchenv.errors import InputError, one_of
from matchenv.files.atomic import replacing
from matchenv.files.json_text import read_json
from matchenv.files.text import PathLike, as_path, blaming

from .folder import TABLES, claim, read_run, write_json
from .statistics import ratio

CELL = ["instance", "policy", "k"]
_NAMES = ("instance", "policy", "type", "resource")
_FORMULA = re.compile(r"'|\s*[=+\-@]|[\t\r]")


@dataclass
class Results:
    """What a run measured. `print()` it for a table.

    Attributes:
        tables: DataFrames by name, each saved as `NAME.csv`.
        run: What `run.json` holds: arguments, versions and hashes of the inputs.
        outlines: For a taxi run on a map, each zone's `name` and `rings`, by id.
    """

    tables: dict[str, pd.DataFrame]
    run: dict[str, Any]
    outlines: dict[str, Any] = field(default_factory=dict)

    @property
    def summary(self) -> pd.DataFrame:
        """One row per instance, policy and budget."""
        return self.tables["summary"]

    @property
    def trials(self) -> pd.DataFrame:
        """One row per trial of each row of the summary."""
        return self.tables["trials"]

    @property
    def intervals(self) -> pd.DataFrame | None:
        """For a taxi run: one row per interval, policy and budget."""
        return self.tables.get("intervals")

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each row's ratio minus the baseline's on the same arrivals, with a 95% interval.

        The baseline is taken at `baseline_k`: the same budget, or else its nearest.
        """
        one_of("baseline", baseline, self.summary["policy"].unique().tolist())
        return paired_differences(trials_by_cell(self.trials), baseline)

    def save(self, folder: PathLike, overwrite: bool = False) -> None:
        """Write the tables and `run.json`. A folder that holds other results is refused."""
        claim(as_path(folder), self.run, overwrite)
        self.write(as_path(folder))

    def write(self, folder: Path) -> None:
        """Into a folder that this run has claimed. `run.json` comes last, and says it is whole."""
        for name, table in self.tables.items():
            text = {c: _as_text(table[c]) for c in _NAMES if c in table}
            with replacing(folder / f"{name}.csv") as partial:
                table.assign(**text).to_csv(partial, index=False, errors="backslashreplace")
        if self.outlines:
            write_json(
                {"format": "matchenv-map", "version": 1, "zones": self.outlines},
                folder / "map.json",
            )
        write_json(self.run | {"tables": list(self.tables)}, folder / "run.json")

    def __str__(self) -> str:
        from .report.text import format_results

        return format_results(self.tables, self.run)

    __repr__ = __str__


def load_results(folder: PathLike) -> Results:
    """The results that a run, or `Results.save`, left in a folder."""
    folder = as_path(folder)
    run = read_run(folder)
    if "tables" not in run:
        raise InputError(f"the run in {folder} has not finished: repeat its command to resume it")
    names = [one_of("table", name, TABLES) for name in run.pop("tables")]
    outlines = {}
    if (folder / "map.json").exists():
        with blaming(folder / "map.json"):
            outlines = read_json(folder / "map.json")["zones"]
    return Results({name: _read_table(folder / f"{name}.csv") for name in names}, run, outlines)


def trials_by_cell(trials: pd.DataFrame) -> dict[Any, Any]:
    """Each cell's (matched, optimum), as an array of shape (2, trials)."""
    groups = trials.groupby(CELL, sort=False)
    return {cell: rows[["matched", "optimum"]].to_numpy().T for cell, rows in groups}


def paired_differences(cells: dict[Any, Any], baseline: str) -> pd.DataFrame:
    rows = []
    for (instance, policy, k), (matched, optimum) in cells.items():
        budgets = [key[2] for key in cells if key[:2] == (instance, baseline)]
        if budgets and policy != baseline:
            nearest = min(budgets, key=lambda budget: abs(budget - k))
            gap = ratio(matched - cells[instance, baseline, nearest][0], optimum, if_empty=0.0)
            low, high = np.clip([gap.value - gap.margin, gap.value + gap.margin], -1, 1)
            rows.append((instance, policy, k, nearest, gap.value, low, high))
    return pd.DataFrame(rows, columns=[*CELL, "baseline_k", "difference", "ci_low", "ci_high"])


def _as_text(names: "pd.Series[Any]") -> "pd.Series[Any]":
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    escaped = {name: f"'{name}" if _FORMULA.match(name) else name for name in names.unique()}
    return names.map(escaped)


def _read_table(path: Path) -> pd.DataFrame:
    with blaming(path):
        try:
            table = pd.read_csv(
                path, converters=dict.fromkeys(_NAMES, str), float_precision="round_trip"
            )
        except ValueError as error:
            raise InputError(f"damaged: {error}") from None
        if missing := [column for column in ("instance", "k") if column not in table]:
            raise InputError(f"damaged: it has no column {missing[0]!r}")
    if "safe_k" in table:  # whole numbers, some missing
        table = table.astype({"k": "Int64", "safe_k": "Int64"})
    return table.assign(**{c: table[c].str.removeprefix("'") for c in _NAMES if c in table})
