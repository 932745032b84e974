"""A large chain's values, held compressed. Levels and rounded numbers then take a quarter of the memory."""

from collections.abc import Iterator, Mapping

import pyarrow as pa

from hermes_stats.core import Floats
from hermes_stats.data.parcels import as_block, block_values

_FEWEST_CELLS = 1_000_000  # below this the memory is not worth the time


def compressed(values: Mapping[str, Floats]) -> Mapping[str, Floats]:
    """The very same values, bit for bit."""
    return _Compressed(values) if sum(map(len, values.values())) >= _FEWEST_CELLS else values


class _Compressed(Mapping[str, Floats]):
    def __init__(self, values: Mapping[str, Floats]) -> None:
        blocks = ((name, as_block(each)) for name, each in values.items())
        self._blocks = {name: (pa.compress(block, "zstd", asbytes=True), len(block)) for name, block in blocks}

    def __getitem__(self, name: str) -> Floats:
        return block_values(pa.decompress(*self._blocks[name], "zstd", asbytes=True))

    def __contains__(self, name: object) -> bool:
        return name in self._blocks

    def __iter__(self) -> Iterator[str]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)
