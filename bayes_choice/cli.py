"""The commands: thin calls of the Python interface, which loads only when a command needs it."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

import bayes_choice as bc

from .cluster import cluster_at
from .errors import InputError, Note, collecting, refuse
from .files import require_vacant, require_writable, write_text

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130

app = App(
    name="bayes-choice",
    help=bc.__doc__,
    version=bc.__version__,
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
)


@app.command(sort_key=0)
def demo(*, out: Path = Path("runs/demo"), seed: int = 0, resume: bool = False, overwrite: bool = False) -> None:
    """Run the whole job on a built-in simulated district.

    Args:
        out: The run folder to write.
        seed: Seeds the sampler and the lotteries. The district is always the same.
        resume: Go on from where the same command stopped.
        overwrite: Replace a run that is already there.
    """
    from .counterfactual.demo import DESIGN, SCENARIOS
    from .sampling.folder import require_destination

    require_destination(out, overwrite=overwrite, resume=resume)
    truth = bc.simulate(DESIGN)
    assert truth.demand is not None
    print(f"A simulated district: {truth.market!r}")
    with _resumable(out):
        notes = ["This district is simulated."]
        result = bc.fit(truth.market, truth.demand, seed=seed, notes=notes, out=out, resume=resume, overwrite=overwrite)
        print(result.verdict)
        _compare(result, out, SCENARIOS, seed=seed, resume=resume)


@app.command(sort_key=1)
def check(market: Path, *, seed: int = 0) -> None:
    """Say what a market holds, and how many official assignments its rules reproduce.

    Args:
        market: The market folder.
        seed: Breaks the ties that the given lottery leaves.
    """
    print(bc.check(bc.Market.read(market), seed=seed))


@app.command(sort_key=2)
def assign(market: Path, *, out: Path, seed: int = 0) -> None:
    """Assign seats by the market's rules.

    Args:
        market: The market folder.
        out: The CSV file to write.
        seed: Breaks the ties that the given lottery leaves.
    """
    _require_output(out, market)
    table = bc.assign(bc.Market.read(market), seed=seed)
    write_text(out, table.to_csv(index=False))
    _say(f"Assigned {table['school'].notna().sum():,} of {len(table):,} students. Wrote {out}.")


@app.command(sort_key=3)
def chances(market: Path, *, out: Path, lists: Path | None = None, draws: int = 2000, seed: int = 0) -> None:
    """Give the probability that each entry of a list places its student.

    Args:
        market: The market folder.
        out: The CSV file to write.
        lists: Lists to try in place of the submitted ones, laid out like applications.csv.
        draws: How many resampled markets to average over.
        seed: Seeds the resampling.
    """
    import jax
    from platformdirs import user_cache_path

    _require_output(out, market, lists)
    # JAX's cache is a global setting, so only the command turns it on.
    cache = os.environ.get("JAX_COMPILATION_CACHE_DIR", str(user_cache_path("bayes-choice") / "jax"))
    jax.config.update("jax_compilation_cache_dir", cache)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    write_text(out, bc.chances(bc.Market.read(market), lists, draws=draws, seed=seed).to_csv(index=False))
    _say(f"Wrote {out}.")


@app.command(sort_key=4)
def fit(
    market: Path,
    *more: Path,
    model: Path,
    out: Path,
    chains: int = 4,
    warmup: int = 500,
    min_sweeps: int = 0,
    max_sweeps: int = 20_000,
    utility_draws: int | None = None,
    held_out: float = 0.0,
    cores: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    resume: bool = False,
    overwrite: bool = False,
) -> None:
    """Estimate preferences from the lists, sampling until the chains converge.

    Args:
        market: The market folder.
        more: The folders of other grades or years, which share the parameters but not the seats.
        model: The model file.
        out: The run folder to write.
        chains: How many chains to run.
        warmup: Sweeps that tune each chain, and are discarded.
        min_sweeps: Make at least this many further sweeps in each chain. With --resume, it extends a converged run.
        max_sweeps: Stop each chain after this many, converged or not.
        utility_draws: How many draws of every student's utilities to keep for compare; 200 unless they exceed 1 GB.
        held_out: A share of the students whose lists to leave for assess to score.
        cores: How many cores to use; all by default. The result does not depend on it.
        cluster: The address of a Dask scheduler on which to run the chains.
        seed: Seeds the beliefs and the chains.
        resume: Go on from where the same command stopped, or extend a finished run.
        overwrite: Replace a run that is already there.
    """
    from .sampling.folder import require_destination

    faults: list[str] = []
    markets = {}
    for folder in (market, *more):
        with collecting(faults, str(folder) if more else ""):
            if folder.resolve().name in markets:
                raise InputError("pooled markets need folders with different names")
            markets[folder.resolve().name] = bc.Market.read(folder)
    with collecting(faults):
        demand = bc.Demand.read(model)
    with collecting(faults):
        require_destination(out, overwrite=overwrite, resume=resume)
    refuse(faults)
    data = bc.pool(markets) if more else markets[market.resolve().name]
    with _resumable(out), cluster_at(cluster) as executor:
        result = bc.fit(
            data,
            demand,
            seed=seed,
            chains=chains,
            warmup=warmup,
            min_sweeps=min_sweeps,
            max_sweeps=max_sweeps,
            utility_draws=utility_draws,
            held_out=held_out,
            out=out,
            resume=resume,
            overwrite=overwrite,
            cores=cores,
            executor=executor,
        )
    print(result.verdict)
    _report(result, out)


@app.command(sort_key=5)
def compare(
    run: Path,
    *,
    scenarios: Path,
    by: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    draws: int | None = None,
    lotteries: int = 100,
    cores: int | None = None,
    cluster: str | None = None,
    seed: int = 0,
    resume: bool = False,
) -> None:
    """Compare the observed outcome with other rules, and add the result to the run and its report.

    Args:
        run: A run folder, or a folder that simulate wrote.
        scenarios: The scenario file.
        by: Columns of the students to report by; those in the model by default.
        draws: How many draws of the utilities to use; all by default.
        lotteries: How many lotteries to average over for each draw.
        cores: How many cores to use; all by default. The result does not depend on it.
        cluster: The address of a Dask scheduler on which to run the draws.
        seed: Seeds the lotteries and the searches for equilibrium.
        resume: Go on from where the same command stopped.
    """
    require_writable(run / "comparison.csv")
    source = bc.Truth.load(run) if (run / "truth" / "truth.json").exists() else bc.Fit.load(run)
    options = {"by": by, "draws": draws, "lotteries": lotteries, "cores": cores, "seed": seed, "resume": resume}
    with _resumable(run), cluster_at(cluster) as executor:
        _compare(source, run, scenarios, executor=executor, **options)


@app.command(sort_key=6)
def report(run: Path) -> None:
    """Write a run's report again.

    Args:
        run: The run folder.
    """
    _report(bc.Fit.load(run), run)


@app.command(sort_key=6)
def assess(run: Path, *, ranks: int = 1, seed: int = 0) -> None:
    """Check a fit against the lists that it would generate, and score any students that it held out.

    Args:
        run: The run folder, to which checks.csv is written.
        ranks: How many entries of a held-out list to score.
        seed: Seeds the simulated tastes.
    """
    result = bc.Fit.load(run)
    table = bc.predictive_check(result, seed=seed)
    write_text(run / "checks.csv", table.to_csv(index=False))
    outside = table[~table["observed"].between(table["lower"] - 1e-9, table["upper"] + 1e-9)]
    print(f"{len(outside)} of {len(table)} statistics are outside their 95% intervals. Wrote {run / 'checks.csv'}.")
    if len(outside):
        print(outside.round(3).to_string(index=False, max_rows=20))
    if result.held_out.any():
        scores = bc.score(result, ranks=ranks, seed=seed).set_index("student").eval("difference = model - shares")
        print(f"The mean log score of {len(scores):,} held-out students:\n{scores.agg(['mean', 'sem']).round(3)}")


@app.command(sort_key=7)
def simulate(design: Path, *, out: Path, seed: int = 0) -> None:
    """Write a simulated market in equilibrium, with its truth.

    Args:
        design: The design file.
        out: The market folder to write.
        seed: Seeds the students, their tastes and the lottery.
    """
    require_vacant(out)
    truth = bc.simulate(design, seed=seed)
    truth.save(out)
    print(f"{truth.notes[0]}\nWrote {truth.market!r} to {out}.")


def _require_output(out: Path, market: Path, *inputs: Path | None) -> None:
    from .market.schema import OPTIONAL_TABLES, REQUIRED_TABLES

    tables = [market / f"{name}.csv" for name in REQUIRED_TABLES + OPTIONAL_TABLES]
    if out.resolve() in [path.resolve() for path in [*tables, market / "market.toml", *inputs] if path]:
        raise InputError(f"--out {out} would replace an input; choose another file")


@contextmanager
def _resumable(run: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError, MemoryError) as error:
        if any(run.glob("*/inputs.json")):
            error.add_note(f"The work saved in {run} is safe. Give the same command with --resume to go on.")
        raise


def _compare(result: "bc.Fit | bc.Truth", run: Path, scenarios: Any, **options: Any) -> None:
    comparison = bc.compare(result, scenarios, out=run, **options)
    print(comparison)
    if isinstance(result, bc.Fit):
        _report(result, run)
    else:
        print(f"The tables are {run / 'comparison*.csv'}")


def _report(result: "bc.Fit", run: Path) -> None:
    comparison = bc.Comparison.load(run) if (run / "comparison.json").exists() else None
    bc.write_report(result, run / "report.html", comparison)
    print(f"The report is {run / 'report.html'}")


def _say(*lines: object) -> None:
    print(*lines, sep="\n", file=sys.stderr)


def _show_warning(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
    _say(f"{'Note' if category is Note else 'Warning'}: {message}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with warnings.catch_warnings(action="always", category=Note):
            warnings.showwarning = _show_warning
            app(arguments, exit_on_error=False, result_action="return_value")
    except CycloptsError:  # already explained
        return BAD_INPUT
    except InputError as error:
        _say(f"Error: {error}")
        return BAD_INPUT
    except (OSError, MemoryError, FloatingPointError) as error:
        _say(f"Error: {str(error) or 'out of memory'}", *getattr(error, "__notes__", []))
        return FAILED
    except KeyboardInterrupt as error:
        _say("Interrupted.", *getattr(error, "__notes__", []))
        return INTERRUPTED
    return 0
