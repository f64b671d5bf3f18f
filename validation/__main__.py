"""`python -m validation`: compare lincure with R and lifelines, and write the report."""

import argparse
import sys
from pathlib import Path

from validation import bridge, jobs, report
from validation.recorded import PEERS, Peer


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description="Compare lincure with R and lifelines.")
    parser.add_argument("--quick", action="store_true", help="leave out the Monte Carlo studies")
    parser.add_argument(
        "--out", type=Path, default=Path("output/validation"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--require-live", action="store_true", help="fail where a peer's results would come from its record"
    )
    for peer in PEERS:
        parser.add_argument(
            f"--record-{peer.package}",
            action="append_const",
            const=peer,
            dest="record",
            help=f"run {peer.package} live, rewrite its record, and stop",
        )
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="workers for the studies; default: all cores")
    parser.add_argument(
        "--only",
        action="append",
        metavar="TEXT",
        help="run only the jobs whose name holds this text, in any case; it may be repeated",
    )
    parser.add_argument("--trials", type=Path, metavar="FILE", help="a CSV file of two-arm trials to check against")
    options = parser.parse_args(arguments)
    if options.trials is not None and not options.trials.is_file():
        parser.error(f"there is no file {options.trials}")
    if options.record:
        if options.only:
            parser.error(f"a record is rewritten whole, so --record-{options.record[0].package} does not take --only")
        return max(map(_record, options.record))
    work = jobs.comparisons()
    scope = "This quick run leaves out the Monte Carlo studies."
    if not options.quick:
        work += jobs.studies(options.jobs, trials_file=options.trials)
        scope = "This is a full run, with the Monte Carlo studies."
    if options.only:
        for text in options.only:
            if not any(_matches(job, text) for job in work):
                parser.error("\n  ".join([f"no job's name holds {text!r}. The jobs of this run are:", *map(str, work)]))
        chosen = [job for job in work if any(_matches(job, text) for text in options.only)]
        scope = f"This partial run has {len(chosen)} of {len(work)} jobs, chosen by {options.only}."
        work = chosen
    result = report.run(work, scope, require_live=options.require_live)
    print(f"\n{result}\nThe report is {result.write(options.out)}")
    return 0 if result.passed else 1


def _matches(job: jobs.Job, text: str) -> bool:
    return text.casefold() in str(job).casefold()


def _record(kind: type[Peer]) -> int:
    try:
        peer = kind()
    except bridge.RUnavailableError as error:
        sys.exit(str(error))
    if not peer.live:
        sys.exit(f"Recording needs a live run, and {kind.missing()}")
    work = [job for job in jobs.comparisons() + jobs.studies(None) if job.peer is kind]
    result = report.run(work, "", **{kind.package: peer})  # type: ignore[arg-type]
    if result.passed:
        peer.write_record()
    print(f"\n{result}\nThe record was {'rewritten' if result.passed else 'left as it was'}.")
    return 0 if result.passed else 1


if __name__ == "__main__":
    sys.exit(main())
