"""The differences between ArviZ 0.23, which comes with PyMC 5, and ArviZ 1, which comes with PyMC 6."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


@cache
def arviz() -> Any:
    with warnings.catch_warnings(action="ignore", category=FutureWarning):  # 0.23 announces version 1
        try:
            return import_module("arviz")
        except OSError:  # and records that in the user's cache, which a container may not let it write to
            from unittest.mock import patch

            with TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
                return import_module("arviz")


@contextmanager
def _silence() -> Iterator[None]:
    """ArviZ's plots call deprecated parts of their own dependencies, which no user can act on."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*deprecated")
        yield


def _is_old() -> bool:
    return bool(arviz().__version__.startswith("0."))


@contextmanager
def without_compiling() -> Iterator[None]:
    """ArviZ 0.23 compiles its own variance and histogram, which takes longer than NumPy's take to run."""
    if not (_is_old() and arviz().Numba.numba_flag):
        yield
        return
    arviz().Numba.disable_numba()
    try:
        yield
    finally:
        arviz().Numba.enable_numba()


def inference_data(groups: "dict[str, xr.Dataset]") -> Any:
    """What the installed ArviZ takes: an `InferenceData`, or a `DataTree` from version 1."""
    return arviz().InferenceData(**groups) if _is_old() else _tree(**groups)


@_silence()
@without_compiling()
def trace_figure(draws: "xr.Dataset", size: tuple[float, float]) -> "Figure":
    """ArviZ's trace plot of scalar variables, one a row, beside their densities."""
    if _is_old():
        return arviz().plot_trace(draws, figsize=size, compact=False, show=False).flat[0].figure
    plots = arviz().plot_trace_dist(_tree(draws), compact=False, backend="matplotlib", figure_kwargs={"figsize": size})
    return plots.viz["figure"].item()


@_silence()
@without_compiling()
def rank_figure(draws: "xr.Dataset", size: tuple[float, float]) -> "Figure":
    """ArviZ's rank plot of scalar variables."""
    if _is_old():
        import numpy as np

        return np.ravel(arviz().plot_rank(draws, figsize=size, grid=(len(draws), 1), show=False))[0].figure
    plots = arviz().plot_rank(_tree(draws), col_wrap=1, backend="matplotlib", figure_kwargs={"figsize": size})
    return plots.viz["figure"].item()


def _tree(posterior: "xr.Dataset", **others: "xr.Dataset") -> "xr.DataTree":
    import xarray as xr

    return xr.DataTree.from_dict({"posterior": posterior} | others)
