"""Between NumPy and Arrow by their buffers: Arrow's own conversions import pandas, which takes half a second."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hermes_stats.core import Flags, Floats, Integers

Array: TypeAlias = Any  # pyarrow has no type stubs


def from_numpy(values: NDArray[Any], absent: Flags | None = None) -> Array:
    """An Arrow array that shares the memory of `values`, and is null where `absent`."""
    data = _bits(values) if values.dtype == bool else pa.py_buffer(np.ascontiguousarray(values))
    valid = _bits(~absent) if absent is not None and absent.any() else None
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def from_texts(texts: Sequence[str]) -> Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )


def from_positions(positions: Integers, texts: Array, ordered: bool = False) -> Array:
    """A dictionary array. A negative position is null."""
    indices = from_numpy(np.maximum(positions, 0).astype(np.int32, copy=False), positions < 0)
    return pa.DictionaryArray.from_arrays(indices, texts, ordered=ordered, safe=False)


def to_floats(array: Array) -> Floats:
    """A fresh float64 copy, NaN where null."""
    values = _view(array.cast(pa.float64(), safe=False) if array.type != pa.float64() else array, np.float64).copy()
    if array.null_count:
        values[to_flags(array.is_null())] = np.nan
    return values


def to_integers(array: Array) -> Integers:
    """A fresh int64 copy, -1 where null."""
    whole = array if array.type == pa.int32() else array.cast(pa.int64())  # the former are a dictionary's indices
    values = _view(whole, f"i{whole.type.byte_width}").astype(np.int64)
    if array.null_count:
        values[to_flags(array.is_null())] = -1
    return values


def to_flags(array: Array) -> Flags:
    """False where null."""
    if not len(array):
        return np.zeros(0, bool)
    bits = np.unpackbits(np.frombuffer(array.buffers()[1], np.uint8), bitorder="little")
    flags = bits[array.offset : array.offset + len(array)].view(bool)
    return flags & to_flags(array.is_valid()) if array.null_count else flags


def matches(texts: Array, pattern: str, ignore_case: bool = False) -> Flags:
    return to_flags(pc.match_substring_regex(texts, pattern, ignore_case=ignore_case))


def holds_only(texts: Array, characters: bytes) -> bool:
    """A look at the bytes, which can spare a pattern. It may be False for a slice of which it is true."""
    data = texts.buffers()[2] if pa.types.is_string(texts.type) else None
    return data is not None and not data.to_pybytes().translate(None, characters)


def among(texts: Array, wanted: Sequence[str]) -> Flags:
    return to_flags(pc.is_in(texts, value_set=from_texts(wanted)))


def keep(array: Array, wanted: Flags) -> Array:
    return array if wanted.all() else array.filter(from_numpy(wanted))


def choose(first: Flags, one: Array, other: Array) -> Array:
    return pc.if_else(from_numpy(first), one, other)


def blank(array: Array, absent: Flags) -> Array:
    return array.take(from_numpy(np.arange(len(array)), absent)) if absent.any() else array


def decoded(array: Array) -> Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def text_scalar(text: str) -> Any:
    return from_texts([text])[0]


def whole(array: Array) -> Array:
    """One array from what may be chunks."""
    if not isinstance(array, pa.ChunkedArray):
        return array
    if array.num_chunks == 0:
        return pa.nulls(0, array.type)
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


def _bits(flags: Flags) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _view(array: Array, dtype: Any) -> NDArray[Any]:
    if not len(array):
        return np.zeros(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
