"""A whole analysis of the colon trial: `python -m lincure.demo [--figures DIR]`."""

import argparse
from pathlib import Path

import pandas as pd

from lincure import AdditiveCureFitter, datasets

TERMS = "rx + node4 + sex + age"


def analyse() -> tuple[pd.DataFrame, AdditiveCureFitter]:
    """The colon data, and the model fitted to them."""
    colon = datasets.load_colon()
    model = AdditiveCureFitter().fit(colon, "time", "event", incidence=TERMS, latency=TERMS)
    return colon, model


def save_figures(colon: pd.DataFrame, model: AdditiveCureFitter, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figures = {
        "latency": model.plot()[0],
        "incidence": model.plot_incidence(odds_ratios=True),
        "predictions": model.plot_predictions(colon, "rx"),
        "kaplan_meier": model.plot_kaplan_meier(colon, "rx", at_risk=True),
        "residuals": model.plot_cumulative_residuals(colon, "age")[0],
    }
    for name, axes in figures.items():
        axes.figure.savefig(folder / f"{name}.png", dpi=110)
    print(f"\nFigures are in {folder}: {', '.join(f'{name}.png' for name in figures)}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the additive cure model to the colon trial.")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the plots here (needs matplotlib)")
    folder = parser.parse_args().figures
    colon, model = analyse()
    model.print_summary()
    print("\nThe cured fraction of each arm:")
    print(model.cured_fraction(by="rx").round(3).to_string())
    print("\nHow much rests on the tail rule:")
    print(model.compare_tails().round(3).to_string())
    print("\nDoes Lev+5FU cure, or only delay? Differences from observation, averaged over all patients:")
    effects = {
        "probability of cure": model.contrast(colon, "rx", "Lev+5FU", "Obs", "cure_probability"),
        "years to recurrence if not cured (to 5)": model.contrast(
            colon, "rx", "Lev+5FU", "Obs", "susceptible_restricted_mean", 5
        ),
    }
    print(pd.concat(effects).droplevel(1)[["estimate", "lower", "upper", "p"]].round(4).to_string())
    if folder:
        save_figures(colon, model, folder)


if __name__ == "__main__":
    main()
