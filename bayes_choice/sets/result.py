"""A confidence set."""

from dataclasses import dataclass

import pandas as pd

from .._support.display import as_html
from ..demand import Demand
from ..errors import some
from ..market import Market
from .space import Space

EDGE = 0.01  # of the box


@dataclass(frozen=True, repr=False, eq=False)
class Bounds:
    """A 95% confidence set, as the members that a search found. It is no posterior, so none is likelier."""

    market: Market
    _space: Space
    points: pd.DataFrame  # a row for each member, and a column for each parameter
    notes: list[str]

    @property
    def demand(self) -> Demand:
        return self._space.demand

    @property
    def empty(self) -> bool:
        return self.points.empty

    @property
    def at_edge(self) -> list[str]:
        """The parameters whose range reaches a limit of the search, so that it may go on. A random_sd may be 0."""
        (low, high), labels = self._space.limits.T, self._space.labels
        at_low = (self.points.min() <= low + EDGE * (high - low)) & (
            (low != 0) | ~labels["parameter"].str.endswith("sd").to_numpy()
        )
        return list(self.points.columns[at_low | (self.points.max() >= high - EDGE * (high - low))])

    def summary(self) -> pd.DataFrame:
        """`parameter, school, term, lower, upper`: each range, which is blank if the set is empty."""
        table = self._space.labels.assign(lower=self.points.min().to_numpy(), upper=self.points.max().to_numpy())
        table["school"] = [
            list(self.market.campus_ids) if row.parameter == "sd" else row.school for row in table.itertuples()
        ]
        return table.explode("school", ignore_index=True).astype({"school": str})

    @property
    def verdict(self) -> str:
        if self.empty:
            return (
                "The set is EMPTY: the search found no values within its limits that pass the test. The rule or the "
                "model of utility does not fit these lists, or the limits are too narrow."
            )
        if edge := self.at_edge:
            return (
                f"The set reaches the EDGE of the search in {some(edge)}, so it may go on beyond, and other ranges "
                "may be too narrow. Widen the limits, or read those ends as unbounded."
            )
        return "The set lies inside the limits of the search."

    def __repr__(self) -> str:
        ranges = (
            ""
            if self.empty
            else self.points.agg(["min", "max"]).T.set_axis(["lower", "upper"], axis=1).round(3).to_string()
        )
        return "\n".join(filter(None, [f"<Bounds: a 95% confidence set in {self.market!r}>", ranges, self.verdict]))

    def _repr_html_(self) -> str:
        return as_html("A 95% confidence set", [self.verdict, *self.notes], self.summary())
