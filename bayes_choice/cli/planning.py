"""The commands that look ahead."""

from pathlib import Path
from typing import Any

import bayes_choice as bc

from .._support.cluster import cluster_at
from .._support.files import require_writable
from ..errors import InputError, refuse, some, suggestion
from .shared import is_simulated, report_into, require_csv, resumable, save_table, say


def forecast(
    run: Path,
    *,
    out: Path,
    students: Path | None = None,
    pairs: Path | None = None,
    scenarios: Path | None = None,
    scenario: str | None = None,
    past_demand: Path | None = None,
    drift: float | None = None,
    draws: int = 400,
    cores: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
) -> None:
    """Give each school's first choices, intake and cutoff for next year.

    Args:
        run: The run folder.
        out: The CSV file to write.
        students: Next year's students, laid out like students.csv; like this year's by default.
        pairs: Their pairs, laid out like pairs.csv; those of their nearest neighbors by default.
        scenarios: A scenario file with next year's rules; the present ones by default.
        scenario: Which of its scenarios, if it has several.
        past_demand: Earlier years' first choices, in place of the market's past_demand.csv.
        drift: The share by which a school's demand moves in a year; learned from past demand by default.
        draws: How many years to simulate.
        cores: How many cores to use; all by default. The result does not depend on it.
        cluster: The address of a Dask scheduler on which to run the draws.
        seed: Seeds the drift, the tastes and the lotteries.
    """
    require_csv(out, students, pairs, scenarios, past_demand)
    if out.exists() and run.resolve() in out.resolve().parents and not _is_forecast(out):
        raise InputError(f"--out {out} would replace a file of the run; choose another")
    require_writable(out)
    chosen, fit = _one_scenario(scenarios, scenario), bc.Fit.load(run)
    options: dict[str, Any] = {"students": students, "pairs": pairs, "past_demand": past_demand, "drift": drift}
    with cluster_at(cluster) as executor:
        table = bc.forecast(fit, chosen, draws=draws, seed=seed, cores=cores, executor=executor, **options)
    save_table(out, table)
    say(f"Wrote {out}.")


def _is_forecast(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline().startswith(b"school,metric,")


def _one_scenario(file: Path | None, name: str | None) -> "bc.Scenario | None":
    from ..counterfactual.scenario import checked_scenarios

    if file is None:
        refuse(["--scenario names one of the file that --scenarios gives"] * (name is not None))
        return None
    faults: list[str] = []
    scenarios = checked_scenarios(file, faults)
    refuse(faults)
    if name is None and len(scenarios) > 1:
        raise InputError(f"{file.name} has the scenarios {some(scenarios)}; name one with --scenario")
    if name is not None and name not in scenarios:
        raise InputError(f"{file.name} has no scenario {name!r}; {suggestion(name, scenarios)}")
    return scenarios[name or next(iter(scenarios))]


def search(
    run: Path,
    *,
    space: Path,
    policies: int = 80,
    finalists: int = 20,
    draws: int = 10,
    final_draws: int = 60,
    lotteries: int = 20,
    cores: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    resume: bool = False,
) -> None:
    """Find the policies that no other beats on your aims, and add them to the run and its report.

    Args:
        run: A run folder, or a folder that simulate wrote.
        space: The file with the aims, the limits and the ranges.
        policies: How many to try. If the space has more, an optimiser chooses them.
        finalists: How many of the best to score again.
        draws: How many draws of the utilities score each policy.
        final_draws: How many fresh ones score each finalist.
        lotteries: How many lotteries to average over for each draw.
        cores: How many cores to use; all by default. The result does not depend on it.
        cluster: The address of a Dask scheduler on which to run the draws.
        seed: Seeds the optimiser, the lotteries and the searches for equilibrium.
        resume: Go on from where the same command stopped.
    """
    require_writable(run / "search.csv")
    source = bc.Truth.load(run) if is_simulated(run) else bc.Fit.load(run)
    sizes: dict[str, Any] = {"policies": policies, "finalists": finalists, "draws": draws, "final_draws": final_draws}
    with resumable(run), cluster_at(cluster) as executor:
        frontier = bc.search(
            source,
            space,
            lotteries=lotteries,
            seed=seed,
            out=run,
            resume=resume,
            cores=cores,
            executor=executor,
            **sizes,
        )
    print(frontier)
    print(f"The table is {run / 'search.csv'}, and `compare` takes the finalists as {run / 'search_scenarios.toml'}.")
    if isinstance(source, bc.Fit):
        report_into(source, run)
