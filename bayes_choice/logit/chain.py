"""One chain of a logit: NUTS for the tastes for schools, and then Metropolis steps for any taste for money."""

import json
from typing import Self

import numpy as np

from .._support.checkpoint import Arrays
from .nuts import Nuts
from .posterior import Whitened

MONEY_STEPS = 25  # for each term, after each draw of the tastes for schools


class LogitChain:
    def __init__(self, rng: np.random.Generator, posterior: Whitened, warmup: int) -> None:
        """It starts twice as far from the mode as a typical draw is."""
        self.rng, self.posterior = rng, posterior
        self.nuts = Nuts(posterior.transition, 2 * rng.standard_normal(len(posterior.mode)), warmup)
        self.money = np.zeros(0) if posterior.money is None else posterior.money.posterior.start
        self.off_grid = 0

    def snapshot(self) -> Arrays:
        own = {"rng": json.dumps(self.rng.bit_generator.state), "money": self.money, "off_grid": self.off_grid}
        return self.nuts.snapshot() | {name: np.array(value) for name, value in own.items()}

    def restore(self, snapshot: Arrays) -> Self:
        self.rng.bit_generator.state = json.loads(str(snapshot["rng"]))
        self.money, self.off_grid = snapshot["money"].copy(), int(snapshot["off_grid"])
        self.nuts.restore(snapshot)
        return self

    def sweep(self, *, tune: bool) -> None:
        self.nuts.step(self.rng, tune=tune)
        money = self.posterior.money
        if money is not None and not tune:  # the lists have no say in the tastes for schools: two steps
            mean, scale = self.posterior.mean_and_scale(self.posterior.values(self.nuts.position))
            self.money = money.posterior.walk(self.rng, mean, scale, self.money, MONEY_STEPS * len(self.money))[-1]
            self.off_grid += money.posterior.is_off_grid(self.money, scale)

    def parameters(self) -> Arrays:
        logit, money, values = self.posterior.logit, self.posterior.money, self.posterior.values(self.nuts.position)
        if not logit.demand.outside_option and logit.design.by_school:
            shared = logit.design.student_terms
            values["beta"][:, shared] -= values["beta"][:, shared].mean(axis=0)
            del values["beta_mean"]
        if money is not None:
            values |= {"money_coef": self.money, "money": money.tastes(self.money).mean()}
        return values | self.nuts.statistics

    def latent(self) -> Arrays:
        """Utilities given each list."""
        posterior, values = self.posterior, self.posterior.values(self.nuts.position)
        mean, scale = posterior.mean_and_scale(values)
        utility = scale * posterior.standard_utility(values, self.rng)
        if (money := posterior.money) is not None:
            utility[money.given_lists.students] = money.draw(self.rng, mean, scale, self.money)
        if not posterior.logit.demand.outside_option:
            utility -= utility.mean(axis=1, keepdims=True)
        return {"utility": utility.astype(np.float32)}

    def chances(self) -> Arrays:
        return {}
