"""How much a model file may unpack to. Each limit grows with the file, so a large model is never refused for its size.

A real file holds at least a few bytes for each subject that no compression removes.
"""

import zipfile

BYTES_FREE = 64_000_000
BYTES_FOR_EACH = 100
"""A file may unpack to this many bytes, and this many more for each byte of its own."""
VALUES_FREE = 1_000_000
VALUES_FOR_EACH = 1
"""Likewise for the values in its JSON document, which take far more memory than their text."""


def excess(unpacked_bytes: int, file_bytes: int, document: bytes = b"") -> str | None:
    """Which limit a file passes, if any."""
    if unpacked_bytes > BYTES_FREE + BYTES_FOR_EACH * file_bytes:
        return f"it would unpack from {file_bytes / 1e6:,.1f} MB to {unpacked_bytes / 1e6:,.0f} MB"
    if (values := sum(map(document.count, (b",", b"[", b"{")))) > VALUES_FREE + VALUES_FOR_EACH * file_bytes:
        return f"its {file_bytes / 1e6:,.1f} MB would unpack to {values:,} separate values"
    return None


def unpacked_bytes(archive: zipfile.ZipFile) -> int:
    members = archive.infolist()
    # zipfile can stop these two at the size that a member declares. Other methods unpack all that is there.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("an unknown kind of compression")
    return sum(member.file_size for member in members)
