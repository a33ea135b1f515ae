"""Printing on terminals whose encoding lacks some of our symbols."""

import codecs
import io
import sys
import unicodedata

_SPELLINGS = {"Δ": "Laplace ", "×": "x", "·": "*", "−": "-", "–": "-", "²": "^2", "³": "^3"}


def tolerate_any_encoding() -> None:
    """Make the standard streams spell out what they cannot show."""
    codecs.register_error("spelled_out", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spelled_out")


def _spelled_out(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    return b"".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(symbol: str) -> bytes:
    if "\udc80" <= symbol <= "\udcff":  # a byte of a file's name that Python could not decode
        return symbol.encode("ascii", "surrogateescape")
    name = unicodedata.name(symbol, "")
    plain = name.split()[-1].lower() if name.startswith("GREEK") else symbol
    return _SPELLINGS.get(symbol, plain).encode("ascii", "backslashreplace")
