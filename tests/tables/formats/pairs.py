"""A file format that the package does not know, in one class."""

import pandas as pd

from r2d2core.tables.formats.format import Format
from r2d2core.tables.frames import table_from_frame
from tests.factories import simulated_frame


class Pairs(Format):
    """After the mark, each line is a row of name=value pairs."""

    name, title, extensions = "pairs", "a list of pairs", ("pairs",)
    marks, textual = (b"PAIRS\n",), True

    def read(self, file):
        rows = [dict(pair.split("=") for pair in line.split()) for line in file.utf8.decode().splitlines()[1:]]
        file.remarks.notes.append("A list of pairs.")
        return table_from_frame(pd.DataFrame(rows), file.options, file.remarks)


FRAME = simulated_frame(20)
LINES = [" ".join(f"{name}={value!r}" for name, value in row.items()) for row in FRAME.to_dict("records")]
CONTENT = "\n".join(["PAIRS", *LINES]).encode()
