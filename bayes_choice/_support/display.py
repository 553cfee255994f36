"""How objects show themselves in Jupyter."""

from collections.abc import Iterable
from html import escape

import pandas as pd

MOST_SHOWN = 30


def as_html(title: str, lines: Iterable[str] = (), table: pd.DataFrame | None = None) -> str:
    """The classes keep MathJax from reading a `$` in a name."""
    items = "".join(f"<li>{escape(line.strip())}</li>" for line in lines)
    body = ""
    if table is not None and len(table):
        body = table.head(MOST_SHOWN).to_html(index=False, na_rep="", float_format="{:,.3f}".format, border=0)
        body += f"<p>And {len(table) - MOST_SHOWN:,} more rows.</p>" * (len(table) > MOST_SHOWN)
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p><ul>{items}</ul>{body}</div>'
