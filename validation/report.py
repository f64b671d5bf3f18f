"""Run jobs, and write what they found as `report.html` and `report.json`."""

import base64
import json
import os
import platform
import subprocess
import time
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from tqdm import tqdm

import lincure
from validation import bridge
from validation.cases import SEED
from validation.figures import png
from validation.jobs import Job
from validation.recorded import PEERS, Peer
from validation.results import Check, failure


@dataclass(frozen=True)
class Report:
    """The checks of one run, with what is needed to repeat it."""

    scope: str
    checks: list[Check]
    about: dict[str, Any]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.status == "fail"]

    @property
    def passed(self) -> bool:
        """Whether something was compared, and nothing failed."""
        return not self.failures and any(check.status == "pass" for check in self.checks)

    @property
    def verdict(self) -> str:
        counts = Counter(check.status for check in self.checks)
        recorded = sum(check.source == "recorded" for check in self.checks)
        return (
            f"{'PASS' if self.passed else 'FAIL'}: {counts['pass']} checks pass and {counts['fail']} fail; "
            f"{counts['shown']} tables are shown without a verdict, and {counts['not run']} comparisons were not run. "
            + (f"{recorded} rows use a peer's recorded results." if recorded else "No row uses recorded results.")
        )

    def __str__(self) -> str:
        return "\n".join(
            [self.verdict, *(f"  {check}" for check in self.checks if check.status in ("fail", "not run"))]
        )

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Write both files into the folder `out`, and return the page's path."""
        folder = Path(out)
        folder.mkdir(parents=True, exist_ok=True)
        document = {"verdict": self.verdict, "passed": self.passed, "scope": self.scope}
        document |= {"checks": [check.as_json() for check in self.checks], "about": self.about}
        (folder / "report.json").write_text(json.dumps(document, indent=1, allow_nan=False), encoding="utf-8")
        environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
        environment.filters["base64"] = lambda figure: base64.b64encode(png(figure)).decode()
        page = folder / "report.html"
        page.write_text(environment.get_template("report_template.html").render(report=self), encoding="utf-8")
        return page


def run(
    jobs: list[Job],
    scope: str,
    smcure: Peer | None = None,
    flexsurvcure: Peer | None = None,
    *,
    require_live: bool = False,
    progress: bool = True,
) -> Report:
    """Run every job, whatever fails. Without R the report has one failed row, which says how to set R up."""
    about: dict[str, Any] = {"commit": _commit(), "seed": SEED, "platform": f"{platform.system()} {platform.machine()}"}
    about["versions"] = {"lincure": lincure.__version__, "Python": platform.python_version()}
    about["versions"] |= {
        name: version(name) for name in ("numpy", "scipy", "pandas", "numba", "formulaic", "lifelines")
    }
    try:
        about["versions"] |= bridge.versions()
    except bridge.RUnavailableError as error:
        return Report(scope, [replace(failure("R is available", str(error)), group="Set-up", case="R")], about)
    needed = {job.peer for job in jobs}
    peers = [given or kind() for kind, given in zip(PEERS, (smcure, flexsurvcure), strict=True) if kind in needed]
    about |= {f"{peer.package} recorded with": peer.versions for peer in peers if not peer.live}
    checks: list[Check] = []
    for number, job in enumerate(jobs, 1):
        started = time.perf_counter()
        found = job.run(*peers)
        if require_live and job.peer:
            found = [_refuse_recorded(check, job.peer) if check.source == "recorded" else check for check in found]
        checks += found
        if progress:
            outcome = ", ".join(dict.fromkeys(f"{check.status} ({check.source})" for check in found))
            tqdm.write(f"[{number}/{len(jobs)}] {job}: {outcome}, {time.perf_counter() - started:.1f} s")
    return Report(scope, sorted(checks, key=lambda check: check.group), about)


def _refuse_recorded(check: Check, peer: type[Peer]) -> Check:
    refused = failure(check.name, f"This needs a live run, and {peer.missing()}")
    return replace(refused, group=check.group, case=check.case, source=check.source)


def _commit() -> str:
    try:
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        return subprocess.run(command, cwd=bridge.ROOT, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown (not a git checkout)"
