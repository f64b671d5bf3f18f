"""`python -m validation`: compare lincure with R and lifelines, and write the report."""

import argparse
import sys
from pathlib import Path

from validation import bridge, jobs, report
from validation.smcure_source import Smcure


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description="Compare lincure with R and lifelines.")
    parser.add_argument("--quick", action="store_true", help="leave out the Monte Carlo studies")
    parser.add_argument(
        "--out", type=Path, default=Path("output/validation"), metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--require-live", action="store_true", help="fail where smcure's results would come from the record"
    )
    parser.add_argument("--record-smcure", action="store_true", help="run smcure live, rewrite its record, and stop")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="workers for the studies; default: all cores")
    parser.add_argument(
        "--only",
        action="append",
        metavar="TEXT",
        help="run only the jobs whose name holds this text, in any case; it may be repeated",
    )
    options = parser.parse_args(arguments)
    if options.record_smcure:
        if options.only:
            parser.error("the record is rewritten whole, so --record-smcure does not take --only")
        return _record()
    if options.quick:
        work, scope = jobs.comparisons(), "This quick run leaves out the Monte Carlo studies."
    else:
        work, scope = (
            jobs.comparisons() + jobs.studies(options.jobs),
            "This is a full run, with the Monte Carlo studies.",
        )
    if options.only:
        for text in options.only:
            if not any(_matches(job, text) for job in work):
                parser.error("\n  ".join([f"no job's name holds {text!r}. The jobs of this run are:", *map(str, work)]))
        chosen = [job for job in work if any(_matches(job, text) for text in options.only)]
        work, scope = chosen, f"This partial run has {len(chosen)} of {len(work)} jobs, chosen by {options.only}."
    result = report.run(work, scope, require_live=options.require_live)
    print(f"\n{result}\nThe report is {result.write(options.out)}")
    return 0 if result.passed else 1


def _matches(job: jobs.Job, text: str) -> bool:
    return text.casefold() in str(job).casefold()


def _record() -> int:
    try:
        smcure = Smcure()
    except bridge.RUnavailableError as error:
        sys.exit(str(error))
    if not smcure.live:
        sys.exit("Recording needs smcure. In R: install.packages('smcure').")
    result = report.run(
        [job for job in jobs.comparisons() + jobs.studies(None) if job.group == jobs.SMCURE], "", smcure
    )
    if result.passed:
        smcure.write_record()
    print(f"\n{result}\nThe record was {'rewritten' if result.passed else 'left as it was'}.")
    return 0 if result.passed else 1


if __name__ == "__main__":
    sys.exit(main())
