"""Text in any encoding, turned into UTF-8."""

import codecs
import re
import unicodedata

from netepi._errors import InputError
from netepi.io.reading import _words
from netepi.io.reading._bytes import File
from netepi.io.reading._options import Log, Options

_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp874",
]
_CODE_PAGES += ["cp932", "cp949", "gb18030", "big5", "euc_jp", "koi8_r", "cp850", "mac_roman"]
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# What words of western European languages look like. Other code pages, misread as cp1252, give
# runs of accents, capitals inside words, or signs between letters.
_WESTERN = re.compile(
    r"(?!.*[À-ÿ]{4})(?!.*[a-zß-ÿ][À-Þ])[„“‘«¿¡]?[A-Za-zÀ-ÖØ-öø-ÿŠšŽžœ’´–—\xa0]*[“”»…²³°ºª®]?"
    r"|[©§€£±µ·•×]\w?"
)
# Below this many bytes outside ASCII, statistics cannot tell code pages apart.
_ENOUGH_BYTES = 200


def as_utf8(file: File, options: Options, log: Log) -> bytes:
    """A text file's contents as UTF-8, without a byte-order mark."""
    data = file.data
    encoding = options.encoding or _marked(data)
    if encoding is None:
        if re.search(rb"[\x01-\x08\x0e-\x19].*[\x01-\x08\x0e-\x19]", data[:4096], re.DOTALL):
            raise InputError(
                f"{file.name} is not text, nor a known kind of table. Save it as CSV, Excel or "
                "Parquet."
            )
        if data.isascii() or _decodes(data, "utf-8"):
            log.found(options, "encoding", "utf-8")
            return data.removeprefix(codecs.BOM_UTF8)
        return _legacy(file, options, log).removeprefix("\ufeff").encode()
    try:
        return data.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeError as error:
        raise InputError(
            f"{file.name} is cut short or is not {encoding} text ({error}). Name its encoding "
            f"with {options.remedy('encoding', ...)}."
        ) from error


def _marked(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _legacy(file: File, options: Options, log: Log) -> str:
    lines = sorted({line for line in file.data.splitlines() if not line.isascii()})
    found = sorted({word for line in lines[:5000] for word in _WORD.findall(line)})
    foreign = [word for word in found if not _decodes(word, "utf-8")] or found
    western = sum(_is_western(word) for word in foreign) >= 0.97 * len(foreign)
    if western and len(foreign) <= len(found) / 2:
        log.note(f"{file.name} is UTF-8 with stray bytes, which were read as cp1252.")
        escaped = file.data.decode("utf-8", "surrogateescape")
        strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return escaped.translate(strays)

    sample = b"\n".join(lines[:2000])
    evident = "cp1252" if western else _by_headings(file.data[:4096])
    encoding = evident or _detect(sample)
    sure = evident or sum(byte > 127 for byte in sample) >= _ENOUGH_BYTES
    if encoding is None or not sure or not _decodes(file.data, encoding):
        example = options.remedy("encoding", encoding or "cp1252")
        raise InputError(
            f"{file.name} is not UTF-8, and its code page cannot be told from text such as "
            f"{foreign[0][:30]!r}. Name it, as in {example}, or save the file as UTF-8."
        )
    log.note(
        f"{file.name} is not UTF-8 and was read as {encoding}, which gives "
        f"{max(foreign, key=len).decode(encoding, 'ignore')[:30]!r}. If that is garbled, set "
        f"{options.remedy('encoding', ...)}."
    )
    log.found(options, "encoding", encoding)
    return file.data.decode(encoding)


def _is_western(word: bytes) -> bool:
    text = word.decode("cp1252", "replace")
    accents_only = len(text) > 1 and all(letter.isalpha() and letter > "~" for letter in text)
    return bool(_WESTERN.fullmatch(text)) and not accents_only


def _by_headings(start: bytes) -> str | None:
    """The one code page in which the text has a known heading that is not in Latin letters."""
    headings = {word for word in _words.HEADINGS if min(word) > "\u036f"}
    found = [page for page in _CODE_PAGES if _words.words(start.decode(page, "replace")) & headings]
    return found[0] if len(found) == 1 else None


def _detect(sample: bytes) -> str | None:
    """The likeliest of the code pages in which the text is made of letters."""
    from charset_normalizer import from_bytes

    def is_lettered(encoding: str) -> bool:
        signs = re.sub(
            r"[\0-~‘-„–—«»№\xa0\u3000-\u3003・（）]", "", sample.decode(encoding, "replace")
        )
        return sum(unicodedata.category(sign)[0] in "LM" for sign in signs) >= 0.97 * len(signs)

    possible = list(filter(is_lettered, _CODE_PAGES))
    prose = re.sub(rb'[0-9,;\t". ]{2,}|[,;\t]', b" ", sample)
    best = from_bytes(prose, cp_isolation=possible).best() if possible else None
    return best.encoding if best else None
