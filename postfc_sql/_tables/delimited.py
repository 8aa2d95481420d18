"""Reads CSV and its relatives as text, a block at a time, however they were saved."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice, tee
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from postfc_sql._tables import limits
from postfc_sql._tables.chunks import (
    ROWS_SEARCHED_FOR_HEADER,
    Chunk,
    column_names,
    header_among,
    n_known,
    numbered,
)
from postfc_sql._tables.findings import Finding, UnreadableError, quoted

BLOCK_BYTES = 2**24
_LINE = re.compile(rb"([^\r\n]*)(?:\r\r\n|\r\n|\r|\n|\Z)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_delimited(
    path: Path, known: frozenset[str], encoding: str | None, block_bytes: int | None = None
) -> Iterator[Chunk]:
    """Yield at least one chunk, whose columns are all text. `known` names mark the header."""
    findings: list[Finding] = []
    decoded = _decoded(_blocks(path, block_bytes or BLOCK_BYTES), encoding)
    blocks = (_as_utf8(block, findings) for block in _whole_lines(decoded))
    first = next(blocks, b"").removeprefix(codecs.BOM_UTF8)
    header, delimiter, row, start = _find_header(first, known)
    names = column_names(header)
    for block in chain([first[start:]], blocks):
        chunk, n_records = _parse(block, names, delimiter, row + 1)
        chunk.findings += findings
        chunk.header = header
        chunk.may_have_decimal_commas = delimiter != ","
        findings.clear()
        row += n_records
        yield chunk


def _blocks(path: Path, n_bytes: int) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            yield from iter(lambda: file.read(min(n_bytes, size or n_bytes)), b"")
            return
        left = most = limits.most_decompressed(size)
        try:
            with gzip.open(file) as stream:
                while block := stream.read(n_bytes):
                    if (left := left - len(block)) < 0:
                        raise UnreadableError(
                            "too large",
                            f"It decompresses to more than {most:,} bytes, the limit for a file "
                            "of its size. If that is right, decompress it first.",
                        )
                    yield block
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise UnreadableError(
                "damaged file", f"Cannot decompress it ({error}). Fetch it again."
            ) from error


def _decoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[bytes]:
    """Recode to UTF-8 what is declared, or marked, as something else."""
    first = next(blocks, b"")
    marked = next((name for mark, name in _MARKS.items() if first.startswith(mark)), None)
    if first.startswith(codecs.BOM_UTF8):
        encoding = None
    elif not marked and first[:40].count(0) > 15:
        marked = "utf-16-le" if first[0] else "utf-16-be"
    if not (encoding := marked or encoding):
        yield from chain([first], blocks)
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(chain([first], blocks), encoding))
    except UnicodeError as error:
        raise UnreadableError(
            "encoding", f"It is not {encoding} text. Name its encoding with --encoding."
        ) from error


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Cut the blocks again, at line ends that are outside quotes."""
    held = next(blocks, b"")
    _refuse_long_lines(held)
    for block in blocks:
        # The last byte may be the first half of a CRLF.
        cut = (held.rfind(b"\n") + 1) or (held.rfind(b"\r", 0, -1) + 1)
        is_in_quotes = held.count(b'"', 0, cut) % 2 if b'"' in held else 0
        while is_in_quotes and cut > max(0, len(held) - limits.LINE_BYTES):
            earlier = held.rfind(b"\n", 0, cut - 1) + 1
            is_in_quotes ^= held.count(b'"', earlier, cut) % 2
            cut = earlier
        if cut:
            yield held[:cut]
        held = held[cut:] + block
        _refuse_long_lines(held)
    yield held


def _refuse_long_lines(block: bytes) -> None:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        end = start + limits.LINE_BYTES + 1
        start = max(block.rfind(b"\n", start, end), block.rfind(b"\r", start, end)) + 1
        if not start:
            raise UnreadableError(
                "line too long",
                f"A line is longer than the limit of {limits.LINE_BYTES:,} bytes. Is it a table?",
            )


