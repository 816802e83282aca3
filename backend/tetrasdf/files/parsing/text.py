"""Text files as words and numbers, a block at a time, whatever their encoding and line ends.

All that matters in a mesh file is ASCII, so a code page never has to be guessed: other bytes can
only stand in names and comments. A word is read as a number in full or refused with its line.
"""

import codecs
import os
import re
from collections.abc import Iterator
from copy import copy
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tetrasdf.files.parsing.content import Unreadable, truncated

BLOCK_BYTES = 1 << 20
SURPLUS = "The file holds more than its header announces, and the rest was not read."
_LONGEST_NUMBER = 320  # the largest float64, written without an exponent
_LONGEST_LINE = 1 << 26
_MOST_ZEROS = 128
_SPACE = ord(" ")
# Microsoft's C library prints NaN and infinity as "-1.#IND00" and "1.#INF".
_COMMENT = re.compile(rb"#(?!(?<=1\.#)(?:IND|INF|[QS]NAN|[IJQ]))[^\n]*")
_NOT_FINITE = re.compile(r"[-+]?(nan(\(\w*\)|[qs])?|inf(inity)?|1\.#[a-z]+\d*(e[-+]\d+)?)", re.I)
# 3ds Max calls its materials "Material #25".
_NAMING = re.compile(rb"^([ \t]*(?:usemtl|mtllib|newmtl|map_)[^\n]*)", re.M | re.I)
# What Windows and DOS save text in, where it is not Unicode.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "cp850", "cp437", "cp852", "cp866", "mac-roman"),
)
# What word processors and web pages put in place of plain characters, and byte-order marks.
_LOOKALIKES = {"\ufeff": "", "\u200b": "", "\xa0": " ", "\u3000": " ", "\u2212": "-"}


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 that a file begins in, with or without a byte-order mark."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = head[:8].decode(encoding, "replace")
        if start.startswith("\ufeff") or re.fullmatch(r"[\t-\xff]{2,}", start):
            return encoding
    return None


def plain_blocks(file: BinaryIO) -> Iterator[bytes]:
    """The whole file as blocks of whole lines, in an ASCII superset, with LF line ends."""
    file.seek(0)
    encoding = wide_encoding(file.read(8))
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    file.seek(0)
    rest = b""
    while raw := file.read(BLOCK_BYTES):
        whole = rest + (decoder.decode(raw).encode() if decoder else raw)
        text = whole.rstrip(b"\0")
        if bytes(_MOST_ZEROS) in text or len(rest) > _LONGEST_LINE:
            raise Unreadable("it holds binary data where text belongs, so it is damaged")
        # Zeros may pad the end of a file. Enough are kept to notice text after them.
        text = whole[: len(text) + _MOST_ZEROS]
        # A final CR may be half of a CRLF.
        cut = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
        text, rest = text[:cut], text[cut:]
        yield _plain(text)
    yield _plain(rest.rstrip(b"\0"))


def _plain(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike.encode(), plain.encode())
    if b"#" not in text:
        return text
    parts = _NAMING.split(text) if b"mtl" in text or b"map_" in text else [text]
    parts[::2] = [_COMMENT.sub(b" ", part) for part in parts[::2]]
    return b"".join(parts)


