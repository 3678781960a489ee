"""The small parts that a Digital Calibration Certificate is made of."""

from lxml import etree

from labcal.certificates.characters import printable

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}

Element = etree._Element


def element(tag: str, *content: Element | str | None, **attributes: str) -> Element:
    """A tag with no prefix is the DCC's. None and empty attributes are left out."""
    prefix, _, name = tag.rpartition(":")
    made = etree.Element(f"{{{NAMESPACES[prefix or 'dcc']}}}{name}", nsmap=NAMESPACES)
    for key, value in attributes.items():
        if value:
            made.set(key, value)
    for part in content:
        if isinstance(part, str):
            made.text = printable(part).strip()
        elif part is not None:
            made.append(part)
    return made


def words(tag: str, *texts: str) -> Element | None:
    """A name or a description, of one line for each text; None if all are empty.

    They share one `content`, since a second would be read as a translation.
    """
    text = "\n".join(text for text in texts if printable(text).strip())
    return element(tag, element("content", text, lang="en")) if text else None


def optional(tag: str, text: str) -> Element | None:
    return element(tag, text) if printable(text).strip() else None


def group(tag: str, *children: Element | None) -> Element | None:
    """The schema allows no empty list."""
    return element(tag, *children) if any(each is not None for each in children) else None
