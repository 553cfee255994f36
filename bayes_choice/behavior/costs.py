"""The costs of listing: their PyMC declaration and their Gibbs block. `stopping.py` says how they end a list.

A family's log cost is normal, with a mean that is linear in student covariates and the sd `cost_sd`. It grows with
a list's length, to the power `cost_growth`.
`doubt` is the chance that families give to losing a school that is in fact safe. The share `no_backup` of families add
no entry whatever their risk, as if their cost were infinite.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from .._support.checkpoint import Arrays, stacked
from .._support.scales import typical_change
from .._support.scopes import scoped
from .._support.verdict import CAUTION, Finding
from ..market.lists import NONE
from .cost_intervals import SLOPES, VALUE, draw_log_costs, integrate_costs, log_intervals, risks_of
from .evidence import Evidence
from .parameters import OwnParameters, Tradeoff, Update
from .regions import UNLISTED, last_entries
from .stopping import StoppingEvidence, Stops

TYPICAL_COST = 0.1  # of the typical unit: the median of the prior
MOST_DOUBT = 0.5  # with more, a safe school does not even halve the risk that families feel
ANOTHER_PRIOR = "Fit again with another cost_coef_mu under [priors], and see whether the conclusions hold."
SHARES = ("doubt", "no_backup")
_FAR = 1e6  # sds: it stands for no bound, where a tensor must stay finite


class ListingCosts(OwnParameters):
    """The first of the `terms` is the intercept."""

    prior_dims: ClassVar = dict.fromkeys(["cost_coef_mu", "cost_coef_sigma"], "cost_term")
    traits_in_units: ClassVar = ("cost",)

    def __init__(self, terms: Mapping[str, np.ndarray]) -> None:
        self.terms = terms
        self.covariates = np.array(list(terms.values())).T  # [student, term]
        self.free = {"cost_coef": ("cost_term",), "cost_sd": (), "cost_growth": (), "doubt": (), "no_backup": ()}
        self.derived = {"listing_cost": ()}

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"cost_term": list(self.terms)}

    def default_priors(self, unit: float) -> Arrays:
        sigma = np.array([1 / typical_change(values) for values in self.terms.values()])
        sigma[0] += np.abs(self.covariates.mean(axis=0)) @ sigma  # it must also offset terms that are not centred
        return {
            "cost_coef_mu": math.log(TYPICAL_COST * unit) * np.eye(len(sigma))[0],
            "cost_coef_sigma": sigma,
            "cost_sd_mu": np.array(math.log(0.7)),
            "cost_sd_sigma": np.array(0.5),
            "cost_growth_mu": np.array(-3.0),
            "cost_growth_sigma": np.array(2.0),
            "doubt_mu": np.array(-3.0),
            "doubt_sigma": np.array(2.0),
            "no_backup_mu": np.array(-5.0),
            "no_backup_sigma": np.array(2.0),
        }

    def start(self, rng: np.random.Generator, priors: Mapping[str, np.ndarray], evidence: Evidence) -> Arrays:
        """`doubt` starts high, since it falls in a few sweeps but rises in hundreds.

        With too little, families with long lists feel almost no risk, and only vast utilities explain their last entry.
        """
        return {
            "cost_coef": rng.normal(priors["cost_coef_mu"], priors["cost_coef_sigma"] / 4),
            "cost_sd": np.array(rng.lognormal(priors["cost_sd_mu"], priors["cost_sd_sigma"])),
            "cost_growth": np.array(rng.lognormal(priors["cost_growth_mu"], priors["cost_growth_sigma"] / 2)),
            "doubt": np.array(rng.uniform(0.5, 0.95)),
            "no_backup": np.array(expit(rng.normal(priors["no_backup_mu"], priors["no_backup_sigma"] / 2))),
        }

    def declare(self, constants: Mapping[str, Any], evidence: Evidence, utility: Any, by_habit: Any) -> Any:
        """With each family's cost integrated out."""
        import pymc as pm
        import pytensor.tensor as pt

        assert isinstance(evidence, StoppingEvidence)
        mu, sigma = constants["cost_coef_mu"], constants["cost_coef_sigma"]
        mean = pm.Normal("cost_coef", mu, sigma, dims=scoped("cost_term")) @ self.covariates.T
        sd = pm.LogNormal("cost_sd", constants["cost_sd_mu"], constants["cost_sd_sigma"])
        growth = pm.LogNormal("cost_growth", constants["cost_growth_mu"], constants["cost_growth_sigma"])
        odds = pm.distributions.transforms.logodds  # LogitNormal has no transform of its own
        doubt, no_backup = (
            pm.LogitNormal(x, constants[f"{x}_mu"], constants[f"{x}_sigma"], default_transform=odds) for x in SHARES
        )
        pm.Deterministic("listing_cost", pt.exp(mean.mean()))

        regions, (clears, ahead, length, declined), rows = (
            evidence.regions,
            evidence.stops,
            np.arange(len(self.covariates)),
        )
        campus, chance = regions.fallbacks.widened(1)
        gains = utility - chance * pt.maximum(utility[rows[:, None], campus], 0)
        last, best = gains[rows, last_entries(regions)], pt.where(regions.place == UNLISTED, gains, -1).max(axis=1)
        each = pt.log1p(clears * (doubt - 1))
        before = (each * (np.arange(clears.shape[1]) < ahead[:, None])).sum(axis=1) - growth * np.log(ahead.clip(1))
        after = each.sum(axis=1) - growth * np.log(length.clip(1))
        low = pt.where(declined & (best > 0), (pt.log(abs(best)) + after - mean) / sd, -_FAR)
        high = pt.where(ahead != NONE, (pt.log(abs(last)) + before - mean) / sd, _FAR)
        near, far = (pm.logcdf(pm.Normal.dist(), end) for end in (pt.minimum(high, -low), pt.minimum(low, -high)))
        weighing = pt.log1p(-no_backup) + near + pt.log1mexp(pt.minimum(far - near, 0))
        either = pt.where(ahead == NONE, pt.logaddexp(weighing, pt.log(no_backup)), weighing)
        return pt.where(by_habit[0] > 0, either, -np.inf)

    def log_weight(
        self, evidence: Evidence, student: int, utility: np.ndarray, draws: Sequence[Arrays]
    ) -> np.ndarray | float:
        assert isinstance(evidence, StoppingEvidence)
        points = evidence.of_students(np.full(len(utility), student))
        last, best = points.edges(points.regions.fallbacks.gains(utility))
        own = evidence.of_students(np.array([student])).stops
        before, after = np.hstack([_risks_at(own, draw)[VALUE] for draw in draws])
        mean, sd = stacked(draws, "cost_coef") @ self.covariates[student], stacked(draws, "cost_sd")
        no_backup = stacked(draws, "no_backup")
        with np.errstate(divide="ignore"):
            weighing = np.log1p(-no_backup) + log_intervals(
                (np.log(best.clip(0))[:, None] + after - mean) / sd,
                (np.log(last.clip(0))[:, None] + before - mean) / sd,
            )
        return np.logaddexp(weighing, np.log(no_backup)) if own.ahead[0] == NONE else weighing

    def draw_traits(self, rng: np.random.Generator, values: Arrays, students: np.ndarray) -> Arrays:
        log_cost = rng.normal(self.covariates[students] @ values["cost_coef"], values["cost_sd"])
        return _traits(np.where(rng.random(len(log_cost)) < values["no_backup"], np.inf, log_cost), values)

    def update(
        self,
        rng: np.random.Generator,
        values: Arrays,
        priors: Mapping[str, np.ndarray],
        evidence: Evidence,
        utility: np.ndarray,
        learn: bool = True,
    ) -> Update:
        """Each family's cost. The parameters move in the `tradeoff`."""
        assert isinstance(evidence, StoppingEvidence)
        mean, risks = self.covariates @ values["cost_coef"], _risks_at(evidence.stops, values)
        last, best = evidence.edges(evidence.regions.fallbacks.gains(utility))
        log_cost = draw_log_costs(rng, last, best, risks, mean, float(values["cost_sd"]), float(values["no_backup"]))
        least, most = np.exp((log_cost - risks[VALUE]).clip(max=700))
        regions = evidence.given(np.minimum(least, last), np.maximum(most, best))  # in spite of any rounding
        return Update(regions, None, _traits(log_cost, values), {})

    def tradeoff(
        self, values: Arrays, priors: Mapping[str, np.ndarray], evidence: Evidence, utility: np.ndarray
    ) -> Tradeoff:
        """Its point is the coefficients, the logs of `cost_sd` and `cost_growth`, and the log odds of the `SHARES`."""
        assert isinstance(evidence, StoppingEvidence)
        campus, chance = evidence.regions.fallbacks.widened(1)
        fallback = np.where(chance > 0, np.take_along_axis(utility, campus, axis=1), -np.inf)[:, 0]
        edges = np.array([*evidence.edges(utility), fallback])
        mu, sigma = (np.hstack([priors[f"{name}_{kind}"] for name in self.free]) for kind in ("mu", "sigma"))

        def values_at(point: np.ndarray) -> Arrays:
            parts = point[:-4], *np.exp(point[-4:-2].clip(-300, 300)), *expit(point[-2:].clip(-30, 30))
            return dict(zip(self.free, map(np.array, parts), strict=True))

        def likelihood(point: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            there, terms = values_at(point), np.empty((len(shifts), SLOPES + 1, len(fallback)))
            risks = _risks_at(evidence.stops, there)
            risks[VALUE] -= self.covariates @ there["cost_coef"]
            for case, shift in enumerate(shifts):
                integrate_costs(edges, shift, risks, float(there["cost_sd"]), float(there["no_backup"]), terms[case])
            value, in_shift, in_mean, *others = terms.swapaxes(0, 1)
            return value, in_shift, np.concatenate([self.covariates.T[:, None] * in_mean, others])

        start = np.hstack(
            [
                values["cost_coef"],
                np.log([values["cost_sd"], values["cost_growth"]]),
                logit([values[x] for x in SHARES]),
            ]
        )
        return Tradeoff(start, mu, sigma, likelihood, values_at)

    def log_prior_at_scale(self, values: Arrays, priors: Mapping[str, np.ndarray]) -> Callable[[float], float]:
        gap, sigma = values["cost_coef"][0] - priors["cost_coef_mu"][0], priors["cost_coef_sigma"][0]
        return lambda factor: -(((gap + math.log(factor)) / sigma) ** 2) / 2

    def scale(self, values: Arrays, factor: float) -> None:
        values["cost_coef"][0] += math.log(factor)

    def findings(self, draws: Arrays) -> list[Finding]:
        reason = (
            "Where families stop depends little on their risk of no seat, so the lists can hardly tell a cost of "
            "listing from a good outside option. The prior decides much of what a seat is worth."
        )
        return [Finding("prior", CAUTION, reason, ANOTHER_PRIOR)] * bool(np.median(draws["doubt"]) > MOST_DOUBT)

    def reported(self, values: Arrays, unit: float) -> Arrays:
        """`listing_cost` is the median cost of a family with average covariates."""
        values = super().reported(values, unit)
        return values | {"listing_cost": np.exp(self.covariates.mean(axis=0) @ values["cost_coef"])}


def _risks_at(stops: Stops, values: Arrays) -> np.ndarray:
    return risks_of(stops, float(values["cost_growth"]), float(values["doubt"]))


def _traits(log_cost: np.ndarray, values: Arrays) -> Arrays:
    shared = {name: np.full(len(log_cost), values[name]) for name in ("cost_growth", "doubt")}
    return {"cost": np.exp(log_cost)} | shared
