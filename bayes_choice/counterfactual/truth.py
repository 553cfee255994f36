"""A market whose utilities are known, and the folder in which it is stored."""

import json
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from .._support.checkpoint import Arrays
from .._support.csv_files import read_table, write_csv
from .._support.display import as_html
from .._support.files import PathLike, read_json, reading, require_vacant, require_version, staged
from .._support.signals import uninterrupted
from ..demand import Demand
from ..demand.design import Design, own_parameters
from ..errors import InputError, refuse, some
from ..market import Market

FORMAT_VERSION = 1
TRAITS = "traits.npz"


class Truth:
    """Known utilities, for `compare`. `simulate` returns one.

    `utility` has a row for each student and a column for each school, or campus, labelled with their ids.
    `demand` and its `parameters` (`parameter, school, term, value`) are optional, and come together.
    `settled` says whether the lists are in equilibrium, where that is known.
    """

    def __init__(
        self,
        market: Market,
        utility: pd.DataFrame,
        demand: Demand | None = None,
        parameters: pd.DataFrame | None = None,
        notes: list[str] | None = None,
        settled: bool | None = None,
    ) -> None:
        if not isinstance(utility, pd.DataFrame):
            raise InputError("utility must be a DataFrame, with students as its index and schools as its columns")
        if (demand is None) != (parameters is None):
            raise InputError("demand and parameters must come together")
        utility = utility.rename(index=str, columns=str)
        faults = []
        for ids, labels in ((market.student_ids, utility.index), (market.campus_ids, utility.columns)):
            if len(odd := ids.symmetric_difference(labels).union(labels[labels.duplicated()])):
                faults.append(f"utility must have each {ids.name} of the market once, and no other; see {some(odd)}")
        refuse(faults)
        self.utility = (
            utility.reindex(index=market.student_ids, columns=market.campus_ids)
            .apply(pd.to_numeric, errors="coerce")
            .astype(float)
        )
        if (bad := ~np.isfinite(self.utility).all(axis=1)).any():
            raise InputError(f"utility is not a finite number for student {some(market.student_ids[bad])}")
        self.market, self.demand, self.parameters, self.notes = market, demand, parameters, notes or []
        self.settled = settled
        self._traits: Arrays = {}  # of a simulated market's families

    def coefficients(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """[campus, term] `beta`, and `delta`."""
        assert self.parameters is not None
        values = self.parameters.fillna({"school": ""}).set_index(["parameter", "school", "term"])["value"].to_dict()
        try:
            beta = [[values["beta", school, term] for term in design.by_school] for school in self.market.campus_ids]
            return np.array(beta), np.array([values["delta", "", term] for term in design.common])
        except KeyError as error:
            raise InputError(f"the parameters lack {error}") from None

    def values(self, *names: str) -> tuple[float, ...]:
        """Of those parameters with one value each that are stated."""
        table = self.parameters
        return (
            () if table is None else tuple(x for name in names for x in table.loc[table["parameter"] == name, "value"])
        )

    def _spreads(self) -> Arrays:
        """`sd` and `correlation` as a posterior holds them, or nothing unless every sd is stated."""
        if self.parameters is None:
            return {}
        stated, ids = (
            self.parameters.fillna("").set_index(["parameter", "school", "term"])["value"],
            self.market.campus_ids,
        )
        values = stated.to_dict()
        if not all(("sd", school, "") in values for school in ids):
            return {}
        pairs = [
            values.get(("correlation", a, b), values.get(("correlation", b, a), 0.0)) for a, b in combinations(ids, 2)
        ]
        return {"sd": np.array([values["sd", school, ""] for school in ids]), "correlation": np.array(pairs)}

    def _traits_for(self, seed: int) -> Arrays:
        """[student, ...] costs or errors, if the model has any. Unless the market was simulated, they are drawn."""
        if self._traits or self.demand is None or self.parameters is None or not self.demand.families.traits:
            return self._traits
        own = own_parameters(self.market, self.demand)
        stated = self.parameters.fillna({"term": ""}).set_index(["parameter", "term"])["value"].to_dict()
        try:
            values = {
                name: np.array([stated[name, term] for term in own.coords[dims[0]]] if dims else stated[name, ""])
                for name, dims in own.free.items()
                if name in set(self.parameters["parameter"])
            }
            return own.draw_traits(np.random.default_rng(seed), values, np.arange(self.market.shape[0]))
        except KeyError as error:
            raise InputError(f"the parameters lack {error}") from None

    def __repr__(self) -> str:
        return "\n".join([f"<Truth: known utilities in {self.market!r}>", *self.notes])

    def _repr_html_(self) -> str:
        return as_html(f"Known utilities in a {repr(self.market).strip('<>')}", self.notes, self.parameters)

    def save(self, folder: PathLike) -> None:
        """Write a market folder that also holds `truth/` and, if there is one, `model.toml`."""
        require_vacant(folder)
        with staged(folder, private=True) as draft:
            self.market.write(draft)
            (truth := draft / "truth").mkdir()
            write_csv(truth / "utilities.csv", self.utility.stack().rename("utility").reset_index())
            if self.demand is not None and self.parameters is not None:
                (draft / "model.toml").write_text(self.demand.to_toml(), encoding="utf-8")
                (truth / "model.toml").write_text(self.demand.to_toml(), encoding="utf-8")  # the other may be edited
                write_csv(truth / "parameters.csv", self.parameters)
            if self._traits:
                with uninterrupted():
                    np.savez(truth / TRAITS, allow_pickle=False, **self._traits)
            manifest = {"format_version": FORMAT_VERSION, "notes": self.notes, "settled": self.settled}
            (truth / "truth.json").write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        truth = Path(folder) / "truth"
        manifest = read_json(truth / "truth.json")
        require_version(truth / "truth.json", manifest.get("format_version"), FORMAT_VERSION)
        with reading(truth / "utilities.csv") as path:
            table = read_table(path, ["student", "school"], ["utility"])
            utility = table.pivot(index="student", columns="school", values="utility")
        demand, parameters = None, None
        if (truth / "model.toml").exists():
            demand = Demand.read(truth / "model.toml")
            parameters = read_table(truth / "parameters.csv", ["parameter", "school", "term"], ["value"])
        known = cls(Market._load(folder), utility, demand, parameters, manifest.get("notes"), manifest.get("settled"))
        if (truth / TRAITS).exists():
            with reading(truth / TRAITS) as path, np.load(path) as arrays:
                known._traits = dict(arrays)
                if any(len(values) != len(utility) for values in known._traits.values()):
                    raise ValueError("it has another number of students than the market")
        return known
