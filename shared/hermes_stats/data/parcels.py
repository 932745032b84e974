"""Records with binary parts: the one form in which columns and chains pass between processes, and are stored."""

from collections.abc import Sequence
from typing import Self, TypeVar

import numpy as np
import pyarrow as pa
from pydantic import Field

from hermes_stats.core import Floats, Notice, Record
from hermes_stats.data.imputed import Chain, Trace

Decoded = TypeVar("Decoded", bound=Record)


class Parcel(Record):
    blobs: list[bytes] = Field(default_factory=list, exclude=True, repr=False)


class ChainHeader(Record):
    positions: list[int]  # of the imputed variables in the dataset
    notices: list[Notice]


class StoredChain(Parcel):
    """A block for each of the header's positions: little-endian float64, aligned with that column's missing rows."""

    header: ChainHeader
    traces: dict[str, Trace]

    @classmethod
    def of(cls, chain: Chain, names: Sequence[str]) -> Self:
        """`names` are those of all the dataset's variables."""
        positions = {name: position for position, name in enumerate(names)}
        header = ChainHeader(positions=[positions[name] for name in chain.values], notices=list(chain.notices))
        blocks = [*map(as_block, chain.values.values())]
        return cls(header=header, traces=dict(chain.traces), blobs=blocks)

    def chain(self, names: Sequence[str]) -> Chain:
        values = {names[at]: block_values(block) for at, block in zip(self.header.positions, self.blobs, strict=True)}
        return Chain(values, self.traces, self.header.notices)


def as_block(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()


def block_values(block: bytes) -> Floats:
    return np.frombuffer(block, "<f8")


def encode(record: Record) -> bytes:
    """JSON; for a parcel, an Arrow stream of that JSON followed by the blobs."""
    text = record.model_dump_json().encode()
    if not isinstance(record, Parcel):
        return text
    batch = pa.record_batch({"blob": pa.array([text, *record.blobs], pa.large_binary())})
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def decode(kind: type[Decoded], body: bytes) -> Decoded:
    if not issubclass(kind, Parcel):
        return kind.model_validate_json(body)
    text, *blobs = pa.ipc.open_stream(body).read_next_batch()["blob"].to_pylist()
    return kind.model_validate_json(text).model_copy(update={"blobs": blobs})
