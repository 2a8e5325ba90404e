"""Bytes to text."""

import codecs
import re

from simstrat.populations.reading.options import Reading

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What Windows, and Excel on a Mac, save as plain text. The likelier come first.
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*")


def decode(data: bytes, reading: Reading) -> str:
    """The text, with every line ending as a line feed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or reading.encoding or _wide(data)
    try:
        text = data.decode(str(encoding or "utf-8"))
    except LookupError:
        raise reading.error(
            f"Unknown encoding {encoding!r}. Give a name such as utf-8, cp1252 or cp1250."
        ) from None
    except UnicodeError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise reading.error(
                f"Line {line:,} is not {encoding} text. Set the reading option encoding, or save "
                "the file as UTF-8."
            ) from None
        _refuse_binary(data[:4096].decode("latin-1"), reading)
        text = _legacy(data, reading)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text[:4096], reading)
    return re.sub("\r\r?\n?", "\n", text) if "\r" in text else text


def _wide(data: bytes) -> str | None:
    """UTF-16 without a mark has a zero in every other byte of its digits and separators."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= min(len(data), 4096) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _refuse_binary(start: str, reading: Reading) -> None:
    if re.search(r"[\x00-\x08]", start) or re.match(
        r'\s*(<[!?a-zA-Z][^\n]*>\s*<|[\[{]\s*["{])', start
    ):
        raise reading.error(
            "This is not a table in a known format. Save it as CSV, xlsx, ods, Parquet, or a "
            "Stata, SPSS, SAS or R data file with its usual ending."
        )


def _legacy(data: bytes, reading: Reading) -> str:
    from charset_normalizer import from_bytes

    # Digits and separators say nothing about the code page, and would drown the few words that do.
    start = max(len(data) - len(data.lstrip(bytes(range(128)))) - 20, 0)
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(data, start, start + 10**6)))
    sample = b" ".join(words[:2000])
    # In the Latin alphabet, accented letters stand among plain ones.
    is_latin = 2 * len(re.findall(rb"[\x80-\xff]{3}", sample)) < len(words[:2000])
    pages = _LATIN if is_latin else _OTHERS
    found = list(from_bytes(sample, cp_isolation=pages, threshold=1.0))
    if is_latin:  # A few words cannot tell these languages apart, so only misfits count.
        found.sort(key=lambda each: (round(each.chaos, 1), _rank(each.could_be_from_charset)))
    guesses = [_LATIN[_rank(m.could_be_from_charset)] if is_latin else m.encoding for m in found]
    for encoding in [*guesses, "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        break
    example = max(words[:20], key=len).decode(encoding, "replace")[:30]
    reading.warn(
        f"The text is not UTF-8, and was read as {encoding}, which gives {example!r}. If that "
        "is misspelt, set the reading option encoding."
    )
    return text


def _rank(encodings: list[str]) -> int:
    return min(_LATIN.index(each) for each in encodings if each in _LATIN)
