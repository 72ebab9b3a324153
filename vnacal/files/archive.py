"""The container of a `.vcal` file: a ZIP of one JSON manifest, NumPy arrays and text. It holds data only."""

from __future__ import annotations

import io
import json
import math
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from vnacal.errors import FileError
from vnacal.files.text import PathLike, open_limited, refuse_newer

# A small ZIP can unpack to any size, so these limits are checked before anything is unpacked.
MAX_UNPACKED_BYTES = 2**30
_MAX_MEMBERS = 1000
_MAX_MANIFEST_BYTES = 32 * 2**20
_MANIFEST = "manifest.json"
_ZIP_SIGNATURE = b"PK"
# A ZIP ends with a signature, 8 bytes, the size of its directory in 4, 6 more, and up to 64 KiB of comment.
_END_RECORD = re.compile(rb"PK\x05\x06.{8}(.{4}).{6}", re.DOTALL)
_LONGEST_END = 22 + 2**16
_MAX_DIRECTORY_BYTES = 1024 * _MAX_MEMBERS
# Each member is marked as a Unix file with rw-r--r--, so that the bytes are the same on every system.
_UNIX = 3
_PERMISSIONS = 0o644 << 16
# The header that `numpy.save` writes for 64-bit reals, 128-bit complex numbers and booleans: the type, then the shape.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '(<f8|<c16|\|b1)', 'fortran_order': False, 'shape': \(([\d, ]{1,60})\), \} *\n",
    re.DOTALL,
)


@dataclass
class Archive:
    """The members of a file. Arrays are named without their `.npy`."""

    manifest: dict[str, Any]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)


def pack(archive: Archive) -> bytes:
    """Return the file. Equal content gives equal bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as container:
        _add_member(container, _MANIFEST, json.dumps(archive.manifest, indent=1, allow_nan=False).encode("ascii"))
        for name, array in archive.arrays.items():
            stream = io.BytesIO()
            little_endian = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            np.save(stream, little_endian, allow_pickle=False)
            _add_member(container, f"{name}.npy", stream.getvalue())
        for name, text in archive.texts.items():
            _add_member(container, name, text.encode("utf-8"))
    return buffer.getvalue()


def _add_member(container: zipfile.ZipFile, name: str, content: bytes) -> None:
    # A ZipInfo of our own has a fixed date, where zipfile would store the present time.
    member = zipfile.ZipInfo(name)
    member.create_system = _UNIX
    member.external_attr = _PERMISSIONS
    container.writestr(member, content)


def unpack(path: PathLike, kind: str, version: int) -> Archive:
    """Read a file whose manifest says `format: kind`, with a version up to `version`. ZIP checksums find damage."""
    with open_limited(path, MAX_UNPACKED_BYTES) as stream:
        if stream.read(len(_ZIP_SIGNATURE)) != _ZIP_SIGNATURE:
            raise FileError(path, f"is not a {kind} file")
        _check_directory_size(path, stream)
        try:
            with zipfile.ZipFile(stream) as container:
                return _read_members(path, container, kind, version)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError) as error:
            raise FileError(path, f"is damaged: {error}") from None


def _check_directory_size(path: PathLike, stream: BinaryIO) -> None:
    """zipfile parses the whole list of members on opening, however long it is."""
    size = stream.seek(0, io.SEEK_END)
    stream.seek(max(size - _LONGEST_END, 0))
    stated = _END_RECORD.findall(stream.read())
    if stated and min(int.from_bytes(stated[-1], "little"), size) > _MAX_DIRECTORY_BYTES:
        raise FileError(path, f"is damaged, or lists too many members; the limit is {_MAX_MEMBERS}")


def _read_members(path: PathLike, container: zipfile.ZipFile, kind: str, version: int) -> Archive:
    # Names that end in a slash are folders.
    members = {member.filename: member for member in container.infolist() if not member.filename.endswith("/")}
    if _MANIFEST not in members:
        raise FileError(path, f"is damaged, or not a {kind} file: it has no {_MANIFEST}")
    _check_sizes(path, members)
    manifest = json.loads(_content(container, members[_MANIFEST]))
    _check_manifest(path, manifest, kind, version)
    archive = Archive(manifest)
    for name, member in members.items():
        if name.endswith(".npy"):
            archive.arrays[name.removesuffix(".npy")] = _array(name, _content(container, member))
        elif name != _MANIFEST:
            archive.texts[name] = _content(container, member).decode("utf-8")
    return archive


def _check_sizes(path: PathLike, members: dict[str, zipfile.ZipInfo]) -> None:
    if (
        len(members) > _MAX_MEMBERS
        or sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES
        or members[_MANIFEST].file_size > _MAX_MANIFEST_BYTES
    ):
        raise FileError(
            path,
            f"is too large once unpacked; the limits are {MAX_UNPACKED_BYTES >> 20} MiB, {_MAX_MEMBERS} members "
            f"and {_MAX_MANIFEST_BYTES >> 20} MiB for the manifest",
        )


def _check_manifest(path: PathLike, manifest: object, kind: str, version: int) -> None:
    # `isinstance` would take true and false for version numbers.
    if not isinstance(manifest, dict) or manifest.get("format") != kind or type(manifest.get("version")) is not int:
        raise FileError(path, f"is not a {kind} file")
    refuse_newer(path, manifest["version"], version)


def _content(container: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} has an unknown compression")
    # With a size, zipfile stops unpacking where a member turns out longer than it declares.
    with container.open(member) as stream:
        return stream.read(member.file_size + 1)


def _array(name: str, content: bytes) -> np.ndarray:
    """Read the three plain kinds of array that we write. `numpy.load` would evaluate the header and trust its size."""
    header = _NPY_HEADER.match(content)
    if header is None:
        raise ValueError(f"{name} is not an array of 64-bit numbers")
    shape = tuple(int(size) for size in re.findall(rb"\d+", header[2]))
    values = np.frombuffer(content, header[1].decode(), offset=header.end())
    if values.size != math.prod(shape):
        raise ValueError(f"{name} has the wrong length")
    return values.reshape(shape)
