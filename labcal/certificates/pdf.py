"""Typesets a certificate with typst. All text reaches the template as JSON, never as markup."""

import io
import json
import re
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from labcal.certificates.characters import printable
from labcal.certificates.layout import figure_name, layout
from labcal.certificates.model import Certificate
from labcal.errors import InputError, LabcalError
from labcal.results.figures import plot_svg

_TEMPLATE = Path(__file__).with_name("certificate.typ")
_PREVIEW_PPI = 110


@dataclass(frozen=True)
class Attachment:
    """A file carried inside the PDF. `relationship` is PDF/A-3's: data, alternative or source."""

    name: str
    content: bytes
    mime_type: str
    description: str
    relationship: str = "data"


def typeset_source(certificate: Certificate, attached: Sequence[str] = ()) -> bytes:
    """The template, text, figures and logo, in one zip file."""
    sources = {"main.typ": _TEMPLATE.read_bytes()}
    for each in certificate.measurements:
        for number, plot in enumerate(each.plots):
            sources[figure_name(each, number)] = plot_svg(plot, each.pictures.get)
    document: dict[str, Any] = {**layout(certificate, attached), "logo": None}
    if logo := certificate.laboratory.logo:
        document["logo"] = "logo" + Path(logo.name).suffix.lower()
        sources[document["logo"]] = logo.content
    sources["certificate.json"] = json.dumps(_printable(document)).encode("ascii")
    return _packed(sources)


def render_label(words: dict[str, Any]) -> bytes:
    """The PDF that label.typ sets from these words."""
    sources = {
        "main.typ": _TEMPLATE.with_name("label.typ").read_bytes(),
        "label.json": json.dumps(_printable(words)).encode("ascii"),
    }
    return bytes(_compile(_packed(sources), {}, format="pdf", pdf_standards="a-3b"))


def _packed(sources: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sources.items():
            archive.writestr(name, content)
    return packed.getvalue()


def render_pdf(source: bytes, attachments: Sequence[Attachment], made: datetime | None) -> bytes:
    """PDF/A-3b, which refuses a missing glyph where a picture would show a box."""
    files = {f"attachment-{number}": each.content for number, each in enumerate(attachments)}
    listed = [
        {**vars(each), "content": file} for each, file in zip(attachments, files, strict=True)
    ]
    files["attachments.json"] = json.dumps(listed).encode()
    stamp = int((made or datetime.now(UTC)).timestamp())
    return bytes(_compile(source, files, format="pdf", pdf_standards="a-3b", timestamp=stamp))


def render_pages(source: bytes) -> list[bytes]:
    """The pages as PNG pictures."""
    pages = _compile(source, {"attachments.json": b"[]"}, format="png", ppi=_PREVIEW_PPI)
    return pages if isinstance(pages, list) else [pages]


def _printable(data: Any) -> Any:
    if isinstance(data, str):
        return printable(data)
    if isinstance(data, dict):
        return {key: _printable(value) for key, value in data.items()}
    return [_printable(each) for each in data] if isinstance(data, list | tuple) else data


def _compile(source: bytes, files: dict[str, bytes], **options: Any) -> Any:
    import typst

    # typst takes only text from memory, and a logo or an attachment may be binary.
    try:
        with tempfile.TemporaryDirectory(prefix="labcal-") as folder:
            zipfile.ZipFile(io.BytesIO(source)).extractall(folder)
            for name, content in files.items():
                Path(folder, name).write_bytes(content)
            main = str(Path(folder, "main.typ"))
            try:
                if options["format"] == "pdf":
                    return typst.compile(main, font_paths=_fonts(system=False), **options)
            except typst.TypstError as error:
                if "could not be displayed" not in error.message:
                    raise
            # typst's own fonts have Latin, Greek and Cyrillic; other scripts need the system's.
            return typst.compile(main, font_paths=_fonts(system=True), **options)
    except typst.TypstError as error:
        raise _explain(error.message, error.diagnostic) from None
    except OSError as error:
        raise LabcalError(
            f"The certificate cannot be typeset in the temporary folder: {error.strerror}."
        ) from None


def _fonts(*, system: bool) -> Any:
    import typst

    return typst.Fonts(include_system_fonts=system)


def _explain(message: str, diagnostic: str) -> LabcalError:
    if texts := re.findall(r'the text `?"(.+?)"`? could not be displayed', diagnostic):
        shown = ", ".join(repr(text) for text in list(dict.fromkeys(texts))[:5])
        return InputError(
            f"The certificate cannot be typeset: no installed font has {shown}. Install a font for "
            "that script, such as one of the Noto family, and try again."
        )
    if "data.logo" in diagnostic:
        return InputError(f"The logo named in laboratory.toml cannot be used: {message}.")
    return LabcalError(f"The certificate cannot be typeset: {message}.")
