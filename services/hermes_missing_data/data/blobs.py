"""The blob store: columns and chains, into the database and out of it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from typing import Any

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from hermes_missing_data.data.quotas import enforce_quota
from hermes_missing_data.models import BlockRow, ChainRow, ColumnRow, DatasetRow, ImputationRow
from hermes_missing_data.server import Server
from hermes_protocol import stored
from hermes_protocol.database import Database
from hermes_protocol.errors import NotFound
from hermes_protocol.stored import Header, StoredColumn
from hermes_stats.data import Column, Trace
from hermes_stats.data.parcels import StoredChain
from hermes_stats.imputing.imputation import Imputation

PIECE_BYTES = 16 * 2**20  # PostgreSQL cannot send, or dump, a field of more than 512 MiB
_VALUE_BYTES = 8
_DELETED = "The data were deleted while they were being read."


class BlobStore:
    """Reads one dataset or imputation, each piece in a short transaction, so that a slow download holds nothing."""

    def __init__(self, database: Database, dataset_id: str, imputation_id: str | None = None) -> None:
        self._database = database
        self._dataset_id = dataset_id
        self._imputation_id = imputation_id

    def columns(self, wanted: Sequence[StoredColumn]) -> list[Column]:
        return list(stored.fetch_columns(wanted, self.column_blobs))

    def column_blobs(self, digests: Sequence[str]) -> list[bytes]:
        query = select(ColumnRow.digest, ColumnRow.data).filter_by(dataset_id=self._dataset_id)
        return self._blobs(query.where(ColumnRow.digest.in_(digests)).order_by(ColumnRow.piece), digests)

    def blocks(self, index: int, positions: Sequence[int]) -> list[bytes]:
        query = select(BlockRow.position, BlockRow.data).filter_by(imputation_id=self._imputation_id, chain=index)
        return self._blobs(query.where(BlockRow.position.in_(positions)).order_by(BlockRow.piece), positions)

    def slices(self, position: int, start: int, stop: int) -> dict[int, bytes]:
        """By chain, one variable's values for its missing cells from `start` up to `stop`."""
        start, stop, found = start * _VALUE_BYTES, stop * _VALUE_BYTES, defaultdict[int, bytes](bytes)
        with self._database.reading() as session:
            for piece in range(start // PIECE_BYTES, -(-stop // PIECE_BYTES)):
                first, last = max(start - piece * PIECE_BYTES, 0), min(stop - piece * PIECE_BYTES, PIECE_BYTES)
                query = select(BlockRow.chain).filter_by(
                    imputation_id=self._imputation_id, position=position, piece=piece
                )
                for chain, data in session.execute(
                    query.add_columns(func.substr(BlockRow.data, first + 1, last - first))
                ):
                    found[chain] += data
        return found

    def traces(self) -> list[dict[str, Trace]]:
        query = select(ChainRow.traces).filter_by(imputation_id=self._imputation_id).order_by(ChainRow.number)
        with self._database.reading() as session:
            return [{name: Trace(**trace) for name, trace in chain.items()} for chain in session.scalars(query)]

    def _blobs(self, query: Select[Any, bytes], keys: Sequence[object]) -> list[bytes]:
        """In the order of `keys`, from a query for pairs of a key and a piece of its blob."""
        pieces = defaultdict[object, list[bytes]](list)
        with self._database.reading() as session:
            for key, data in session.execute(query):
                pieces[key].append(data)
        if pieces.keys() != set(keys):
            raise NotFound(_DELETED)
        return [b"".join(pieces[key]) for key in keys]


def header_of(session: Session, imputation: ImputationRow) -> Header:
    """Of a draft, only the chains that run from 1 without a gap."""
    query = select(ChainRow.number, ChainRow.header).filter_by(imputation_id=imputation.id).order_by(ChainRow.number)
    unbroken = takewhile(lambda each: each[0] == each[1].number, enumerate(session.execute(query).all(), 1))
    chains = [chain.header for _, chain in unbroken]
    return Header.model_validate({"manifest": imputation.manifest, "plan": imputation.plan, "chains": chains})


def read_imputation(database: Database, imputation_id: str) -> Imputation:
    with database.reading() as session:
        if not (row := session.get(ImputationRow, imputation_id)):
            raise NotFound(_DELETED)
        header, store = header_of(session, row), BlobStore(database, row.dataset_id, row.id)
    return stored.load_imputation(header, store)


def put_columns(server: Server, session: Session, dataset_id: str, blobs: Mapping[str, bytes]) -> None:
    if not (dataset := session.get(DatasetRow, dataset_id, with_for_update={"read": True, "key_share": True})):
        raise NotFound(_DELETED)
    rows = [{"dataset_id": dataset_id, "digest": key, **each} for key, data in blobs.items() for each in _pieces(data)]
    session.execute(server.database.insert_once(ColumnRow), rows)
    enforce_quota(session, server.settings, dataset)


def put_chain(
    server: Server, session: Session, dataset_id: str, imputation_id: str, index: int, chain: StoredChain
) -> None:
    """The first copy of a chain stands. A second has the same numbers, since the plan holds the seed."""
    if session.get(ChainRow, (imputation_id, index)):
        return
    described = chain.model_dump(mode="json", include={"header", "traces"})
    session.add(ChainRow(imputation_id=imputation_id, number=index, **described))
    session.add_all(
        BlockRow(imputation_id=imputation_id, chain=index, position=position, **each)
        for position, data in zip(chain.header.positions, chain.blobs, strict=True)
        for each in _pieces(data)
    )
    enforce_quota(session, server.settings, session.get_one(DatasetRow, dataset_id))


def _pieces(blob: bytes) -> Iterator[dict[str, Any]]:
    for piece, start in enumerate(range(0, len(blob) or 1, PIECE_BYTES)):
        yield {"piece": piece, "data": blob[start : start + PIECE_BYTES]}
