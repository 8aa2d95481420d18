"""Sizes far above real use. Past them a file is refused, before it can exhaust the machine."""

LEVELS_PER_FORECAST = 2_000
SAMPLES_PER_FORECAST = 100_000
LINE_BYTES = 2**20
# A compressed file may always grow to the first size, and beyond it by at most the ratio.
DECOMPRESSED_BYTES = 2**28
COMPRESSION_RATIO = 200


def most_decompressed(compressed_bytes: int) -> int:
    return max(DECOMPRESSED_BYTES, COMPRESSION_RATIO * compressed_bytes)
