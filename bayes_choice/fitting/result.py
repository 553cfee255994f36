"""A finished fit, and the folder in which it is stored."""

import json
import warnings
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from .._support.access import make_private
from .._support.checkpoint import Arrays, digest, has_checkpoint, locked
from .._support.compat import inference_data
from .._support.csv_files import read_table, write_csv
from .._support.display import as_html
from .._support.files import PathLike, read_json, reading, require_version
from ..behavior.evidence import unexplained_notes
from ..demand import Demand
from ..demand.formula import reads_dates_anew
from ..demand.labels import SECONDARY, coefficients_in, covariance_in
from ..errors import InputError, Note
from ..market import Market
from ..market.lists import trimmed
from .estimator import ESTIMATORS
from .folder import CHECKPOINT, MANIFEST, replacing, require_destination
from .settings import Settings
from .summary import batches_of, has_converged, shortfalls, summarize, verdict

FORMAT_VERSION = 2
DATES_AS_TEXT = "read dates or numbers as text"  # a run records this only in its notes, so the words must stay


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("bayes-choice", "arviz", "jax", "numba", "numpy", "scipy")}


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A posterior, with all that `compare` and the report need."""

    market: Market
    demand: Demand
    posterior: xr.Dataset
    utilities: xr.DataArray  # [sample, student, school], given each student's list
    unexplained: pd.DataFrame  # student, reason, treatment: the lists that no utilities explain
    settings: Settings
    sweeps: int  # in each chain, after warm-up
    notes: list[str]
    versions: dict[str, str]
    sample_stats: xr.Dataset | None = None  # format version 1 has none

    @cached_property
    def _summary(self) -> pd.DataFrame:
        main = self._main["parameter"].unique()
        rest = [batch() for batch in batches_of(self.posterior.drop_vars(main))]
        parts = dict(list(pd.concat([self._main, *rest]).groupby("parameter")))
        names = map(str, self.posterior.data_vars)
        return pd.concat([parts[name] for name in names], ignore_index=True)

    @cached_property
    def _main(self) -> pd.DataFrame:
        """Without the correlations, which take minutes in a city."""
        return summarize(self.posterior[[name for name in self.posterior if name not in SECONDARY]])

    @property
    def idata(self) -> Any:
        """`posterior`, `sample_stats` and `observed_data`, in the container that the installed ArviZ takes."""
        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats, "observed_data": self._observed}
        return inference_data({name: group for name, group in groups.items() if group is not None})

    @property
    def _observed(self) -> xr.Dataset:
        """`lists` are what the model explains, as places in the market's `school_ids`, or -1 for no entry."""
        lists = trimmed(self.demand.families.recorded(self.market).lists)[~self.held_out]
        coords = {"student": list(self.market.student_ids[~self.held_out]), "rank": 1 + np.arange(lists.shape[1])}
        return xr.Dataset({"lists": (("student", "rank"), lists)}, coords)

    @property
    def troubles(self) -> list[tuple[str, str]]:
        """The notes that show a fault in the computation, each with its remedy."""
        remedies = {words: remedy for each in ESTIMATORS.values() for words, remedy in each.troubles.items()} | {
            DATES_AS_TEXT: "Fit anew, with the dates compared or subtracted."
        }
        return [(text, remedy) for words, remedy in remedies.items() for text in self.notes if words in text]

    def summary(self) -> pd.DataFrame:
        """`parameter, school, term, mean, sd, lower, upper, ess_bulk, r_hat`, with central 95% intervals."""
        return self._summary.copy()

    @property
    def samples(self) -> list[tuple[int, int]]:
        """The chain and the draw of the posterior that each draw of the utilities belongs to."""
        return list(zip(self.utilities["chain"].values.tolist(), self.utilities["draw"].values.tolist(), strict=True))

    def evenly_spaced(self, number: int) -> list[tuple[int, int]]:
        """So many chains and draws of the parameters, which were kept more often than the utilities."""
        chains, draws = self.posterior.sizes["chain"], self.posterior.sizes["draw"]
        return [divmod(int(index), draws) for index in np.linspace(0, chains * draws - 1, number)]

    @property
    def digest(self) -> str:
        """Tells these draws from any others."""
        return digest(self.utilities.values[-1], np.array(self.samples))

    def draw(self, chain: int, draw: int) -> Arrays:
        """The parameters of one draw."""
        return {str(name): values.values[chain, draw] for name, values in self.posterior.data_vars.items()}

    def coefficients(self, chain: int, draw: int) -> tuple[np.ndarray, np.ndarray]:
        return coefficients_in(self.draw(chain, draw))

    def covariance(self, chain: int, draw: int) -> np.ndarray:
        return covariance_in(self.draw(chain, draw))

    def partial_correlations(self) -> pd.DataFrame:
        """`school, other_school, mean, lower, upper`: the correlation of two tastes, given all the others.

        With no outside option it has no rows: tastes are then relative to their mean, so the others fix any two's sum.
        """
        if not self.demand.tastes.is_correlated:
            raise InputError(f"{self.demand.errors} tastes are independent, so they have no partial correlations")
        if not self.demand.outside_option:
            return pd.DataFrame(columns=["school", "other_school", "mean", "lower", "upper"])
        first, second = np.triu_indices(self.posterior.sizes["school"], 1)
        draws = []
        for at in self.samples:
            precision = np.linalg.pinv(self.covariance(*at), rcond=0, hermitian=True)
            draws.append(-precision[first, second] / np.sqrt(precision[first, first] * precision[second, second]))
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        schools = {"school": self.market.campus_ids[first], "other_school": self.market.campus_ids[second]}
        return pd.DataFrame(schools | {"mean": np.mean(draws, axis=0), "lower": lower, "upper": upper})

    def sincere_probability(self) -> pd.DataFrame:
        """`student, probability`, given the student's list and any stated type."""
        if not self.demand.families.has_types:
            raise InputError("only a fit with behavior = 'mixed' estimates who is sincere")
        return pd.DataFrame(
            {"student": self.market.student_ids, "probability": self.utilities["sincere_probability"].values}
        )

    @cached_property
    def held_out(self) -> np.ndarray:
        """[student]: the fit did not read this list."""
        return self.settings.unseen(self.market.shape[0])

    @property
    def unit(self) -> str:
        """Of utility, in words."""
        numeraire = self.demand.numeraire
        if self.demand.unit or not numeraire:
            return self.demand.unit or "points"
        return "km" if self.market.distance_in_km and numeraire.lower() == "distance" else f"units of {numeraire}"

    @property
    def converged(self) -> bool:
        return has_converged(self._main)

    @property
    def verdict(self) -> str:
        """Why sampling stopped."""
        return verdict(self._main, self.settings.chains, self.sweeps)

    @property
    def cautions(self) -> list[str]:
        """All that a reader of the results should know. None names a student."""
        return shortfalls(self._summary) + unexplained_notes(self.unexplained, named=False) + self.notes

    def __repr__(self) -> str:
        return "\n".join([f"<Fit: {self.demand.behavior} students in {self.market!r}>", self.verdict, *self.cautions])

    def _repr_html_(self) -> str:
        title = f"A fit of {self.demand.behavior} students, in {self.unit}"
        return as_html(title, [self.verdict, *self.cautions], self._main)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write a run folder. It loads whole or not at all, and has no checkpoint from which to extend it."""
        require_destination(folder, overwrite=overwrite)
        with locked(Path(folder) / CHECKPOINT):
            self._write(Path(folder), None)

    def _write(self, folder: Path, sampled_from: str | None) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "converged": self.converged,
            "verdict": self.verdict,
            "sweeps": self.sweeps,
            "settings": self.settings.model_dump(),
            "notes": self.notes,
            "versions": self.versions,
            "checkpoint": sampled_from,
        }
        with replacing(folder, sampled_from) as draft:
            self.market.write(draft / "market")
            (draft / "model.toml").write_text(self.demand.to_toml(), encoding="utf-8")
            self.posterior.to_netcdf(draft / "posterior.nc", group="posterior", engine="h5netcdf")
            if self.sample_stats is not None:
                self.sample_stats.to_netcdf(draft / "posterior.nc", "a", group="sample_stats", engine="h5netcdf")
            self.utilities.to_netcdf(draft / "utilities.nc", engine="h5netcdf")
            make_private(draft / "utilities.nc")
            write_csv(draft / "summary.csv", self._summary)
            if self.demand.tastes.is_correlated:
                write_csv(draft / "partial_correlations.csv", self.partial_correlations())
            if self.demand.families.has_types:
                write_csv(draft / "sincere.csv", self.sincere_probability())
            write_csv(draft / "unexplained.csv", self.unexplained)
            (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        folder = Path(folder)
        manifest = _read_manifest(folder)
        with warnings.catch_warnings(action="ignore", category=Note):  # given when the market was first read
            market = Market._load(folder / "market")
        with reading(folder / "posterior.nc") as path:
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                groups = {name: group.to_dataset().load() for name, group in tree.children.items()}
            posterior = groups["posterior"]
        with reading(folder / "utilities.nc") as path:
            utilities = xr.load_dataarray(path, engine="h5netcdf")
            ids = [list(utilities[name].to_numpy()) for name in ("student", "school")]
        if ids != [list(market.student_ids), list(market.campus_ids)]:
            raise InputError(f"{folder}: the students or schools in market/ are not those that were fitted")
        unexplained = read_table(folder / "unexplained.csv", ["student", "reason", "treatment"])
        demand = Demand.read(folder / "model.toml")
        if manifest["format_version"] == 1:
            demand = demand.model_copy(update=demand.changes_since_format_1(market.rules))
        with reading(folder / "run.json"):
            stated = {key: manifest[key] for key in ("sweeps", "notes", "versions")}
            if manifest["format_version"] == 1 and reads_dates_anew(market, demand.formulas):
                stated["notes"] = [*stated["notes"], f"The formulas of this run {DATES_AS_TEXT}, so a term is wrong."]
            market._dates_as_text = any(DATES_AS_TEXT in line for line in stated["notes"])
            stated["sample_stats"] = groups.get("sample_stats")
            return cls(market, demand, posterior, utilities, unexplained, Settings(**manifest["settings"]), **stated)


def _read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        if has_checkpoint(folder / CHECKPOINT):
            raise InputError(f"{folder} holds an unfinished run; fit it again with resume")
        raise InputError(f"{folder} is not a run: it has no run.json; `fit` writes one")
    manifest = read_json(folder / "run.json")
    require_version(folder / "run.json", manifest.get("format_version"), FORMAT_VERSION)
    return manifest
