"""The most that a case and its files may hold. Each is far above real use, and is checked before the slow work."""

from stochsched.errors import InputError

MOST_FILE_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 250_000_000  # of a workbook's parts together
MOST_ROWS = 1_048_576  # as in a worksheet
MOST_COLUMNS = 2_000
MOST_CELLS = 10_000_000
MOST_UNITS = 10_000
MOST_PERIODS = 10_000


def check_size(source: object, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{source}: found more than {most:,} {what}, which is the limit; check that this is the right file, "
            "and remove what the case does not need"
        )
