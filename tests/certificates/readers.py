"""Reads certificates back as a customer would, with none of the product's code."""

import functools
import io
import re
from decimal import Decimal

import pypdf
from lxml import etree

NS = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?")


@functools.lru_cache(maxsize=4)
def pages(pdf):
    return [page.extract_text() for page in pypdf.PdfReader(io.BytesIO(pdf)).pages]


def prose(pdf):
    """The text, with line breaks and the marks of possible breaks undone."""
    return " ".join(" ".join(pages(pdf)).replace("\u200b", "").split())


def attached(pdf):
    return {name: each[0] for name, each in pypdf.PdfReader(io.BytesIO(pdf)).attachments.items()}


def texts(dcc, path):
    return etree.fromstring(dcc).xpath(f"//{path}/text()", namespaces=NS)


@functools.cache
def schema(reference_data):
    folder = reference_data / "dcc"

    class Local(etree.Resolver):
        def resolve(self, url, public_id, context):
            return self.resolve_filename(str(folder / url.rpartition("/")[2]), context)

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Local())
    return etree.XMLSchema(etree.fromstring((folder / "dcc.xsd").read_bytes(), parser))


@functools.cache
def _schematron():
    # Only this validator of dcclib works offline: its XSD validator would download the schema.
    from dcclib.validation import SchematronValidator

    return SchematronValidator.for_dcc()


def schematron_faults(dcc):
    """What PTB's rules find: every failed assertion, and every report of an error.

    They report empty elements, which every standard XML signature has. Those are not counted.
    """
    found = _schematron().validate_str(dcc.decode())
    errors = [each for each in found.successful_reports if each.role == "error"]
    errors = [each for each in errors if "xmldsig" not in each.location]
    return [" ".join(each.text.split()) for each in (*found.failed_assertions, *errors)]


def pdfa_faults(pdf):
    """What an independent validator finds against PDF/A-3b.

    It miscounts a stream whose last byte is a carriage return, so such lengths are checked here.
    """
    import page

    failures = page.validate_pdf_bytes(pdf, profile="3b").failures
    streams = re.finditer(rb"/Length (\d+)(?:(?!endobj).){0,400}?>>\s*stream\r?\n", pdf, re.DOTALL)
    ends = [each.end() + int(each[1]) for each in streams]
    exact = all(re.match(rb"\r?\nendstream", pdf[end : end + 11]) for end in ends)
    miscounted = exact and any(pdf[end - 1 : end + 1] == b"\r\n" for end in ends)
    return [
        f"{each.rule_id}: {each.message}"
        for each in failures
        if not (miscounted and "STREAM-LENGTH" in each.rule_id)
    ]


def dcc_columns(dcc):
    """For each table, each column of numbers as rows of (value,) or (value, U)."""
    for result in etree.fromstring(dcc).iterfind(".//dcc:result", NS):
        columns = []
        for real in result.xpath(".//dcc:list/dcc:quantity/si:realListXMLList", namespaces=NS):
            lists = real.xpath("si:valueXMLList | .//si:valueExpandedMUXMLList", namespaces=NS)
            columns.append(list(zip(*(each.text.split() for each in lists), strict=True)))
        assert len({len(column) for column in columns}) <= 1
        singles = [
            tuple(real.xpath("si:value/text() | .//si:valueExpandedMU/text()", namespaces=NS))
            for real in result.iterfind(".//si:real", NS)
        ]
        yield result.findtext("dcc:name/dcc:content", namespaces=NS), columns or [singles]


def unprinted(pdf, dcc):
    """The DCC's numbers that the PDF does not print, digit for digit and in the same order."""
    text = prose(pdf).replace("−", "-")
    absent, start = [], 0
    for title, columns in dcc_columns(dcc):
        start = re.compile(rf"Table \d+ ?\. ?{re.escape(title)}").search(text, start).end()
        following = re.compile(r"Table \d+ ?\. ?").finditer(text, start)
        end = next((m.start() for m in following if not text.startswith(title, m.end())), None)
        for column in columns:
            printed = " " + " ".join(_NUMBER.findall(text[start:end])) + " "
            for cells in column:
                if "NaN" in cells:
                    continue
                _, found, rest = printed.partition(" " + " ".join(cells) + " ")
                printed = " " + rest if found else printed
                if not found:
                    absent.append((title, cells))
    return absent


def has_two_digits(text):
    digits = Decimal(text).as_tuple().digits
    return len(digits) <= 2 or ("." not in text and not any(digits[2:]))
