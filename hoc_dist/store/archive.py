"""Small named sets of arrays in a store: results, receipts and work in progress."""

import io
import zipfile

import numpy as np

from hoc_dist.store.files import Files

_OWNER = "_fingerprint"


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

    def _pack(self, arrays: dict[str, np.ndarray]) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, values in {**arrays, _OWNER: np.bytes_(self._fingerprint)}.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
        return buffer.getvalue()

    def get(self, key: str) -> dict[str, np.ndarray] | None:
        """Return an entry, or None if it is missing, damaged or of another run."""
        data = self.files.get(f"{self._prefix}{key}.npz")
        if data is not None:
            try:
                arrays = _unpack(data)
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


def _unpack(data: bytes) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
                if member.read():  # the checksum is compared at a member's end
                    raise ValueError
    return arrays


def is_entry(data: bytes | None) -> bool:
    """Say whether an `.npz` object is an entry of some archive, and not a user's own."""
    try:
        with zipfile.ZipFile(io.BytesIO(data or b"")) as archive:
            return f"{_OWNER}.npy" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, OSError):
        return False
