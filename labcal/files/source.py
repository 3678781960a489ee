"""A file's bytes and text, within the stated limits."""

import codecs
import locale
import re
import stat
from dataclasses import dataclass
from pathlib import Path

from labcal.errors import InputError, unreadable
from labcal.paths import note_input

MAX_BYTES = 250_000_000
MAX_ROWS = 2_000_000
MAX_LINE = 1_000_000
ZIP = b"PK\x03\x04"

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_IMAGE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|BM....\0\0\0\0|RIFF....WEBP"
    rb"|P[256]\s+(?:#[^\n]*\n\s*)*\d+\s+\d+\s+\d+\s",
    re.DOTALL,
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook or a protected one. Save it as .xlsx or .csv",
    b"%PDF-": "a PDF document, not a text file",
    b"\x1f\x8b": "compressed. Unpack it first",
    ZIP: "a workbook or an archive, not a text file",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_UNIT_SIGN = re.compile(r"(?<![^\W\d_])[µμ](?:[VAWsm]|rad)\b|[\d(\[ ]°(?![^\W\dCF])|\d ?[′″]")
_WESTERN = set("äöüÄÖÜßéÉèêëàâçÇôîïûñáíóúåÅµ°±²³×·–—‘’“”„…€§©®™\xa0")
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gb18030")


@dataclass(frozen=True)
class Text:
    """Lines end in a line feed. `doubtful` says that another code page may be the right one."""

    content: str
    encoding: str
    doubtful: bool = False

    @property
    def note(self) -> str:
        if self.encoding.upper().startswith("UTF"):
            return f"The text is in {self.encoding}."
        return f"The text was read as {self.encoding}; --encoding names another code page."


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The file, or its first `count` bytes."""
    note_input(path)
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a device or a pipe. Save the data to a file.")
        if status.st_size > MAX_BYTES:
            raise InputError(
                f"{path} is too large: {status.st_size / 1e6:,.0f} MB, "
                f"and the limit is {MAX_BYTES / 1e6:.0f} MB."
            )
        with path.open("rb") as file:
            content = file.read(count)
    except OSError as error:
        raise unreadable(path, error) from None
    return content


def is_image(head: bytes) -> bool:
    return _IMAGE.match(head) is not None


def read_text(path: Path, encoding: str | None = None) -> Text:
    content = read_bytes(path)
    if is_image(content[:1000]):
        raise InputError(f"{path} is an image, a binary file that holds no table.")
    for signature, what in _FOREIGN.items():
        if content.startswith(signature):
            raise InputError(f"{path} is {what}.")
    marked = marked_encoding(content)
    sample = content[:65536].decode(marked or _named(encoding) or "latin-1", "ignore")
    # Some instruments pad a name with nulls, so a few do not make a file binary.
    if len(_CONTROL.findall(sample)) > len(sample) / 100 or sample.count("\0") > len(sample) / 2:
        raise InputError(f"{path} is a binary file, not text. Export the data as text or .xlsx.")
    text = _decode(path, content, marked or encoding)
    lines = text.content.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in lines:
        lines = lines.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for line_end in "\x85\u2028\u2029":
        lines = lines.replace(line_end, "\n")
    return Text(lines, text.encoding, text.doubtful)


def split_lines(path: Path, text: Text) -> list[str]:
    if not text.content or text.content.isspace():
        raise InputError(f"{path} is empty.")
    if text.content.count("\n") > MAX_ROWS:
        raise InputError(f"{path} has too many rows: the limit is {MAX_ROWS:,} lines.")
    lines = text.content.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{path} has a line longer than the limit of {MAX_LINE:,} characters.")
    return lines


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or a null beside each character, gives away."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[:2000:2], content[1:2000:2]
    for nulls, others, name in ((odd, even, "UTF-16LE"), (even, odd, "UTF-16BE")):
        if nulls.count(0) > 0.7 * len(nulls) and others.count(0) < 0.2 * len(others):
            return name
    return None


def _named(encoding: str | None) -> str | None:
    try:
        if encoding:
            b"ab\xff\xfe".decode(encoding, "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not known. Examples: utf-8, utf-16, cp1252, shift-jis."
        ) from None
    return encoding


def _decode(path: Path, content: bytes, encoding: str | None) -> Text:
    try:
        return Text(content.decode(encoding or "UTF-8"), encoding or "UTF-8")
    except UnicodeError as error:
        if encoding:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}, line {line}: the text is not valid {encoding}. "
                "The file is damaged, or --encoding must name another."
            ) from None
    mixed = content.decode("UTF-8", "replace")
    if 2 * mixed.count("\ufffd") <= len(mixed) - len(mixed.encode("ascii", "ignore")):
        return Text(mixed, "UTF-8, with stray bytes", doubtful=True)
    page = _code_page(content)
    text = content.decode(page, "replace")
    odd = set(re.findall(r"[^\0-\x7f]", text)) - _WESTERN
    return Text(text, page, bool(odd) and page != locale.getencoding())


def _code_page(content: bytes) -> str:
    """Digits are the same in all code pages; what matters most is µ and °."""
    lines = content[:200_000].splitlines()
    sample = b"\n".join([line[:500] for line in lines if not line.isascii()][:50])
    local = locale.getencoding()
    pages = [local] if local.startswith("cp") and local != "cp65001" else []
    if not pages and re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        scripts = ["cp1251", "cp932", "gb18030", "cp949", "cp1253", "cp866", "big5"]
        pages += [match.encoding for match in from_bytes(sample, cp_isolation=scripts)][:1]

    def merit(page: str) -> tuple[int, bool]:
        text = sample.decode(page, "replace")
        return len(_UNIT_SIGN.findall(text)), "\ufffd" not in text

    return max([*pages, *_CODE_PAGES], key=merit)
