"""The sizes past which ranktrend refuses a job at once."""

from ranktrend.errors import InputError

MAX_SAMPLES = 1_000_000_000
MAX_COLUMNS = 50_000_000
MAX_GROUPS = 1_000_000
MAX_RESAMPLES = 1_000_000_000
MAX_SCAN_PERMUTATIONS = 1_000_000
MAX_THREADS = 1024
MAX_LINE_BYTES = 256 * 2**20


def check_limit(count: int, limit: int, what: str, mend: str) -> None:
    """Refuse a `count` of `what` that is over its `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,}; {mend}")
