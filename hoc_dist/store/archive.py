"""Small named sets of arrays in a store: results, receipts and work in progress."""

import io
import zipfile

import numpy as np

from hoc_dist.store.files import Content, Files
from hoc_dist.store.temporary import IN_MEMORY_BYTES

_OWNER = "_fingerprint"
_OVERHEAD = 256  # bytes that a zip file spends on a member

Arrays = dict[str, np.ndarray]


class _Unpacked:
    """An entry of a store in memory. It is packed only if that store moves to disk."""

    def __init__(self, arrays: Arrays):
        self.arrays = arrays

    def __len__(self) -> int:
        return sum(values.nbytes + _OVERHEAD for values in self.arrays.values())

    def __bytes__(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, values in self.arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, values, allow_pickle=False)
        return buffer.getvalue()

    def copy(self) -> "_Unpacked":
        return _Unpacked({name: values.copy("A") for name, values in self.arrays.items()})


class Archive:
    """Each entry is one `.npz` object: written in one step, checksummed, and free of pickles."""

    def __init__(
        self, files: Files, fingerprint: str, folder: str = "", below: "Archive | None" = None
    ):
        self.files = files
        self._fingerprint = fingerprint
        self._prefix = f"{folder}/" if folder else ""
        self._below = below  # a read-only archive to look on as well

    def __repr__(self) -> str:
        return f"Archive({self.files.name!r})"

    def put(self, key: str, **arrays: np.ndarray) -> None:
        self.files.put(f"{self._prefix}{key}.npz", self._pack(arrays))

    def ensure(self, key: str, **arrays: np.ndarray) -> None:
        """Write an entry unless it is already so."""
        self.files.ensure(f"{self._prefix}{key}.npz", self._pack(arrays))

    def create(self, key: str, **arrays: np.ndarray) -> None:
        """Write an entry unless some object has its name."""
        self.files.put(f"{self._prefix}{key}.npz", self._pack(arrays), exclusive=True)

    def _pack(self, arrays: Arrays) -> Content:
        owned = {**arrays, _OWNER: np.bytes_(self._fingerprint)}
        entry = _Unpacked({name: np.asarray(values) for name, values in owned.items()})
        plain = not any(values.dtype.hasobject for values in entry.arrays.values())
        waits = self.files.in_memory and plain and len(entry) <= IN_MEMORY_BYTES
        return entry.copy() if waits else bytes(entry)

    def get(self, key: str) -> Arrays | None:
        """Return an entry, or None if it is missing, damaged or of another run."""
        data = self.files.peek(f"{self._prefix}{key}.npz")
        if data is not None:
            try:
                arrays = data.copy().arrays if isinstance(data, _Unpacked) else _unpack(bytes(data))
                if arrays.pop(_OWNER).item() == self._fingerprint.encode():
                    return arrays
            except Exception:  # damage takes many forms, and whatever is here can be made again
                pass
        return self._below.get(key) if self._below else None

    def keys(self, prefix: str) -> list[str]:
        """List the entries in a folder."""
        found = self.files.sizes(self._prefix + prefix)
        return sorted(key[len(self._prefix) : -4] for key in found if key.endswith(".npz"))

    def drop(self, prefix: str) -> None:
        """Delete an entry, or all entries in a folder."""
        self.files.remove(f"{self._prefix}{prefix}.npz")
        self.files.remove(self._prefix + prefix)


def _unpack(data: bytes) -> Arrays:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
                if member.read():  # the checksum is compared at a member's end
                    raise ValueError
    return arrays


def is_intact(data: bytes | None) -> bool:
    """Say whether an object is a whole entry, of whatever run."""
    try:
        return _OWNER in _unpack(data or b"")
    except Exception:
        return False


def is_entry(data: bytes | None) -> bool:
    """Say whether an `.npz` object is an entry of some archive, and not a user's own."""
    try:
        with zipfile.ZipFile(io.BytesIO(data or b"")) as archive:
            return f"{_OWNER}.npy" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
        return False
