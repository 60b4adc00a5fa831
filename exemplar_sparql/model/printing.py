"""Text from users or data, made fit to print."""

import sys
import unicodedata

# Format characters that spelling needs: the zero-width joiners. The rest can reorder or hide text.
_HARMLESS = "\u200c\u200d"
# Unicode's controls, format characters, surrogates, and separators of lines and paragraphs.
_UNSAFE_CATEGORIES = ("Cc", "Cf", "Cs", "Zl", "Zp")
# The signs that we draw with, for a console that lacks them. Each keeps its width.
_PLAIN_SIGNS = {"─": "-", "…": ".", "→": ">", "←": "<", "×": "x"}


def printable(text: str, *, keep: str = "") -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    shown = []
    for character in text:
        is_unsafe = unicodedata.category(character) in _UNSAFE_CATEGORIES
        if is_unsafe and character not in keep + _HARMLESS:
            shown.append(character.encode("unicode_escape").decode())
        else:
            shown.append(character)
    return "".join(shown)


def for_console(text: str) -> str:
    """The text with what standard output cannot encode spelled out, so that `print` cannot fail."""
    encoding = getattr(sys.stdout, "encoding", None)
    if text.isascii() or not isinstance(encoding, str):
        return text
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)
