"""Datasets and imputations in the form in which they are stored and sent.

A column is a blob named by its digest, and a dataset is a manifest of such names. So a corrected dictionary or an
imputation's own typing adds only the columns that differ, and disturbs nothing that was made before.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from hashlib import sha256
from typing import Any, Literal, Protocol, TypeVar

from hermes_stats.core import Floats, InputError, Notice, Record, suggestion
from hermes_stats.data import Chain, Column, Dataset, Entry, Trace, VariableType
from hermes_stats.data.parcels import ChainHeader, StoredChain, block_values
from hermes_stats.data.storage import dump_column, load_column
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan

BATCH_BYTES = 32 * 2**20  # of columns in one message or transaction
Value = TypeVar("Value")


class StoredColumn(Record):
    name: str
    type: VariableType
    levels: list[str]
    missing: int
    idle: int
    entry: Entry
    digest: str
    size: int


class Manifest(Record):
    version: Literal[1] = 1
    rows: int
    columns: list[StoredColumn]
    notices: list[Notice]

    def positions(self, names: Iterable[str] | None = None) -> list[int]:
        """Where the named variables stand; None means all."""
        known = {column.name: position for position, column in enumerate(self.columns)}
        names = list(known if names is None else names)
        for name in names:
            if name not in known:
                raise InputError(f"The data have no variable {name!r}. {suggestion(name, known)}")
        return [known[name] for name in names]


class Header(Record):
    """A dataset or an imputation, but for the bulk."""

    manifest: Manifest
    plan: Plan | None = None
    chains: list[ChainHeader]


class BlobStore(Protocol):
    """Where the bulk comes from: the database for the missing-data server, and messages for a worker."""

    def columns(self, wanted: Sequence[StoredColumn]) -> list[Column]: ...

    def blocks(self, index: int, positions: Sequence[int]) -> list[bytes]: ...

    def traces(self) -> list[dict[str, Trace]]: ...


def store_dataset(dataset: Dataset, put: Callable[[dict[str, bytes]], object]) -> Manifest:
    """Hand the columns to `put`, a batch at a time and by digest."""
    described: list[StoredColumn] = []
    batch: dict[str, bytes] = {}
    for column in dataset:
        # The entry goes into the manifest, so that stating a column's own type does not make a second copy of it.
        blob = dump_column(replace(column, entry=Entry()))
        described.append(_described(column, blob))
        batch[described[-1].digest] = blob
        if sum(map(len, batch.values())) >= BATCH_BYTES or column is dataset.columns[-1]:
            put(batch)
            batch = {}
    return Manifest(rows=dataset.rows, columns=described, notices=list(dataset.notices))


def _described(column: Column, blob: bytes) -> StoredColumn:
    return StoredColumn(
        name=column.name,
        type=column.type,
        levels=list(column.levels),
        missing=len(column.missing),
        idle=len(column.idle),
        entry=column.entry,
        digest=sha256(blob).hexdigest(),
        size=len(blob),
    )


def fetch_columns(wanted: Sequence[StoredColumn], get: Callable[[list[str]], list[bytes]]) -> Iterator[Column]:
    """The columns in order, asking `get` for a batch of digests at a time."""
    batch: list[StoredColumn] = []
    for count, stored in enumerate(wanted, 1):
        batch.append(stored)
        if sum(each.size for each in batch) >= BATCH_BYTES or count == len(wanted):
            yield from map(load_column, get([each.digest for each in batch]))
            batch = []


def load_dataset(manifest: Manifest, store: BlobStore, names: Iterable[str] | None = None) -> Dataset:
    wanted = [manifest.columns[position] for position in manifest.positions(names)]
    columns = (replace(each, entry=stored.entry) for each, stored in zip(store.columns(wanted), wanted, strict=True))
    return Dataset(tuple(columns), tuple(manifest.notices))


def store_chain(chain: Chain, manifest: Manifest) -> StoredChain:
    return StoredChain.of(chain, [column.name for column in manifest.columns])


def load_imputation(header: Header, store: BlobStore, names: Iterable[str] | None = None) -> Imputation:
    """The imputation, or only the named variables of it. A chain's values are fetched when they are used."""
    dataset = load_dataset(header.manifest, store, names)
    return Imputation(dataset, _Chains(header, store, set(header.manifest.positions(dataset.names))), header.plan)


class _Chains(Sequence[Chain]):
    """Holds the values of one chain at a time, however large m is."""

    def __init__(self, header: Header, store: BlobStore, wanted: set[int]) -> None:
        def values(at: int) -> dict[str, Floats]:
            positions = [each for each in header.chains[at].positions if each in wanted]
            names = (header.manifest.columns[each].name for each in positions)
            return dict(zip(names, map(block_values, store.blocks(at + 1, positions)), strict=True))

        self._headers = header.chains
        self._values = lru_cache(maxsize=1)(values)
        self._traces = cache(store.traces)

    def __len__(self) -> int:
        return len(self._headers)

    def __getitem__(self, index: Any) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return [self[each] for each in at]
        values, traces = _Fetched(lambda: self._values(at)), _Fetched(lambda: self._traces()[at])
        return Chain(values, traces, self._headers[at].notices)


class _Fetched(Mapping[str, Value]):
    def __init__(self, fetch: Callable[[], Mapping[str, Value]]) -> None:
        self._fetch = fetch

    def __getitem__(self, name: str) -> Value:
        return self._fetch()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fetch())

    def __len__(self) -> int:
        return len(self._fetch())
