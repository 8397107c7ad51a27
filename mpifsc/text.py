"""Reading users' text files, and helping with misspelt words."""

import codecs
import difflib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from mpifsc.errors import InputError
from mpifsc.limits import MAX_TEXT_BYTES

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MOST_CHOICES = 30  # that a message lists
# Lengths of words: below the first nothing is guessed, and up to the second only the surest slips.
_SHORTEST_WORD, _SHORT_WORD, _LONGEST_WORD = 3, 4, 100
# Two thirds of the characters in common still takes height for width.
_LEAST_LIKENESS = 0.7


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_TEXT_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB")
    return content


def read_text(
    path: str | os.PathLike[str], encoding: str | None = None, *, any_code_page: bool = False
) -> str:
    """The text of a file, with plain newlines and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. A legacy code page cannot be told from another, so
    without `encoding` its characters are accepted only in `#` comments, unless `any_code_page`
    says that nothing depends on them. They are then read as Windows-1252.
    """
    content = read_bytes(path)
    encoding = _marked_encoding(content) or encoding or _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {shorten(str(encoding))}") from None
    except ValueError:
        if encoding:
            raise InputError(f"{path}: damaged or cut short: not valid {encoding} text") from None
        if not any_code_page and b"\0" not in content:
            _require_utf8_outside_comments(path, content)
        text = content.decode("cp1252", errors="replace")
    # Ctrl-Z ends files written by DOS programs.
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def suggest(word: str, choices: Iterable[str]) -> str:
    """`; did you mean 'x'?` if `word` is a slip for a choice, or else a list of the choices."""
    choices = list(dict.fromkeys(choices))
    if match := nearest(word, choices):
        return f"; did you mean {match!r}?"
    return "; choose from " + ", ".join(choices) if 0 < len(choices) <= MOST_CHOICES else ""


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` misspells, or None if there is none or several are as likely.

    One wrong character turns a short word into another word (cm and mm, step and stop), so those
    match only if they differ in case, in the order of two letters, or by a letter left out.
    """
    folded = word.casefold()[:_LONGEST_WORD]
    scores = {choice: _likeness(folded, choice.casefold()) for choice in choices}
    best = max(scores.values(), default=0.0)
    winners = [choice for choice, score in scores.items() if score == best]
    return winners[0] if best >= _LEAST_LIKENESS and len(winners) == 1 else None


def _likeness(word: str, choice: str) -> float:
    """From 0 to 1."""
    if word == choice:
        return 1.0
    likeness = difflib.SequenceMatcher(None, choice, word).ratio()
    if min(len(word), len(choice)) < _SHORTEST_WORD:
        return 0.0
    if len(word) > _SHORT_WORD and len(choice) > _SHORT_WORD:
        # A part of a compound name, such as size for mesh_size, points to it as well.
        is_part = word in choice.split("_") or choice in word.split("_")
        return max(likeness, _LEAST_LIKENESS) if is_part else likeness
    if sorted(word) == sorted(choice) or choice.startswith(word) or word in choice.split("_"):
        return max(likeness, _LEAST_LIKENESS)
    return likeness if len(word) != len(choice) else 0.0


def shorten(text: str, length: int = 60) -> str:
    """Users' text, quoted and cut to fit in a message."""
    return repr(text if len(text) <= length else text[: length - 1] + "…")


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)


def _wide_encoding(content: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 without a mark has a zero in every other byte."""
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    half = min(len(content), 4096) / 4
    if odd > half and even < odd / 8:
        return "utf-16-le"
    if even > half and odd < even / 8:
        return "utf-16-be"
    return None


def _require_utf8_outside_comments(path: str | os.PathLike[str], content: bytes) -> None:
    for number, line in enumerate(re.split(rb"\r\n?|\n", content), 1):
        code = line.partition(b"#")[0]
        if not code.isascii():
            raise InputError(
                f"{path}, line {number}: characters in an unknown code page; save the file as UTF-8"
            )
