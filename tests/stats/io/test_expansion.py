"""Small files that grow when they are read, and exports that would fill the memory."""

import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlsxwriter

from hermes_stats.core import LimitError
from hermes_stats.io.readers import parquet, workbooks
from hermes_stats.io.readers.reading import read_dataset
from hermes_stats.io.writers.exporting import export_notices, stream_imputation
from tests.stats.io.samples import STUDY, hot_deck

LIMIT, ROWS, TEXT = 2 * 2**20, 2000, "x" * 2000
TEXTS = pa.array([TEXT] * ROWS)
ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
    'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"><office:body><office:spreadsheet>'
    '<table:table table:name="a"><table:table-row table:number-rows-repeated="{rows}">'
    '<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
    "</table:table-row></table:table></office:spreadsheet></office:body></office:document-content>"
)


def as_parquet(array, **options):
    return lambda path: pq.write_table(pa.table({"note": array}), path, compression="zstd", **options)


def as_xlsx(path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet().write_column(0, 0, ["note", *[TEXT] * ROWS])


def as_ods(rows, text):
    def write(path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr("content.xml", ODS.format(rows=rows, text=text))

    return write


GROWING = {
    "parquet dictionary": as_parquet(TEXTS),
    "parquet category": as_parquet(TEXTS.dictionary_encode()),
    "parquet prefixes": as_parquet(TEXTS, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY"),
    "parquet fixed width": as_parquet(TEXTS.cast(pa.binary()).cast(pa.binary(len(TEXT)))),
    "parquet texts in lists": as_parquet(pa.array([[{"a": TEXT}]] * ROWS)),
    "parquet long list": as_parquet(pa.array([[0] * 500_000])),
    "xlsx": as_xlsx,
    "ods rows": as_ods(ROWS, TEXT),
    "ods spaces": as_ods(2, 'a<text:s text:c="2000000"/>b'),
    "zsav": lambda path: pyreadstat.write_sav(pd.DataFrame({"note": [TEXT] * ROWS}), str(path), compress=True),
    "dta long texts": lambda path: pd.DataFrame({"note": [TEXT] * ROWS}).to_stata(
        path, version=118, convert_strl=["note"]
    ),
}


@pytest.mark.parametrize("kind", GROWING)
def test_a_file_that_unpacks_past_the_limit_is_refused(kind, tmp_path, monkeypatch):
    GROWING[kind](path := tmp_path / "small")
    assert path.stat().st_size < LIMIT / 20
    monkeypatch.setenv("HERMES_MAX_UNPACKED_BYTES", str(LIMIT))
    with monkeypatch.context() as late, pytest.raises(LimitError, match="HERMES_MAX_UNPACKED_BYTES"):
        late.delattr(parquet, "column_from_arrow")  # the refusal must come before the cells are made
        late.delattr(workbooks, "read_grid")
        read_dataset(path)


@pytest.mark.parametrize("kind", ["parquet dictionary", "parquet prefixes", "xlsx"])
def test_one_that_stays_within_it_is_read(kind, tmp_path, monkeypatch):
    GROWING[kind](path := tmp_path / "small")
    monkeypatch.setenv("HERMES_MAX_UNPACKED_BYTES", str(int(1.02 * ROWS * len(TEXT))))
    assert read_dataset(path).rows == ROWS


@pytest.mark.parametrize("format", ["sav", "dta", "xpt"])
def test_an_export_that_is_built_in_memory_has_a_limit(format, monkeypatch):
    imputation = hot_deck(read_dataset(STUDY))
    monkeypatch.setenv("HERMES_MAX_EXPORT_CELLS", "20000")
    for ask in (stream_imputation, export_notices):
        with pytest.raises(LimitError, match="HERMES_MAX_EXPORT_CELLS"):
            ask(imputation, "mice", format)
    assert next(stream_imputation(imputation, "mice", format, 1)) and next(stream_imputation(imputation, "mice", "csv"))
