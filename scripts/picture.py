"""Draw the README's picture from the demo's run."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bayes_choice as bc

if __name__ == "__main__":
    fit, comparison = bc.Fit.load(sys.argv[1]), bc.Comparison.load(sys.argv[1])
    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(10, 2.5), layout="constrained")
    bc.plots.values(fit, axes=left)
    bc.plots.chances(fit.market, axes=middle)
    bc.plots.winners(comparison, axes=right)
    for axes, title in {left: "What families value", middle: "Chances, by rank", right: "Under other rules"}.items():
        axes.set_title(title, pad=22, fontweight="bold")
    figure.savefig(Path(__file__).parents[1] / "docs" / "demo.png", dpi=130)
