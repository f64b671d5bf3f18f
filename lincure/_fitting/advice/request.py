"""What a fit was asked for, and the same with some arguments changed."""

from dataclasses import dataclass, replace
from typing import Any

from lincure._data.background import Background
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._design.design import Prepared, prepare
from lincure._design.parts import read_formula
from lincure._formula.parsing import ParsedFormula
from lincure._result.options import Options
from lincure._support.threads import one_at_a_time

PARTS = ("incidence", "latency")

Changes = dict[str, Any]
"""Formulas and options, by the names of their arguments."""


@dataclass(frozen=True)
class Request:
    """The arguments of `fit`. Every refit starts from them, so it keeps all that it does not change."""

    data: Any
    roles: Roles
    incidence: Any
    latency: Any
    missing: str
    options: Options
    background: Background | None

    @property
    def parts(self) -> tuple[str, ...]:
        return PARTS if self.options.cure else PARTS[1:]

    @property
    def settled_options(self) -> Options:
        return self.options.for_data(self.background is not None)

    def changed(self, changes: Changes) -> "Request":
        formulas = {name: value for name, value in changes.items() if name in PARTS}
        options = {name: value for name, value in changes.items() if name not in PARTS}
        return replace(self, **formulas, options=replace(self.options, **options))

    def formula(self, part: str) -> ParsedFormula:
        return read_formula(getattr(self, part), part, Frame.read(self.data), self.roles)

    @one_at_a_time
    def prepared(self) -> Prepared:
        options = self.options
        return prepare(
            self.data,
            self.roles,
            self.incidence,
            self.latency,
            self.missing,
            options.cure,
            options.window_ends(),
            options.variance in ("sandwich", "bootstrap"),
            self.background,
        )