def estimate_count(file: BinaryIO, pattern: bytes) -> int:
    """A low estimate of how often a pattern occurs in a large file, from samples all over it."""
    samples, width = 256, 4096
    size = os.fstat(file.fileno()).st_size
    if size < 16 * samples * width:
        return 0
    found = 0
    for sample in range(samples):
        file.seek(size * sample // samples)
        found += len(re.findall(pattern, file.read(width).replace(b"\0", b""), re.IGNORECASE))
    return int(0.95 * found * size / (samples * width))


class Words:
    """A block of text, cut at white space. Words are known by their numbers in the block.

    `first` and `counts` give the first word and the number of words of each line that has any.
    """

    def __init__(self, text: bytes, lines_before: int) -> None:
        self.text = b"\n" + text + b"\n" + b" " * _LONGEST_NUMBER
        self.lines_before = lines_before
        self.open_ended = text.rstrip(b" \t")[-1:] > b" "
        self.bytes = np.frombuffer(self.text, np.uint8)
        blank = self.bytes <= _SPACE
        borders = np.flatnonzero(blank[1:] != blank[:-1]) + 1
        self.starts, self.stops = borders[::2].copy(), borders[1::2].copy()
        first = np.searchsorted(self.starts, np.flatnonzero(self.bytes == ord("\n")))
        counts = np.diff(first)
        self.first, self.counts = first[:-1][counts > 0], counts[counts > 0]

    def word(self, index: int) -> str:
        return self.text[self.starts[index] : self.stops[index]].decode(errors="replace")

    def rest_of_line(self, index: int) -> str:
        """What follows a word. Bytes of a code page are kept, as a file's name would keep them."""
        rest = self.text[self.stops[index] : self.text.index(b"\n", self.stops[index])]
        return rest.decode(errors="surrogateescape").strip()

    def line(self, index: int) -> int:
        return self.lines_before + self.text.count(b"\n", 0, self.starts[index])

    def equal(self, indices: np.ndarray, keyword: bytes) -> np.ndarray:
        """Which of the words are this keyword of lower-case letters, in either case."""
        starts = self.starts[indices]
        same = self.stops[indices] - starts == len(keyword)
        for place, letter in enumerate(keyword):
            same &= self.bytes[starts + place] | 0x20 == letter
        return same

    def end_words_at(self, character: bytes) -> None:
        """Drop the rest of every word from this character on."""
        if character in self.text:
            found = np.append(np.flatnonzero(self.bytes == ord(character)), len(self.bytes))
            self.stops = np.minimum(self.stops, found[np.searchsorted(found, self.starts + 1)])

    def require(self, holds: np.ndarray, indices: np.ndarray, fault: str) -> None:
        """Refuse the line of the first of the words for which a condition does not hold."""
        if not holds.all():
            raise self.refusal(indices[np.argmin(holds)], fault)

    def refusal(self, index: int, fault: str) -> Unreadable:
        if self.open_ended and index >= self.first[-1]:
            return truncated(f"its last line, {self.line(index)}, {fault}")
        return Unreadable(f"line {self.line(index)} {fault}", "Mend that line or export it again.")

    def floats(self, indices: np.ndarray) -> np.ndarray:
        """The words as float64, correctly rounded, in the shape of `indices`."""
        return self._numbers(indices.ravel(), whole=False).reshape(indices.shape)

    def optional_floats(self, first: np.ndarray, present: np.ndarray, width: int) -> np.ndarray:
        """(n, width) numbers from each of the words on, and NaN where they are not `present`."""
        values = np.full((len(first), width), np.nan)
        values[present] = self.floats(first[present, None] + np.arange(width))
        return values

    def integers(self, indices: np.ndarray) -> np.ndarray:
        values = self._numbers(indices, whole=True)
        if values.dtype != np.int64:
            whole = (values == np.rint(values)) & (np.abs(values) < 2**53)
            self.require(whole, indices, "has no whole number where an index or a count belongs")
        return values.astype(np.int64, copy=False)

    def integers_after(self, slash: int, indices: np.ndarray) -> np.ndarray:
        """Of words such as "1/2/3", what follows slash 1 or 2, and 0 where nothing does."""
        slashes = np.append(np.flatnonzero(self.bytes == ord("/")), [len(self.bytes)] * 3)
        first = np.searchsorted(slashes, self.starts[indices]) + slash - 1
        starts, stops = slashes[first] + 1, np.minimum(slashes[first + 1], self.stops[indices])
        present, values = starts < stops, np.zeros(len(indices), np.int64)
        parts = copy(self)
        parts.starts, parts.stops = self.starts.copy(), self.stops.copy()
        parts.starts[indices], parts.stops[indices] = starts, stops
        values[present] = parts.integers(indices[present])
        return values

    def _numbers(self, indices: np.ndarray, whole: bool) -> np.ndarray:
        if len(indices) == 0:
            return np.empty(0)
        starts = self.starts[indices]
        lengths = self.stops[indices] - starts
        self.require(lengths < _LONGEST_NUMBER, indices, "has a word too long for a number")
        width = int(lengths.max()) + 1
        table = sliding_window_view(self.bytes, width)[starts]
        table[np.arange(width, dtype=np.int16) >= lengths.astype(np.int16)[:, None]] = _SPACE
        text = table.tobytes()
        digits_only = whole and width < 18 and not text.translate(None, b" -0123456789")
        try:
            row = [text.decode("ascii")]
            return np.loadtxt(row, np.int64 if digits_only else float, comments=None, ndmin=1)
        except ValueError:
            return np.array([self._unusual_number(index) for index in indices])

    def _unusual_number(self, index: int) -> float:
        word = self.word(index)
        # Fortran writes its exponents with a D.
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+)?", word, re.I):
            return float(word.lower().replace("d", "e"))
        if _NOT_FINITE.fullmatch(word):
            return np.nan
        if re.fullmatch(r"[-+]?[\d.]*,\d+(e[-+]?\d+)?", word, re.I):
            raise Unreadable(
                f"line {self.line(index)} has a decimal comma, in {word!r}",
                "Export it with decimal points, or replace the commas.",
            )
        raise self.refusal(index, f"has {word[:40]!r} where a finite number belongs")


def word_blocks(blocks: Iterator[bytes]) -> Iterator[Words]:
    """The blocks that hold any words."""
    lines = 0
    for text in blocks:
        words = Words(text, lines)
        lines += text.count(b"\n")
        if len(words.first):
            yield words


class Rows(NamedTuple):
    """Some lines of a block: the first word and the number of words of each."""

    words: Words
    first: np.ndarray
    counts: np.ndarray


class Lines:
    """The lines of a file that hold any words, for formats whose header says how many follow."""

    def __init__(self, file: BinaryIO) -> None:
        self._blocks = word_blocks(plain_blocks(file))
        self._words = Words(b"", 0)
        self._taken = 0

    def take(self, count: int, what: str) -> Iterator[Rows]:
        left = count
        while left:
            if not self._any_left():
                raise truncated(f"it ends after {count - left:,} of {count:,} lines of {what}")
            words, lines = self._words, slice(self._taken, self._taken + left)
            rows = Rows(words, words.first[lines], words.counts[lines])
            self._taken += len(rows.first)
            left -= len(rows.first)
            yield rows

    def header_line(self) -> list[str]:
        if not self._any_left():
            raise truncated("it ends within its header")
        words, (first,), (count,) = next(self.take(1, "header"))
        return [words.word(index) for index in range(first, first + count)]

    def finish(self) -> tuple[bool, tuple[str, ...]]:
        """Whether the last line taken has no line end, and a note if there are more."""
        open_ended = self._words.open_ended
        return (False, (SURPLUS,)) if self._any_left() else (open_ended, ())

    def _any_left(self) -> bool:
        if self._taken == len(self._words.first) and (words := next(self._blocks, None)):
            self._words, self._taken = words, 0
        return self._taken < len(self._words.first)
