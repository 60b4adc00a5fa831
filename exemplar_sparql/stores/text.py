"""Text files as editors and spreadsheets really save them."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..model.errors import SourceError, warn

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
# The encodings that are guessed among, by their usual names. Rarer ones would win by chance.
_LEGACY_ENCODINGS = {
    **{f"cp{page}": f"Windows-{page}" for page in (1252, 1251, 1250, *range(1253, 1258))},
    "gb18030": "GBK (GB18030)",
    "cp932": "Shift JIS (cp932)",
    "cp949": "EUC-KR (cp949)",
    "cp950": "Big5 (cp950)",
    "euc_jp": "EUC-JP",
    "cp874": "Windows-874",
    "koi8-r": "KOI8-R",
    "iso8859-2": "ISO-8859-2",
    "mac-roman": "Mac Roman",
    "cp850": "DOS 850",
    "cp866": "DOS 866",
}
# chardet's names for some of them.
_SAME_AS = {"big5": "cp950", "big5hkscs": "cp950", "euc_jis_2004": "euc_jp", "iso8859-1": _WESTERN}
# How common an encoding is, against 1 for most. chardet's confidence is multiplied by it.
_PRIORS = {_WESTERN: 2.0} | dict.fromkeys(("cp1257", "mac-roman", "cp850", "cp866"), 0.5)
# The text around bytes that are not ASCII. The markup of a file would drown its language.
_PHRASE = re.compile(rb"[A-Za-z ]{0,20}+(?:[\x80-\xff][\x40-\x7e]?[A-Za-z ]{0,20})++")
_SAMPLE_BYTES = 1 << 14
_EASTERN = {"CJK", "HIRAGANA", "KATAKANA", "HANGUL"}
_WORD = re.compile(r"[A-Za-z]*+(?:[^\x00-\x7f]++[A-Za-z]*+)++")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Windows gives the five bytes that have no character the code points of the same numbers.
    stray = error.object[error.start : error.start + 1]
    return stray.decode(_WESTERN, "ignore") or stray.decode("latin-1"), error.start + 1


# An error handler that reads each byte at fault as Windows-1252.
_WINDOWS_FALLBACK = "exemplar-windows-1252"
codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def wide_or_marked_encoding(start: bytes) -> str | None:
    """The encoding that the first bytes give away, unless it is an unmarked 8-bit one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # Two ASCII characters in UTF-16 have two zero bytes between them.
    if len(start) >= 4 and start[:4].count(0) == 2:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


class Decoder:
    """Decodes the blocks of one text, as UTF-8 where it is that, and elsewhere by a guess.

    A file is often UTF-8 but for a few lines that were pasted in. The guess is made from the first
    block that has such lines.
    """

    def __init__(self, legacy: str | None = None) -> None:
        self._legacy = legacy
        self._has_utf8 = False

    def decode(self, block: bytes) -> str:
        """The block has whole lines."""
        if self._legacy is None or self._has_utf8:
            with suppress(UnicodeDecodeError):
                text = block.decode()
                self._has_utf8 = self._has_utf8 or not block.isascii()
                return text
        if self._legacy is None:
            self._legacy = likely_encodings(block)[0]
        if self._legacy == _WESTERN:
            return block.decode("utf-8", _WINDOWS_FALLBACK)
        lines = block.splitlines(keepends=True)
        validity = list(map(is_utf8, lines))
        # A line of Chinese or Korean can be valid UTF-8 by chance, but hardly a long one.
        self._has_utf8 = self._has_utf8 or any(
            is_valid and _looks_like_utf8(line)
            for line, is_valid in zip(lines, validity, strict=True)
        )
        return "".join(
            line.decode("utf-8" if is_valid and self._has_utf8 else self._legacy, _WINDOWS_FALLBACK)
            for line, is_valid in zip(lines, validity, strict=True)
        )

    def note(self, name: str) -> str | None:
        """What to warn of, after the name of the text. Windows-1252 is usual, and only logged."""
        if self._legacy is None:
            return None
        note = (
            f"is not all UTF-8, and was read as {_LEGACY_ENCODINGS[self._legacy]}. "
            "If that is wrong, save it as UTF-8."
        )
        if self._legacy != _WESTERN:
            return note
        logging.getLogger("exemplar_sparql").warning("%s %s", ascii(name)[1:-1], note)
        return None


def is_utf8(line: bytes) -> bool:
    return line.isascii() or len(line.decode(errors="ignore").encode()) == len(line)


def _looks_like_utf8(line: bytes) -> bool:
    """Whether a valid line has many bytes beyond ASCII, or an accent inside a Latin word."""
    has_many = len(line) - len(line.decode("ascii", "ignore")) >= 12
    return has_many or bool(re.search(rb"[A-Za-z]{2}[\xc3-\xc5][\x80-\xbf]", line))


