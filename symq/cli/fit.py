"""symq fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symq.cli.options import FileFlags, Json, Plot, flag_groups, text_option

if TYPE_CHECKING:
    from symq.fitting import Fit, Fits
    from symq.io.files import Measured
    from symq.laws import Law

_DIGITS = 6
_KOLMOGOROV_5_PERCENT = 1.358


@flag_groups
def fit(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Measured times or timestamps; - is standard input.")],
    files: FileFlags,
    column: Annotated[str | None, text_option("NAME", "Column of the file.")] = None,
    method: Annotated[str, typer.Option("--method", metavar="METHOD", help="likelihood or moments.")] = "likelihood",
    family: Annotated[list[str] | None, text_option("NAME", "Fit only this family; may be repeated.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Fit laws to measured times, and rank them.

    Each law is printed as text for --service or --arrivals. The families are deterministic, exponential, erlang,
    gamma, weibull, lognormal, pareto, uniform, hyperexponential and phase_type.

    \b
    Examples:
      symq fit times.csv --column Times --plot fits.png
      symq fit arrivals.xlsx --unit min --method moments
      symq fit times.csv --family phase_type --json
    """
    from symq.fitting.ranking import ranked
    from symq.io import tables

    measured = files.read(file, column)
    fits = ranked(measured.law, method, family and [name for names in family for name in names.split(",")])
    if plot is not None:
        _draw(fits, measured, plot)
    report = _report(fits, measured)
    print(tables.to_json(report) if json else _text(report))


def _draw(fits: Fits, measured: Measured, path: str) -> None:
    from symq.io.plots import style
    from symq.io.plots.fits import fit_density, fit_tail

    label = "time" if measured.unit is None else f"time ({measured.unit})"
    with style.picture(path, panels=2) as (left, right):
        fit_density(fits, ax=left, label=label)
        fit_tail(fits, ax=right, label=label)


def _moments(law: Law) -> dict[str, Any]:
    from symq.io import tables

    mean, second = (tables.number(law.moment(n), _DIGITS) for n in (1, 2))
    if isinstance(second, tables.Missing):
        return {"mean": mean, "scv": second}
    return {"mean": mean, "scv": tables.number(law.variance() / law.mean() ** 2, _DIGITS)}


def _rounded(score: float | None, places: int, missing: str) -> Any:
    from decimal import Decimal

    from symq.io import tables

    return tables.Missing("-", missing) if score is None else Decimal(f"{score:z.{places}f}")


def _row(fitted: Fit) -> dict[str, Any]:
    unlikely = "the law gives some of the times no likelihood"
    return {
        "family": fitted.family,
        "law": repr(fitted.law),
        **_moments(fitted.law),
        "ks_distance": _rounded(fitted.ks_distance, 4, ""),
        "log_likelihood": _rounded(fitted.log_likelihood, 2, unlikely),
        "aic": _rounded(fitted.aic, 2, unlikely),
    }


def _report(fits: Fits, measured: Measured) -> dict[str, Any]:
    from symq.io import tables
    from symq.quantities.quantity import Quantity

    law, notes = fits.samples, {}
    zeros = int((law._numbers == 0).sum())
    if zeros and fits.method == "likelihood":
        notes["zeros"] = "The zeros are an atom, Deterministic(value=0), beside a law fitted to the other times."
    if fits.method == "likelihood" and any(fitted.family == "phase_type" for fitted in fits):
        notes["phase_type"] = "The phase_type law is fitted by moments to all the times, and suits GI/PH/1."
    if min(fitted.ks_distance for fitted in fits) > _KOLMOGOROV_5_PERCENT / math.sqrt(law._size):
        notes["fits"] = (
            "Each of these laws is further from the times than chance explains. "
            "Where a model takes any law, give it the file itself."
        )
    return {
        "column": measured.column or tables.Missing("", "the column has no name"),
        "unit": measured.unit or tables.Missing("", "neither the file nor --unit gives one"),
        "samples": law._size,
        "zeros": zeros,
        **_moments(law),
        "largest": tables.number(Quantity(law._largest), _DIGITS),
        "correlation": _rounded(fits.correlation, 3, "there are under 20 times, or all are equal"),
        "method": fits.method,
        "fits": [_row(fitted) for fitted in fits],
        "skipped": dict(fits.skipped),
        "notes": notes,
    }


def _text(report: dict[str, Any]) -> str:
    from symq.cli import reports
    from symq.io import tables

    said = {key: tables.cell(value) for key, value in report.items() if key not in ("fits", "skipped", "notes")}
    column, unit = (
        f"{words}{said[key]}" if said[key] else "" for key, words in (("column", " from column "), ("unit", ", in "))
    )
    zeros = f", {report['zeros']:,} zeros" if report["zeros"] else ""
    order = "maximum likelihood, ranked by AIC" if said["method"] == "likelihood" else "moments, ranked by KS distance"
    fits = list(enumerate(report["fits"], start=1))
    keys = ("family", "aic", "ks_distance", "mean", "scv")
    remarks = [*(f"No {name}: {reason}." for name, reason in report["skipped"].items()), *report["notes"].values()]
    parts = [
        reports.said_back(
            f"{report['samples']:,} times{column}{unit}",
            f"mean {said['mean']}, SCV {said['scv']}, largest {said['largest']}{zeros}",
            f"fitted by {order}",
        ).rstrip(),
        tables.table(
            [("", "family", "AIC", "KS", "mean", "SCV"), *((rank, *map(row.get, keys)) for rank, row in fits)], keys=2
        ),
        tables.table((rank, row["law"]) for rank, row in fits),
        "\n".join(map(tables.paragraph, remarks)),
    ]
    return "\n\n".join(filter(None, parts))