def _as_utf8(block: bytes, findings: list[Finding]) -> bytes:
    if b"\0" in block:
        raise UnreadableError(
            "not a table", "It holds binary data. Save it as CSV, Parquet or .xlsx."
        )
    try:
        if not block.isascii():
            block.decode()
    except UnicodeDecodeError as error:
        text = block.decode("cp1252", errors="replace")
        if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80", block):
            near = block[max(0, error.start - 30) : error.start + 20].decode(errors="replace")
            raise UnreadableError(
                "encoding",
                f"It is UTF-8 only in part, as near {quoted(near)}. Mend that, or name its "
                "encoding with --encoding.",
            ) from error
        example = re.search(r"[^\s,;\"]*[^\0-\x7f][^\s,;\"]*", text)
        if "\ufffd" in text or re.search(r"[^\0-\x7f]{4}", text):
            raise UnreadableError(
                "encoding", "It is not UTF-8 or Windows-1252. Name its encoding with --encoding."
            ) from error
        detail = f"Read as Windows-1252, as in {quoted(example and example[0])}. See --encoding."
        findings.append(Finding("assumed", "encoding", detail))
        return text.encode()
    return block


def _find_header(block: bytes, known: frozenset[str]) -> tuple[list[str], str, int, int]:
    """Return the header's cells, the delimiter, the header's row and the byte after it."""
    searched, lines = tee(islice(_LINE.finditer(block), ROWS_SEARCHED_FOR_HEADER))
    i = header_among((_split_header(line[1], known)[0] for line in searched), known)
    if i is None:
        raise UnreadableError("empty file", "It is empty. Remove it, or fetch it again.")
    if block.startswith(b"version https://git-lfs"):
        raise UnreadableError("not a table", "It is a Git LFS pointer. Run `git lfs pull`.")
    header = next(islice(lines, i, None))
    return *_split_header(header[1], known), i + 1, header.end()


@lru_cache(maxsize=256)
def _split_header(line: bytes, known: frozenset[str]) -> tuple[list[str], str]:
    splits = {d: next(_records(line.decode()[:100_000], d), []) for d in ",;\t|"}
    delimiter = max(splits, key=lambda d: (n_known(splits[d], known), len(splits[d])))
    return splits[delimiter], delimiter


def _records(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _parse(block: bytes, names: list[str], delimiter: str, first_row: int) -> tuple[Chunk, int]:
    has_quotes = b'"' in block
    # Arrow would keep the quotes of a field that has a space before them.
    if not (has_quotes and _has_space_before_quote(block, delimiter)):
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter, newlines_in_values=has_quotes, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
            return Chunk(table, numbered(first_row, len(table))), len(table)
        except pa.ArrowInvalid:
            pass
    return _parse_ragged(block.decode(), names, delimiter, first_row)


def _has_space_before_quote(block: bytes, delimiter: str) -> bool:
    # Python's own search is slow among many quotes, and keeps the other threads waiting.
    text = np.frombuffer(block, np.uint8)
    may_have = ((text[:-1] == ord(" ")) & (text[1:] == ord('"'))).any()
    return bool(may_have) and f'{delimiter} "'.encode() in block


def _parse_ragged(text: str, names: list[str], delimiter: str, first_row: int) -> tuple[Chunk, int]:
    """Parse slowly, to pass over blank lines and name those with too few or too many fields."""
    kept, rows, findings = [], [], []
    width = len(names)
    n_named = max(i + 1 for i, name in enumerate(names) if i == 0 or not name.startswith("#"))
    row = first_row - 1
    try:
        for row, cells in enumerate(_records(text, delimiter), first_row):
            if not "".join(cells).strip(" \t\x1a") or (
                len(cells) < width and cells[0].startswith(("#", "```"))
            ):
                continue
            if len(cells) < n_named or "".join(cells[width:]).strip():
                detail = (
                    f"It has {len(cells)} fields and the header has {width}: "
                    f"{quoted(delimiter.join(cells))}. Mend or remove the row."
                )
                findings.append(Finding("error", "number of fields", detail, row, 1))
            else:
                kept.append(cells[:width] + [""] * (width - len(cells)))
                rows.append(row)
    except csv.Error as error:
        raise UnreadableError(
            "not a table", f"Cannot split the row ({error}). Is a quote left open?", row + 1
        ) from error
    columns = [pa.array([cells[i] for cells in kept], pa.string()) for i in range(width)]
    return Chunk(pa.table(columns, names), np.array(rows, np.int32), findings), row - first_row + 1