def likely_encodings(data: bytes) -> list[str]:
    """For the lines that are not UTF-8, likeliest first.

    chardet knows the languages, but on a few words its best guess may give no words at all. So the
    readings that have the fewest odd words come first, and chardet decides among those.
    """
    import chardet

    sample = bytearray()
    for line in data.splitlines():
        if len(sample) < _SAMPLE_BYTES and not is_utf8(line):
            sample += b" ".join(_PHRASE.findall(line[: 1 << 20])[:1000]) + b" "
    chances: dict[str, float] = {}
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        with suppress(LookupError):
            name = codecs.lookup(guess["encoding"] or "").name
            chances.setdefault(_SAME_AS.get(name, name), guess["confidence"])

    def rank(encoding: str) -> tuple[float, float]:
        text = sample.decode(encoding, "replace")
        words = _WORD.findall(text)
        odd_share = sum(map(_is_odd, words)) / max(len(words), 1)
        # Lone letters and signs, such as `à` and `£`, give chardet nothing to go by.
        has_only_signs = not odd_share and not any(
            re.search(r"[^\W\d¼-¾²³ªºµ]{2}", word) for word in words
        )
        if encoding == _WESTERN and (has_only_signs or _is_mostly_utf8(sample)):
            return -1, 0
        return round(odd_share, 1), -chances.get(encoding, 0) * _PRIORS.get(encoding, 1)

    return sorted(_LEGACY_ENCODINGS, key=rank)


def _is_mostly_utf8(sample: bytes | bytearray) -> bool:
    """Whether no fewer runs of bytes beyond ASCII are UTF-8 than are not, and those are short."""
    runs = re.findall(rb"[\x80-\xff]+", bytes(sample))
    stray = [run for run in runs if not is_utf8(run)]
    return 2 * len(stray) <= len(runs) and all(len(run) <= 2 for run in stray)


def _is_odd(word: str) -> bool:
    """Whether it is unlike any language: it mixes scripts or cases, or has signs within."""
    if "\N{REPLACEMENT CHARACTER}" in word or not "".join(word.split()).isprintable():
        return True
    core = re.sub(r"^[\W_]{1,2}|[\W_]{1,2}$|[’·–—\xa0\u3000-\u303f\u30fb\uff01-\uff1f]", "", word)
    letters = [each for each in core if not unicodedata.category(each).startswith("M")]
    if len(letters) > 1 and not all(map(str.isalpha, letters)):
        return True
    scripts = {unicodedata.name(letter, "").partition(" ")[0] for letter in letters}
    beyond_ascii = sum(not letter.isascii() for letter in letters)
    if scripts == {"LATIN"} and beyond_ascii >= 3 and beyond_ascii > 0.75 * len(letters):
        return True
    # Chinese and Japanese have no spaces, so a Latin word may stand right beside theirs.
    if "LATIN" in scripts and len(scripts) > 1 and (beyond_ascii < 3 or not scripts & _EASTERN):
        return True
    pairs = zip(letters, letters[1:], strict=False)
    return "HALFWIDTH" in scripts or any(
        one.islower() and other.isupper() and not (one + other).isascii() for one, other in pairs
    )


def decode(data: bytes, name: str, fit: Callable[[str], float] | None = None) -> str:
    """The text, with every kind of line end as `\\n`.

    Args:
        data: The whole file.
        name: The file's name, for messages.
        fit: Says how well a reading fits what is expected. It settles a guess of the encoding.
    """
    encoding = wide_or_marked_encoding(data)
    decoder = Decoder()
    if encoding in (None, "utf-8-sig"):
        data = data.removeprefix(codecs.BOM_UTF8)
        if fit is not None and not is_utf8(data) and b"\0" not in data:
            guesses = likely_encodings(data)
            decoder = Decoder(max(guesses, key=lambda each: fit(Decoder(each).decode(data))))
        text = decoder.decode(data)
    else:
        try:
            text = data.decode(str(encoding))
        except UnicodeDecodeError:
            raise SourceError(f"{name} is not text in {encoding}. Save it as UTF-8 text.") from None
    if "\0" in text:
        raise SourceError(f"{name} is not a text file: it has a NUL byte. Save it as UTF-8 text.")
    if note := decoder.note(name):
        warn(f"{name} {note}")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # DOS's end-of-file mark


def read_bytes(source: Path | BinaryIO) -> tuple[bytes, str]:
    """The bytes, and the name for messages."""
    name = str(source) if isinstance(source, Path) else "Standard input"
    try:
        return source.read_bytes() if isinstance(source, Path) else source.read(), name
    except OSError as error:
        raise SourceError(f"{name} cannot be read: {error.strerror}.") from None
