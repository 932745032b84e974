"""A SAS catalogue, written by the C library inside pyreadstat, which has no function of its own for that."""

import ctypes as c

from pyreadstat import _readstat_writer

_STRING, _DOUBLE = 0, 5


def write_catalogue(path, formats):
    library, pieces = c.CDLL(_readstat_writer.__file__), []

    def call(name, *arguments):
        (function := getattr(library, f"readstat_{name}")).restype = c.c_void_p
        return c.c_void_p(function(*arguments))

    @c.CFUNCTYPE(c.c_ssize_t, c.c_void_p, c.c_size_t, c.c_void_p)
    def keep(data, size, _):
        pieces.append(c.string_at(data, size))
        return size

    call("set_data_writer", writer := call("writer_init"), keep)
    for name, labels in formats.items():
        own = call("add_label_set", writer, _STRING if name.startswith("$") else _DOUBLE, name.encode())
        for code, label in labels.items():
            kind, value = ("string", code.encode()) if isinstance(code, str) else ("double", c.c_double(code))
            call(f"label_{kind}_value", own, value, label.encode())
    call("begin_writing_sas7bcat", writer, None)
    call("end_writing", writer)
    call("writer_free", writer)
    path.write_bytes(b"".join(pieces))
    return path
