"""The checked subjects as arrays. From here to the inference, nothing knows pandas or formulas.

Shapes use n subjects, p incidence columns, q latency columns, m cells of time and R right-hand sides. Constant effects
are the last of the q columns, and their B(t) is θ times the time elapsed.
An array over cells has m + 1 rows, and row 0 is the time before anything has happened.
"""
