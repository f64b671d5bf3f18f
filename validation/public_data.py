"""The right-censored data sets of R's survival, KMsurv and timereg, and of lifelines.

Left out are those without a right-censored time for each subject:

- survival: cracks, logan, nafld2, nafld3, solder, tobin and turbine; and valveSeat, whose repairs recur.
- KMsurv: aids (right-truncated), baboon (left-censored), bcdeter (interval-censored) and stddiag.
- timereg: cd4.
- lifelines: c_botulinum_lag_phase, diabetes and mice (interval-censored); lcd and nh4 (left-censored); and
  holly_molly_polly, panel_test and static_test, which hold a handful of rows for its own tests.

survival's cancer and leukemia are its lung and aml by other names. cgd0 and udca are the raw forms of cgd and udca1,
and rhDNase too has no column of times to an event.
"""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from lifelines import datasets

from validation import bridge


@dataclass(frozen=True)
class DataSet:
    """`event` and `rows` are pandas expressions. `formula` serves both parts of the model."""

    source: str
    name: str
    time: str
    event: str
    formula: str
    rows: str | None = None
    entry: str | None = None
    id: str | None = None
    cluster: str | None = None
    latency_only: str | None = None
    """A covariate that changes within a subject."""

    def load(self) -> pd.DataFrame:
        """The rows that are used, with the event in `(event)`."""
        if self.source == "lifelines":
            frame = getattr(datasets, f"load_{self.name}")()
        else:
            frame = bridge.read_data(self.source, self.name)
        frame = frame.query(self.rows) if self.rows else frame
        return frame.assign(**{"(event)": frame.eval(self.event)})

    @property
    def arguments(self) -> dict[str, Any]:
        """Those of `fit`, after the frame."""
        return {
            "duration_col": self.time,
            "event_col": "(event)",
            "incidence": self.formula,
            "latency": " + ".join(filter(None, (self.formula, self.latency_only))),
            "entry_col": self.entry,
            "id_col": self.id,
            "cluster_col": self.cluster,
            "missing": "drop",
        }


