"""Whose certificates are trusted."""

import os
import ssl
from os import PathLike

import certifi

from hermes_stats.core import InputError


def trusted(ca_file: str | PathLike[str] | None = None) -> ssl.SSLContext:
    """The system's authorities, the public ones, and the hospital's own: that in `ca_file`, or in HERMES_CA_FILE."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    if ca_file := ca_file or os.environ.get("HERMES_CA_FILE"):
        try:
            context.load_verify_locations(ca_file)
        except OSError:
            raise InputError(
                f"No certificate can be read from {ca_file}. Give a PEM file as HERMES_CA_FILE, or as ca_file."
            ) from None
    return context


def pinned(certificate: PathLike[str]) -> ssl.SSLContext:
    """For a server that calls itself on loopback, which its certificate does not name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    context.load_verify_locations(certificate)
    return context


def advice(error: Exception) -> str | None:
    """What to do, if a connection failed for its certificate."""
    if "CERTIFICATE_VERIFY_FAILED" not in str(error):
        return None
    return "Its certificate is not trusted. Check its name and dates, and put its authority's in HERMES_CA_FILE."
