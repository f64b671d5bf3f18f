"""The results as the tables of docs/performance.md, and those that fall below a floor."""

from collections.abc import Iterator
from typing import Any

from validation.bench import million_rows, peers, whole_analysis

Results = dict[str, dict[str, Any]]
FIRST_RUN = "the first run"

_LEAST_TIMES_GREENWOOD = 70
_MOST_ZERO_TAIL_FITS = 250
_MOST_GROWTH = 20
_MOST_MEGABYTES = 2500


def _time(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _growth(result: dict[str, Any]) -> float:
    return float(result["seconds"] / result["tenth"])


def _peer_cells(result: dict[str, Any]) -> list[str]:
    ours = [f"{result['n']:,}", _time(result["seconds"])]
    if result["peer"] is None:
        return [*ours, "not installed", ""]
    return [*ours, _time(result["peer"]), f"{result['peer'] / result['seconds']:.0f}"]


def _analysis_cells(result: dict[str, Any]) -> list[str]:
    slowest = max(result["steps"], key=result["steps"].get)
    fits = result["seconds"] / result["unit"]
    return [f"{result['n']:,}", _time(result["seconds"]), f"{fits:.0f}", f"{_growth(result):.0f}", slowest]


def _million_cells(result: dict[str, Any]) -> list[str]:
    return [f"{result['n']:,}", _time(result["seconds"]), f"{_growth(result):.0f}", f"{result['megabytes']:,.0f} MB"]


def _first_run_cells(result: dict[str, Any]) -> list[str]:
    return [_time(result["first"]), _time(result["later"])]


_TABLES: list[tuple[list[str], Any, Any]] = [
    (["work", "n", "lincure", "peer", "times faster"], peers.COMPARISONS, _peer_cells),
    (["model", "n", "time", "zero-tail fits", "growth", "slowest step"], whole_analysis.MODELS, _analysis_cells),
    (["fit", "n", "time", "growth", "peak memory"], million_rows.FITS, _million_cells),
    (["the demo", "first", "later"], [FIRST_RUN], _first_run_cells),
]


def tables(results: Results) -> Iterator[str]:
    """One for each group of which some row has been run."""
    for header, names, cells in _TABLES:
        rows = [[name, *cells(results[name])] for name in names if name in results]
        if rows:
            rule = ["---"] + ["--:"] * (len(header) - 1)
            yield "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def below_the_floors(results: Results) -> Iterator[str]:
    for name, result in results.items():
        if name == peers.GREENWOOD and result["peer"] is not None:
            times = result["peer"] / result["seconds"]
            if times < _LEAST_TIMES_GREENWOOD:
                yield f"{name}: {times:.0f} times faster, and the floor is {_LEAST_TIMES_GREENWOOD}"
        if "unit" in result:
            fits = result["seconds"] / result["unit"]
            if fits > _MOST_ZERO_TAIL_FITS:
                yield f"{name}: {fits:.0f} zero-tail fits, and the limit is {_MOST_ZERO_TAIL_FITS}"
        if "tenth" in result and _growth(result) > _MOST_GROWTH:
            yield f"{name}: {_growth(result):.0f} times as long for ten times the rows, and the limit is {_MOST_GROWTH}"
        if "megabytes" in result and result["megabytes"] > _MOST_MEGABYTES:
            yield f"{name}: {result['megabytes']:,.0f} MB, and the limit is {_MOST_MEGABYTES:,}"
