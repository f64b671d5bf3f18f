"""Formulas and files that would take all the time or memory there is. A new process meets them, under caps on both."""

import io
import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import lincure
from tests.helpers import close, fit
from tests.storage.mutation import COLON, saved

NAMES = [f"v{j}" for j in range(40)]
COLUMN = "[[1]] * 3000"
HUGE_FORMULAS = [
    "(sex + age)**30",
    "age**1000000000",
    "((sex + age + rx)**8)**8",
    " * ".join(NAMES),
    ":".join(f"({name} + age)" for name in NAMES),
    " + ".join(["age"] * 50_000),
    "I(" + " + ".join(["age"] * 400) + ")",
    "const(" * 500 + "age" + ")" * 500,
    "I(age + 9**9**9)",
    "I(age + (1 << 10**10))",
    "I(age + np.power(np.where(age > 0, 9, None), 10**9))",
    "np.isin(age, [0] * 10**9)",
    "np.isin(age, [[[0] * 999] * 999] * 999)",
    "I(age == 'a' * 10**10)",
    "I(age == '%9999999999d' % 1)",
    "I(np.where(age > 0, 'a', None) * 10**9)",
    f"I(age + np.add(np.add({COLUMN}, [1] * 300), [[[1]]] * 3000))",
    "bs(age, df=10**8)",
    "bs(age, degree=10**5)",
    "cr(age, 10**5)",
    "poly(age, 10**8, raw=True)",
    "C(age, contr.helmert, levels=[1] * 9000)",
]

# Whoever is not refused in time is ended by the cap on the processor, which other work on the machine does not use up.
CAPPED = """
import pickle, resource, sys, time, psutil, lincure
calls, frame = pickle.load(sys.stdin.buffer)
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300_000_000, -1))
for kind, argument in calls:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 3, -1))
    try:
        if kind == "load":
            lincure.load(argument)
        else:
            lincure.AdditiveCureFitter().fit(frame, "time", "event", incidence="1", latency=argument)
        print("accepted")
    except lincure.LincureError as error:
        print(type(error).__name__, repr(str(error)), isinstance(error.__cause__, MemoryError))
"""


def refusals(calls):
    given = pickle.dumps((calls, COLON.assign(**dict.fromkeys(NAMES, COLON["age"]))))
    done = subprocess.run([sys.executable, "-c", CAPPED], input=given, capture_output=True)
    lines = done.stdout.decode().splitlines()
    assert len(lines) == len(calls), f"{calls[len(lines)]!s:.200} {done.stderr.decode()}"
    assert all(line.endswith("False") for line in lines), "only the cap stopped it"
    return lines


def huge_formulas(good, tmp_path):
    """Each call, with how its refusal must begin and what it must say."""
    document = good.document()
    reason = "past the limit|is text, where|could not convert string|is not finite|does not give the columns"
    latency = document["content"]["latency"]
    age = document["content"]["incidence"]["covariates"]["age"]
    for j, formula in enumerate(HUGE_FORMULAS):
        latency.update(formula=formula, covariates={"age": age})
        (tmp_path / str(j)).write_bytes(good.zipped(document))
        yield ("fit", formula), "DataError", reason
        yield ("load", tmp_path / str(j)), "ModelFileError", reason


def huge_files(good, tmp_path):
    """As `huge_formulas`."""

    def write(label, name, head, filler, repeats, declared=None):
        with zipfile.ZipFile(tmp_path / label, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for other in good.members.keys() - {name}:
                archive.writestr(other, good.members[other])
            with archive.open(name, "w") as member:
                for part in [head, *[filler * 1_000_000] * repeats]:
                    member.write(part)
            archive.getinfo(name).file_size = declared or archive.getinfo(name).file_size

    def header(length):
        np.lib.format.write_array_header_1_0(
            file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (length,)}
        )
        return file.getvalue()

    write("zeros", "0.npy", header(20_000_000), bytes(8), 20)
    write("lists", "model.json", b"[", b"[],", 10)
    write("false size", "model.json", b"[", b"   ", 110, declared=1000)
    write("false header", "0.npy", header(10**9), b"", 0)
    document = good.document()
    document["content"]["options"]["n_sim"] = 10**9
    (tmp_path / "draws").write_bytes(good.zipped(document))
    expected = {"zeros": "to 160 MB", "lists": "separate values", "draws": "draws"}
    for label in [*expected, "false size", "false header"]:
        yield ("load", tmp_path / label), "ModelFileError", expected.get(label, "damaged")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_huge_formulas_and_files_that_unpack_to_gigabytes_are_refused(tmp_path, tmp_path_factory):
    good = saved("transforms", tmp_path_factory.getbasetemp())
    cases = [*huge_formulas(good, tmp_path), *huge_files(good, tmp_path)]
    for (call, error, reason), line in zip(cases, refusals([call for call, *_ in cases]), strict=True):
        assert line.startswith(error), call
        assert re.search(reason, line), line


def test_save_writes_no_file_that_load_would_refuse(tmp_path):
    """A row label of 120 million equal letters would unpack to hundreds of times its size."""
    model = fit(COLON.rename(index={0: "x" * 120_000_000}), "rx", "rx", tail="zero")
    model.save(tmp_path / "model", include_data=True)
    assert (tmp_path / "model").stat().st_size > 120e6
    close(lincure.load(tmp_path / "model").summary, model.summary)


def test_large_real_formulas_are_within_the_limits(tmp_path):
    rng = np.random.default_rng(0)
    frame = lincure.simulate.trial_design(600, 0).join(pd.DataFrame(rng.normal(size=(600, 40)), columns=NAMES))
    score = "I(" + " + ".join(NAMES * 3) + " + x / 10**20)"
    model = fit(
        frame,
        f"({' + '.join(NAMES[:5])})**5 + {score} + bs(x, df=12)",
        "1",
        tail="zero",
        penalty="firth",
        variance=None,
    )
    assert len(model.params_) == 2**5 + 1 + 12
    model.save(tmp_path / "model", include_data=True)
    close(lincure.load(tmp_path / "model").predict_cure_probability(frame), model.predict_cure_probability(frame))
