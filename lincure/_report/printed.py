"""The printed summary, as text, HTML or LaTeX."""

import re
import textwrap
from collections.abc import Callable
from html import escape

import pandas as pd

from lincure._report.summary_parts import facts, heading, sections
from lincure._result.fit import Fit

_WIDTH = 100
_IN_LATEX = {
    **{special: "\\" + special for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # at the start of a row it would be read as the length of the break before it
    "]": "{]}",
    "*": "{*}",
    '"': "''",
    "\n": " ",
}


def as_text(fit: Fit, decimals: int, word: Callable[[str], str] = str) -> str:
    """`word` gives the text of a message that may carry facts. R passes its own, which may leave a title unsaid."""
    lines = [word(heading(fit))]
    for label, value in facts(fit).items():
        lines.append(textwrap.fill(word(value), _WIDTH, initial_indent=f"  {label:<16}", subsequent_indent=" " * 18))
    for title, table in sections(fit):
        if word(title):
            lines += ["", textwrap.fill(word(title), _WIDTH)]
        if table is not None:
            lines.append(_formatted(table, decimals).to_string())
    return "\n".join(lines)


def as_html(fit: Fit, decimals: int) -> str:
    left = 'style="text-align:left"'
    rows = [f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in facts(fit).items()]
    parts = [f"<table>{''.join(rows)}</table>"]
    for title, table in sections(fit):
        parts.append(f"<p>{escape(title)}</p>")
        if table is not None:
            parts[-1] += _formatted(table, decimals).to_html()
    # A notebook typesets what lies between dollars, unless it is told not to, or they stand in different elements.
    body = re.sub(r"[$\\]", r"<span>\g<0></span>", "\n".join(parts))
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def as_latex(fit: Fit, decimals: int, word: Callable[[str], str] = str) -> str:
    """Paragraphs and `tabular` environments, which need no package. pandas' own writer would need jinja2."""
    parts = [_tabular(r"lp{0.7\linewidth}", [[label, word(value)] for label, value in facts(fit).items()])]
    for title, table in sections(fit):
        if word(title):
            parts.append(_latex(word(title)))
        if table is not None:
            cells = _formatted(table, decimals)
            rows = [[str(name), *values] for name, values in zip(cells.index, cells.to_numpy(), strict=True)]
            parts.append(_tabular("l" + "r" * cells.shape[1], rows, header=["", *cells.columns]))
    return "\n\n".join(r"\medskip\noindent " + part for part in parts)


def _tabular(columns: str, rows: list[list[str]], header: list[str] | None = None) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline"]
    if header is not None:
        lines += [line(header), r"\hline"]
    return "\n".join([*lines, *map(line, rows), r"\hline", r"\end{tabular}"])


def _latex(text: str) -> str:
    """Text that stays text. A number's minus sign becomes a real one."""
    escaped = text.translate(str.maketrans(_IN_LATEX))
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _formatted(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Fixed decimals, except where they would hide a number or make it sprawl."""
    smallest = 10.0**-decimals

    def show(name: str, value: float) -> str:
        if name == "df":
            return f"{value:.0f}"
        if name.split()[0] == "p" and value < smallest:
            return f"<{smallest:.{decimals}f}"
        if value == 0 or smallest <= abs(value) < 1e6:
            return f"{value:.{decimals}f}"
        return f"{value:.1e}"

    columns = {name: [show(name, value) for value in table[name]] for name in table.columns}
    return pd.DataFrame(columns, list(table.index))
