"""Bytes to text, for every file that hubbench reads from a user."""

import codecs
from pathlib import Path

from hubbench import limits
from hubbench.errors import InputError, suggestion

CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gbk", "cp949")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            beside = [p.name for p in path.parent.glob(f"*{path.suffix}")] if path.suffix.isascii() else []
            raise InputError(f"{path}: no such file. {suggestion(path.name, beside[:20]) if beside else ''}".strip())
        limits.refuse_above(path.stat().st_size, limits.FILE_BYTES, f"{path}: size in bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def decode(raw: bytes, code_page: str = CODE_PAGES[0]) -> tuple[str, bool]:
    """The text, and whether it took `code_page` because the bytes are not Unicode.

    A wrong code page can garble a name, but never a number.
    """
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text, guessed = raw.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"byte {error.start} is not valid {encoding}. Save the file as UTF-8.") from None
        text, guessed = raw.decode(code_page, errors="replace"), True
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"line {line} holds a NUL byte: the file is damaged, or is not text.")
    return text, guessed
