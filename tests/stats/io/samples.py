"""Small tables and imputations for the tests of reading and writing."""

import csv
from pathlib import Path

import numpy as np
import xlsxwriter

from hermes_stats.data import Chain
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.io.cells.distinct import as_text
from hermes_stats.io.cells.rendering import rendered
from hermes_stats.io.readers.reading import read_dataset

STUDY = Path(__file__).parents[3] / "examples" / "cardiology.csv"
PASSED_THROUGH = ("id", "text", "date")


def read_text(folder, text, options=None, encoding="utf-8"):
    path = folder / "data.csv"
    path.write_bytes(text.encode(encoding))
    return read_dataset(path, options)


REDCAP_HEADER = [
    *("Variable / Field Name", "Form Name", "Section Header", "Field Type", "Field Label"),
    *("Choices, Calculations, OR Slider Labels", "Field Note", "Text Validation Type OR Show Slider Number"),
    *("Text Validation Min", "Text Validation Max", "Identifier?", "Branching Logic (Show field only if...)"),
]


def patients(rows=40, seed=0):
    """Invented, as every table here is."""
    import pandas as pd  # here, since a test that uses this module shows that reading needs no pandas

    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "patient": [f"P{number:03}" for number in range(1, rows + 1)],
            "age": rng.integers(30, 90, rows),
            "sex": rng.permutation(np.resize(["f", "m"], rows)),
            "weight": rng.normal(80, 12, rows).round(1),
            "pulse": np.where(np.arange(rows) % 9 == 4, np.nan, rng.integers(50, 110, rows)),
        }
    )


def rows_of(table):
    return [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def saved(folder, rows, ending, merged=(), formats=None):
    """`ending` is csv, ssv for semicolons and decimal commas, xlsx or html. `merged` are (top, bottom, column)."""
    path = folder / f"table.{ending}"
    covered = {(row, place) for top, bottom, place in merged for row in range(top + 1, bottom + 1)}

    def text(cell):
        written = f"{cell:.12g}" if isinstance(cell, float) else "" if cell is None else str(cell)
        return written.replace(".", ",") if ending == "ssv" and isinstance(cell, float) else written

    if ending == "xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
            sheet, styles = (
                book.add_worksheet(),
                {k: book.add_format({"num_format": v}) for k, v in (formats or {}).items()},
            )
            for top, bottom, place in merged:
                sheet.merge_range(top, place, bottom, place, "")
            for y, row in enumerate(rows):
                for x, cell in enumerate(row):
                    if cell is not None and (y, x) not in covered:
                        sheet.write(y, x, cell, styles.get(x))
    elif ending == "html":
        spans = {(top, place): f" rowspan={bottom - top + 1}" for top, bottom, place in merged}
        lines = (
            "<tr>"
            + "".join(f"<td{spans.get((y, x), '')}>{text(c)}" for x, c in enumerate(row) if (y, x) not in covered)
            for y, row in enumerate(rows)
        )
        path.write_text(f"<html><body><table>{''.join(lines)}</table></body></html>", "utf-8")
    else:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";" if ending == "ssv" else ",").writerows([*map(text, row)] for row in rows)
    return path


def redcap_export(folder, labelled=False, rows=90):
    """The paths of an export, of codes or of labels, and of its dictionary."""
    import pandas as pd

    rng, habits = np.random.default_rng(1), {0: "Never", 1: "Formerly, not now", 2: "Patient's habit"}
    smoker, cough = pd.Series(rng.integers(0, 3, rows)), pd.Series(rng.integers(0, 2, rows))
    table = pd.DataFrame(
        {
            "record_id": range(1, rows + 1),
            "smoker": (smoker.map(habits) if labelled else smoker).mask(rng.random(rows) < 0.15),
            "cigarettes": pd.Series(rng.integers(1, 30, rows)).where((smoker == 2) & (rng.random(rows) < 0.8)),
            "years": pd.Series(rng.integers(1, 40, rows)).where((smoker > 0) & (cough == 1) & (rng.random(rows) < 0.8)),
            "signs___1": cough.map({0: "Unchecked", 1: "Checked"}) if labelled else cough,
            "age": rng.integers(30, 90, rows),
        }
    )
    fields = [
        ("record_id", "text", "Record ID", "", ""),
        ("smoker", "radio", "<b>Smoking</b>", " | ".join(f"{code}, {text}" for code, text in habits.items()), ""),
        ("cigarettes", "text", "Cigarettes a day", "", '[smoker] = "2"'),
        ("years", "text", "Years", "", "([smoker]>=1)AND [signs(1)] = '1'"),
        ("signs", "checkbox", "Signs", "1, Cough", ""),
        ("age", "text", "Age", "", "datediff([a], [b], 'y') > 1"),
    ]
    if labelled:
        table.columns = ["Record ID", "Smoking", "Cigarettes a day", "Years", "Signs (choice=Cough)", "Age"]
    table.to_csv(path := folder / "export.csv", index=False)
    lines = [[name, "form", "", kind, label, choices, *[""] * 5, logic] for name, kind, label, choices, logic in fields]
    return path, saved(folder, [REDCAP_HEADER, *lines], "csv")


def hot_deck(dataset, m=3, seed=0, plan=None):
    """Each gap is filled with one of its column's observed values, at random."""
    rng = np.random.default_rng(seed)
    donors = {column.name: column.values[~np.isnan(column.values)] for column in dataset}
    gapped = [c for c in dataset if c.type not in PASSED_THROUGH and len(c.missing) and len(donors[c.name])]
    chains = [Chain({c.name: rng.choice(donors[c.name], len(c.missing)) for c in gapped}) for _ in range(m)]
    return Imputation(dataset, chains, plan)


def codes(thing):
    return [notice.code for notice in getattr(thing, "notices", thing)]


def texts(column):
    return as_text(rendered(column)).to_pylist()


def assert_same_dataset(found, expected):
    assert found.names == expected.names
    for one, other in zip(found, expected, strict=True):
        assert (one.name, one.type, one.levels) == (other.name, other.type, other.levels)
        np.testing.assert_array_equal(one.values, other.values, err_msg=one.name)
        np.testing.assert_array_equal(one.idle, other.idle, err_msg=one.name)
        np.testing.assert_array_equal(one.limits, other.limits, err_msg=one.name)
        if one.type in ("id", "text"):
            assert texts(one) == texts(other)


def assert_same_imputation(found, expected):
    assert found.m == expected.m
    assert_same_dataset(found.dataset, expected.dataset)
    for index in range(1, found.m + 1):
        assert_same_dataset(found.completed(index), expected.completed(index))
