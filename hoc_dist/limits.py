"""The sizes past which work is refused at once."""

MAX_NODES = 100_000_000
MAX_DIRECTED_NODES = 20_000
MAX_FEATURES = 1_000_000
MAX_TRIALS = 100_000
MAX_CHUNKS = 4_000_000
DEFAULT_MAX_BLOCKS = 100_000
MAX_BLOCKS = 10_000_000


def show_bytes(size: float) -> str:
    """Write a size for a message.

    >>> show_bytes(3 * 2**29)
    '1.5 GiB'
    """
    for unit in ("B", "KiB", "MiB", "GiB", "TiB"):
        if size < 1024 or unit == "TiB":
            break
        size /= 1024
    return f"{size:.1f} {unit}" if size < 100 and unit != "B" else f"{size:,.0f} {unit}"


def show_seconds(seconds: float) -> str:
    """Write a rough time for a message.

    >>> show_seconds(40), show_seconds(4000)
    ('40 s', '67 minutes')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
