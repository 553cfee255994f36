"""The report's plots, as images that need no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from ..plots.style import styled


@styled
def image(plot: Callable[..., Any], *arguments: Any, raster: bool = False, **options: Any) -> str:
    """A data URL. Text in an SVG stays text, so the browser's fonts draw any alphabet."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, data = np.ravel(plot(*arguments, **options))[0].figure, io.BytesIO()
        try:
            figure.savefig(
                data, format="png" if raster else "svg", dpi=180, metadata=None if raster else {"Date": None}
            )
        finally:
            plt.close(figure)
    return f"data:image/{'png' if raster else 'svg+xml'};base64,{base64.b64encode(data.getvalue()).decode()}"
