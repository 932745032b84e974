"""Exporting imputations as files for R, Stata, SPSS and SAS, with their sidecar."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from hermes_stats.core import Flags, InputError, LimitError, Notice, Record, limit
from hermes_stats.core.wording import first_few
from hermes_stats.data import ImputedData
from hermes_stats.io.cells.dictionary import entry_of
from hermes_stats.io.cells.rendering import Renderer
from hermes_stats.io.sidecar import QUOTING_NOTICES, SavedChain, SavedVariable, Sidecar, sidecar_path
from hermes_stats.io.writers import streaming
from hermes_stats.io.writers.atomic import check_writable, is_stream, replace_file
from hermes_stats.io.writers.layouts import FORMATS, LABELLED, LAYOUTS, Blocks, check_choices
from hermes_stats.io.writers.sheets import XLSX_ROWS
from hermes_stats.io.writers.value_codes import level_codes


def check_output(path: str | PathLike[str], layout: str = "mice", format: str | None = None) -> str:
    """The format that `path` would be written in. Call it before imputing, so that a slip costs no work."""
    path = Path(path)
    check_writable(path)
    ending = path.suffix.lower().removeprefix(".") or "csv"
    if format is None and ending not in FORMATS:
        raise InputError(f"The name {path.name} does not tell a format. End it with one of .{', .'.join(FORMATS)}.")
    check_choices(layout, format or ending)
    return format or ending


def write_imputed(
    imputation: ImputedData, plan: Record | None, path: str | PathLike[str], layout: str, format: str | None
) -> list[Notice]:
    """Write the file, and its sidecar. An earlier file is replaced only by a whole one."""
    path, format = Path(path), check_output(path, layout, format)
    blocks = Blocks(imputation, layout, format)
    digest = hashlib.sha256()
    replace_file(path, _digested(_bytes(blocks), digest.update))
    if not is_stream(path):
        replace_file(sidecar_path(path), [_sidecar(blocks, plan, digest.hexdigest()).model_dump_json().encode()])
    return _notices(blocks)


def stream_imputation(imputation: ImputedData, layout: str, format: str, index: int | None = None) -> Iterator[bytes]:
    """The file in pieces. With `index`, only the variables of that completed dataset. Bad choices raise at once."""
    return _bytes(Blocks(imputation, layout, format, index))


def export_notices(imputation: ImputedData, layout: str, format: str) -> list[Notice]:
    """What `write_imputed` would say of this file."""
    _check_size(blocks := Blocks(imputation, layout, format))
    return _notices(blocks)


def _check_size(blocks: Blocks) -> None:
    if blocks.format == "xlsx" and blocks.rows >= XLSX_ROWS:
        raise InputError(f"The table has {blocks.rows:,} rows, and a sheet holds {XLSX_ROWS:,}. Use csv or parquet.")
    if blocks.format in LABELLED and (cells := blocks.rows * len(blocks.header)) > (most := limit("export_cells")):
        raise LimitError(
            f"A .{blocks.format} file is built in memory, and its {cells:,} cells are past the limit of {most:,}. "
            "Use csv or parquet, take one completed dataset at a time, or raise HERMES_MAX_EXPORT_CELLS."
        )


def _bytes(blocks: Blocks) -> Iterator[bytes]:
    _check_size(blocks)
    if blocks.format in ("csv", "tsv"):
        return streaming.csv_bytes(blocks)
    if blocks.format == "parquet":
        return streaming.parquet_bytes(blocks)
    if blocks.format == "xlsx":
        return streaming.xlsx_bytes(blocks)
    from hermes_stats.io.writers.labelled import labelled_bytes

    return labelled_bytes(blocks)


def _digested(pieces: Iterable[bytes], update: Callable[[bytes], None]) -> Iterator[bytes]:
    for piece in pieces:
        update(piece)
        yield piece


def _notices(blocks: Blocks) -> list[Notice]:
    notices = []
    names = dict(zip(blocks.imputation.dataset.names, blocks.names, strict=True))
    wanted = dict(zip(blocks.layout.keys, blocks.keys, strict=True))
    if changed := [f"{old!r} is {new}" for old, new in [*wanted.items(), *names.items()] if old != new]:
        message = f"Some names cannot stand in this file, so {first_few(changed, 50)}."
        notices.append(Notice(code="renamed", message=message))
    if idle := [repr(renderer.column.name) for renderer in blocks.renderers if renderer.idle_texts]:
        message = f"Idle cells keep their codes in {first_few(idle)}. Tell the other program that these are not values."
        notices.append(Notice(code="idle_codes", message=message))
    if blocks.censored:
        message = (
            f"Censored cells of {first_few(map(repr, blocks.censored))} are written as imputed numbers, and are blank "
            "in the incomplete data. Their limits are only in the .plan.json beside a saved file, and in Parquet's "
            "metadata, so keep the original data."
        )
        notices.append(Notice(code="limits_left_out", message=message))
    if blocks.layout is LAYOUTS["stata"]:
        notices.append(Notice(code="stata_import", message=_stata_command(blocks, names)))
    return notices


def _stata_command(blocks: Blocks, names: dict[str, str]) -> str:
    imputed = [legal for name, legal in names.items() if name in blocks.imputed]
    registered = f" imputed({' '.join(imputed)})" if imputed else ""
    lead = "Open the file in Stata" if blocks.format == "dta" else "Load the file in Stata, encode its text variables"
    return f"{lead}, then run: mi import flong, m({blocks.keys[0]}) id({blocks.keys[1]}){registered} clear"


def _sidecar(blocks: Blocks, plan: Record | None, sha256: str) -> Sidecar[Record]:
    imputation, chains = blocks.imputation, []
    first = dict(imputation.chains[0].values)  # a compressed chain is unpacked at each reading
    unanimous = {name: np.ones(len(values), bool) for name, values in first.items()}
    for chain in imputation.chains:
        chains.append(SavedChain(traces=dict(chain.traces), notices=list(chain.notices)))
        for name, values in chain.values.items():
            unanimous[name] &= (values == first[name]) | (np.isnan(values) & np.isnan(first[name]))
    variables = []
    for renderer in blocks.renderers:
        name, gaps = renderer.column.name, len(renderer.column.missing)
        same, blank = unanimous.get(name, np.ones(gaps, bool)), np.isnan(first.get(name, np.full(gaps, np.nan)))
        variables.append(_saved_variable(renderer, blocks, name in first, same & blank, same & ~blank))
    return Sidecar(
        sha256=sha256,
        separator={"csv": ",", "tsv": "\t"}.get(blocks.format),
        keys=len(blocks.keys),
        variables=variables,
        notices=[notice for notice in imputation.dataset.notices if notice.code not in QUOTING_NOTICES],
        chains=chains,
        plan=plan,
    )


def _saved_variable(renderer: Renderer, blocks: Blocks, imputed: bool, unfilled: Flags, same: Flags) -> SavedVariable:
    column = renderer.column
    entry = entry_of(column)
    if column.value_labels and entry.idle:  # the entry may name a code by a label that the file will not have
        entry = entry.model_copy(update={"idle": renderer.idle_texts})
    return SavedVariable(
        name=column.name,
        entry=entry,
        imputed=imputed,
        codes=level_codes(renderer) if column.levels and blocks.format in ("sav", "dta") else {},
        unfilled=column.missing[unfilled].tolist() if len(column.idle) > renderer.coded.sum() else None,
        unanimous=column.missing[same].tolist() if blocks.layout.first else [],
        censored=blocks.censored.get(column.name),
    )
