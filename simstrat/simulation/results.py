"""What a study found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstrat.limits import check_memory
from simstrat.simulation.replicates import COLUMNS, Source, labelled

KEYS = ("population", "y", "domain", "design", "estimator")
TABLES = ("summary", "notes", "allocations", "profile")


@dataclass(eq=False, repr=False)
class Results:
    #: A row per population, y, domain, design and estimator.
    summary: pd.DataFrame
    #: What is exact or approximate, and any warnings.
    notes: pd.DataFrame
    #: The stratum sizes of the stratified designs.
    allocations: pd.DataFrame
    #: The distribution of each y in its population.
    profile: pd.DataFrame
    #: The seed, the components, the package versions and a hash of the data.
    manifest: dict[str, Any]
    _source: Source
    #: The columns that tell the parts of a sweep, or merged studies, apart.
    sweep: list[str] = field(default_factory=list)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row per replicate of each row of the summary. A failed one has an estimate of nan."""
        rows = int(self.summary["replicates"].sum())
        remedy = "Use first_replicates, or read replicates.parquet in parts."
        check_memory(rows * 200, f"A table of {rows:,} replicates", remedy)
        return self._gathered(None)

    def first_replicates(self, k: int) -> pd.DataFrame:
        """The first `k` replicates of each row of the summary, without loading the others."""
        return self._gathered(k)

    @property
    def _keys(self) -> pd.DataFrame:
        return self.summary[list(dict.fromkeys([*self.sweep, *KEYS]))]

    def _gathered(self, before: int | None) -> pd.DataFrame:
        tables = list(self._source(before))
        table = {name: np.concatenate([each[name] for each in tables]) for name in COLUMNS}
        order = np.argsort(table["row"], kind="stable")
        if before is not None:
            starts = np.searchsorted(table["row"][order], table["row"][order])
            order = order[np.arange(len(order)) - starts < before]
        return labelled({name: values[order] for name, values in table.items()}, self._keys)
