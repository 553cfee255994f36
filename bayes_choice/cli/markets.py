"""The commands that need no model."""

import warnings
from pathlib import Path

import bayes_choice as bc

from .._support.files import require_vacant
from ..errors import Note
from .shared import cache_jax, read_for, save_table, say


def init(folder: Path, *, mechanism: str | None = None) -> None:
    """Draft market.toml, model.toml and scenarios.toml from the tables in a folder. No file is replaced.

    Args:
        folder: The folder with your tables.
        mechanism: How seats were assigned, such as boston or da. The tables cannot show it.
    """
    from .starter import write_starters

    print(*write_starters(folder, mechanism), sep="\n")


def check(market: Path, *, seed: int = 0) -> None:
    """Say what a market holds, and how many official assignments its rules reproduce.

    Args:
        market: The market folder.
        seed: Breaks the ties that the given lottery leaves.
    """
    with warnings.catch_warnings(action="ignore", category=Note):  # the account has them
        read = bc.Market.read(market)
    print(bc.check(read, seed=seed))


def assign(market: Path, *, out: Path, seed: int = 0) -> None:
    """Assign seats by the market's rules.

    Args:
        market: The market folder.
        out: The CSV file to write.
        seed: Breaks the ties that the given lottery leaves.
    """
    table = bc.assign(read_for(out, market), seed=seed)
    save_table(out, table)
    say(f"Assigned {table['school'].notna().sum():,} of {len(table):,} students. Wrote {out}.")


def chances(market: Path, *, out: Path, lists: Path | None = None, draws: int = 2000, seed: int = 0) -> None:
    """Give the probability that each entry of a list places its student.

    Args:
        market: The market folder.
        out: The CSV file to write.
        lists: Lists to try in place of the submitted ones, laid out like applications.csv.
        draws: How many resampled markets to average over.
        seed: Seeds the resampling.
    """
    cache_jax()
    save_table(out, bc.chances(read_for(out, market, lists), lists, draws=draws, seed=seed))
    say(f"Wrote {out}.")


def screen(market: Path, *, out: Path, seed: int = 0) -> None:
    """Mark the lists in which a hopeless entry harms a later one, which no strategic family would submit.

    Args:
        market: The market folder.
        out: The CSV file to write.
        seed: Seeds the resampling.
    """
    table = bc.screen(read_for(out, market), seed=seed)
    save_table(out, table)
    say(f"{len(table):,} lists are not strategic. Wrote {out}.")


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
