"""Run the notebooks, and store their outputs so that they can be read on a repository page."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def executed(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    options = {"resources": {"metadata": {"path": path.parent}}, "record_timing": False, "coalesce_streams": True}
    return NotebookClient(notebook, timeout=1200, **options).execute()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else NOTEBOOKS:
        nbformat.write(executed(path), path)
