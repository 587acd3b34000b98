"""The warnings about a file that several readers share. Each is worded where it is found, to name the place."""

from calib.findings import FindingType, Gravity, declare

# The warnings that any fault of a record can bring about, by spoiling the fit.
OF_A_BAD_FIT = ("systematic_misfit", "at_bound", "unidentified", "model", "weak", "rival_minimum", "no_count")
_CHECK_THE_READING = "check how the file was read, as the warnings describe"

UNEQUAL_RATES = declare(
    "unequal_rates",
    gist="force and displacement may be paired wrongly",
    remedy="give each channel its time column",
    gravity=Gravity.GRAVE,
    explains=("offset", "free_end", "bare_length", *OF_A_BAD_FIT),
)
DAMAGED_FILE = declare(
    "damaged_file", gist="part of a record is missing from its file", remedy="check that the rest covers the test"
)
LOST_POINTS = declare("lost_points", gist="much of a record was left out", remedy=_CHECK_THE_READING)
DROPPED_COLUMN = declare("dropped_column", gist="a column of a file was not used", remedy=_CHECK_THE_READING)
HIDDEN_ROWS = declare("hidden_rows", gist="hidden rows of a workbook were included", remedy=_CHECK_THE_READING)
PRELOAD_KEPT = FindingType(
    "preload_kept",
    "The record starts at rest under {force:.3g kN}, which is taken for a preload and kept.",
    'If it is an offset, set `zero = ["force"]`.',
    gravity=Gravity.NOTE,
)
