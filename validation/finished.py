"""What a release check has finished, kept on disk, so that a second run goes on where the first stopped."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from joblib import Memory

from validation.jobs import Job
from validation.results import Check

Result = TypeVar("Result")


class _Failed(Exception):
    """Carries a job's checks past the cache. What failed is tried again, since the machine may have been the cause."""


def _do(setting: Any, name: str, action: Callable[[], Result]) -> Result:
    return action()


class Finished:
    """`setting` is all that the results depend on, such as the commit and the versions of the peers."""

    def __init__(self, folder: Path, setting: Any) -> None:
        self._do = partial(Memory(folder, verbose=0).cache(_do, ignore=["action"]), setting)

    def once(self, name: str, action: Callable[[], Result]) -> Result:
        """The result of `action`. It is kept unless it raises."""
        return self._do(name, action)

    def job(self, job: Job) -> Job:
        """The same job, whose checks are kept if none of them fails."""

        def passing(peer: Any) -> list[Check]:
            checks = job.work(peer)
            if any(check.status == "fail" for check in checks):
                raise _Failed(checks)
            return checks

        def work(peer: Any) -> list[Check]:
            try:
                return self.once(f"{job.group} | {job}", partial(passing, peer))
            except _Failed as failed:
                return failed.args[0]

        return replace(job, work=work)