S = "survival"
K = "KMsurv"
T = "timereg"
L = "lifelines"
_HEART: dict[str, Any] = {"entry": "start", "id": "id", "latency_only": "transplant"}
# Where events recur, the first is taken.
DATA_SETS = (
    DataSet(S, "aml", "time", "status == 1", "x"),
    DataSet(S, "bladder", "stop", "event == 1", "rx + number + size", "enum == 1"),
    DataSet(S, "bladder1", "stop", "status == 1", "treatment + number + size", "enum == 1"),
    DataSet(S, "bladder2", "stop", "event == 1", "rx + number + size", "enum == 1"),
    DataSet(S, "capacitor", "time", "status == 1", "temperature + voltage"),
    DataSet(S, "cgd", "tstop", "status == 1", "treat + age + inherit", "enum == 1"),
    DataSet(S, "colon", "time", "status == 1", "rx + node4 + sex + age", "etype == 1"),
    DataSet(S, "colon", "time", "status == 1", "rx + node4 + sex + age", "etype == 2"),
    DataSet(S, "diabetic", "time", "status == 1", "trt + age + risk", cluster="id"),
    DataSet(S, "flchain", "futime", "death == 1", "age + sex + kappa"),
    DataSet(S, "gbsg", "rfstime", "status == 1", "hormon + age + nodes + C(grade)"),
    DataSet(S, "genfan", "hours", "status == 1", "1"),
    DataSet(S, "heart", "stop", "event == 1", "age + surgery", **_HEART | {"latency_only": "C(transplant)"}),
    DataSet(S, "ifluid", "time", "time > 0", "voltage"),
    DataSet(S, "imotor", "time", "status == 1", "temp"),
    DataSet(S, "jasa", "futime", "fustat == 1", "age + surgery"),
    DataSet(S, "jasa1", "stop", "event == 1", "age + surgery", **_HEART),
    DataSet(S, "kidney", "time", "status == 1", "age + sex + disease", cluster="id"),
    DataSet(S, "lung", "time", "status == 2", "age + sex + `ph.ecog`"),
    DataSet(S, "mgus", "futime", "death == 1", "age + sex"),
    DataSet(S, "mgus1", "stop", "event == 'pcm'", "age + sex", "enum == 1"),
    DataSet(S, "mgus2", "futime", "death == 1", "age + sex"),
    DataSet(S, "mgus2", "ptime", "pstat == 1", "age + sex + mspike"),
    DataSet(S, "myeloid", "futime", "death == 1", "trt + sex"),
    DataSet(S, "myeloma", "futime", "death == 1", "year", "futime > entry", entry="entry"),
    DataSet(S, "nafld1", "futime", "status == 1", "age + male"),
    DataSet(S, "nwtco", "edrel", "rel == 1", "histol + C(stage) + age"),
    DataSet(S, "ovarian", "futime", "fustat == 1", "age + rx"),
    DataSet(S, "pbc", "time", "status == 2", "age + sex + log(bili) + albumin"),
    DataSet(S, "pbcseq", "futime", "status == 2", "trt + age + log(bili)", "day == 0"),
    DataSet(S, "rats", "time", "status == 1", "rx + sex", cluster="litter"),
    DataSet(S, "rats2", "time2", "status == 1", "trt", "obs == 1"),
    DataSet(S, "retinopathy", "futime", "status == 1", "trt + type", cluster="id"),
    DataSet(S, "rotterdam", "rtime", "recur == 1", "age + size + nodes + hormon"),
    DataSet(S, "rotterdam", "dtime", "death == 1", "age + size + nodes + hormon"),
    DataSet(S, "stanford2", "time", "status == 1", "age + t5"),
    DataSet(S, "transplant", "futime", "event == 'ltx'", "age + sex + abo"),
    DataSet(S, "udca1", "futime", "status == 1", "trt + stage + bili"),
    DataSet(S, "udca2", "futime", "status == 1", "trt + stage", cluster="id"),
    DataSet(S, "veteran", "time", "status == 1", "trt + celltype + karno"),
    DataSet(K, "alloauto", "time", "delta == 1", "type"),
    DataSet(K, "allograft", "time", "rejection == 1", "match", cluster="patient"),
    DataSet(K, "azt", "age", "death == 1", "1", "age > ageentry", entry="ageentry"),
    DataSet(K, "bfeed", "duration", "delta == 1", "C(race) + smoke + poverty"),
    DataSet(K, "bmt", "t2", "d3 == 1", "C(group) + z1 + z8"),
    DataSet(K, "bnct", "time", "death == 1", "C(trt)"),
    DataSet(K, "btrial", "time", "death == 1", "im"),
    DataSet(K, "burn", "T3", "D3 == 1", "Z1 + Z2 + Z4"),
    DataSet(K, "channing", "age", "death == 1", "gender", "age > ageentry", entry="ageentry"),
    DataSet(K, "drug6mp", "t2", "relapse == 1", "remstat"),
    DataSet(K, "drughiv", "time", "delta == 1", "drug"),
    DataSet(K, "hodg", "time", "delta == 1", "gtype + dtype + score"),
    DataSet(K, "kidney", "time", "delta == 1", "type"),
    DataSet(K, "kidrecurr", "time1", "infect1 == 1", "age + gender"),
    DataSet(K, "kidtran", "time", "delta == 1", "gender + race + age"),
    DataSet(K, "larynx", "time", "delta == 1", "C(stage) + age"),
    DataSet(K, "lung", "time2", "death2 == 1", "1"),
    DataSet(K, "pneumon", "chldage", "hospital == 1", "mthage + urban + C(smoke)"),
    DataSet(K, "psych", "time", "death == 1", "sex + age"),
    DataSet(K, "rats", "time", "tumor == 1", "trt", cluster="litter"),
    DataSet(K, "std", "time", "rinfct == 1", "race + marital + age"),
    DataSet(K, "tongue", "time", "delta == 1", "type"),
    DataSet(K, "twins", "age", "death == 1", "gender", cluster="id"),
    DataSet(T, "bmt", "time", "cause > 0", "platelet + age + tcell"),
    DataSet(T, "csl", "eventT", "dc == 1", "treat + sex + age", "lt == 0"),
    DataSet(T, "diabetes", "time", "status == 1", "treat + adult", cluster="id"),
    DataSet(T, "mela.pop", "stop", "status == 1", "sex", entry="start", id="id"),
    DataSet(T, "melanoma", "days", "status == 1", "sex + ulc + thick"),
    DataSet(T, "mypbc", "time", "status == 2", "age + edema + log(bili)"),
    DataSet(T, "sTRACE", "time", "status > 0", "age + sex + chf + vf"),
    DataSet(T, "TRACE", "time", "status > 0", "age + sex + chf + vf + diabetes"),
    DataSet(T, "tTRACE", "time", "status > 0", "age + sex + chf + vf"),
    DataSet(L, "canadian_senators", "diff_days", "observed", "1"),
    DataSet(L, "dd", "duration", "observed == 1", "democracy + un_continent_name"),
    DataSet(L, "dfcv", "stop", "event", "group", entry="start", id="id", latency_only="z"),
    DataSet(L, "g3", "time", "event", "group"),
    DataSet(L, "gbsg2", "time", "cens == 1", "horTh + age + tgrade + pnodes"),
    DataSet(L, "kidney_transplant", "time", "death == 1", "age + black_male + white_male + black_female"),
    DataSet(L, "larynx", "time", "death == 1", "age + Stage_II + Stage_III + Stage_IV"),
    DataSet(L, "leukemia", "t", "status == 1", "Rx + logWBC + sex"),
    DataSet(L, "lung", "time", "status == 1", "age + sex"),
    DataSet(L, "lupus", "time_between_diagnosis_and_last_observation_(years)", "dead", "is_male + is_white"),
    DataSet(L, "lymph_node", "survtime", "censdead == 1", "hormone + age + nodes"),
    DataSet(L, "lymphoma", "Time", "Censor == 1", "Stage_group"),
    DataSet(L, "multicenter_aids_cohort_study", "T", "D == 1", "1", entry="W"),
    DataSet(L, "psychiatric_patients", "T", "C == 1", "Age + sex"),
    DataSet(L, "recur", "TIME1", "CENSOR == 1", "AGE + TREAT", "EVENT == 1"),
    DataSet(L, "regression_dataset", "T", "E == 1", "var1 + var2 + var3"),
    DataSet(L, "rossi", "week", "arrest == 1", "fin + age + prio"),
    DataSet(L, "stanford_heart_transplants", "stop", "event == 1", "age + surgery", **_HEART),
    DataSet(L, "waltons", "T", "E == 1", "group"),
)
