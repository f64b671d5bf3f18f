"""What a fit was asked for."""

from dataclasses import dataclass
from typing import Any

from lincure._data.background import Background
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._design.design import Prepared, prepare
from lincure._design.parts import read_formula
from lincure._formula.parsing import ParsedFormula
from lincure._result.options import Options
from lincure._support.threads import one_at_a_time


@dataclass(frozen=True)
class Request:
    """The arguments of `fit`."""

    data: Any
    roles: Roles
    incidence: Any
    latency: Any
    missing: str
    options: Options
    background: Background | None
    competing: Any = None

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
            self.competing,
        )
