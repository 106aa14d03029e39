"""`lifecensor compare`."""

import argparse
from typing import Any

from ..errors import DataError, quiet
from ..results.plots.estimators import estimators
from ..results.results import fit_of
from .flags import Commands, examples
from .model import declared_model, model_options
from .output import Output, comparison_output, save_plot

EXAMPLES = ("compare datasets/insulating_fluid_gaps.csv --n 19 --ranks rank",)


def add(commands: Commands) -> None:
    compare = commands.add_parser(
        "compare", parents=[model_options()], help="fit a file by every estimator that applies", **examples(*EXAMPLES)
    )
    compare.add_argument("--method", action="append", help="compare only this estimator; may be repeated")
    compare.add_argument(
        "--reps", type=int, default=0, help="add each one's bias and RMSE, from so many simulated tests"
    )
    compare.set_defaults(run=_compare)


@quiet
def _compare(args: argparse.Namespace) -> Output:
    model = declared_model(args)
    frame = model.compare(args.method, args.alpha, args.reps)
    if frame["estimate"].null_count() == frame.height:
        raise DataError(frame["note"][0])
    fitted, timebase = list(dict.fromkeys(frame.drop_nulls("estimate")["method"])), model._prepared.timebase

    def draw(ax: Any) -> None:
        fit = fit_of(model.fit(fitted[0]))
        fit.check_finite()
        estimators(fit, ax, args.alpha, fitted)

    save_plot(args.plot, draw)
    return comparison_output(args, "Estimators side by side", frame, timebase, frame.select("method", "note").rows())
