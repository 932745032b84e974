"""How large a request's body may be. Parsed JSON takes some fifteen times its size, so most routes take little."""

import re

from starlette.datastructures import Headers
from starlette.types import Scope

from hermes_protocol.settings import Settings
from hermes_stats.core import LimitError, enforce

_UPLOADS = ("/v1/datasets", "/v1/imputations")
_FORM_BYTES = 16_384  # what a form may add to its file
_RESULTS = re.compile(r"/v1/messages/(pool|post_result)")  # these hold covariance matrices
_SPECS = re.compile(r"/v1/messages/(?!explain$|open_)\w+|/v1/datasets/\w+/(dictionary|workspace|study)")
_SPEC_BYTES, _SMALL_BYTES = 32 * 2**20, 64 * 2**10


def check_size(settings: Settings, scope: Scope, size: int) -> None:
    path, most = scope["path"], settings.max_message_bytes
    if path.startswith("/internal/"):  # no body is read before its sender is known
        return
    if path in _UPLOADS and Headers(scope=scope).get("Content-Type", "").startswith("multipart/form-data"):
        enforce("upload_bytes", size - _FORM_BYTES, "The size of the file")
        return
    own = most if _RESULTS.fullmatch(path) else _SPEC_BYTES if _SPECS.fullmatch(path) else _SMALL_BYTES
    if size > min(own, most):
        remedy = "Reduce it, or raise HERMES_MAX_MESSAGE_BYTES" if most <= own else "Reduce it"
        raise LimitError(f"The request is past the limit of {min(own, most):,} bytes for this route. {remedy}.")
