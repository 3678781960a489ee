"""Checks a certificate's digital signature against trusted X.509 certificates, with no records.

Nothing here uses the network or the computer's own trust store, so revocation is not checked.
"""

import asyncio
import base64
import io
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asn1crypto import x509 as asn1
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from labcal.certificates.dcc.reading import parse, read_bytes, text_at
from labcal.certificates.errors import NotTrusted
from labcal.certificates.signing import DSIG, canonical, signer_name
from labcal.errors import InputError


@dataclass(frozen=True)
class Signed:
    """A valid signature: of which certificate, and by whom."""

    number: str
    signer: str

    @property
    def simulated(self) -> bool:
        return self.number.startswith("SIM-")


@dataclass(frozen=True)
class _Signature:
    """One that matches its file. `chain` begins with the signer; `made` is the time it claims."""

    number: str
    chain: Sequence[x509.Certificate]
    made: datetime


def verify_signature(path: Path, trust: Path) -> Signed:
    """Raises NotTrusted unless the file is unaltered, and `trust` has its signer or an issuer."""
    trusted, content = _read_trusted(trust), read_bytes(path)
    for name in ("pyhanko", "pyhanko_certvalidator"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they log each refusal's traceback
    try:
        signature = _of_pdf(content, trusted) if content.startswith(b"%PDF") else _of_dcc(content)
        signer = signer_name(signature.chain[0])
        known = signature.chain[0] in trusted or _has_path(signature, trusted)
    except NotTrusted as error:
        raise NotTrusted(f"{path} {error}") from None
    except Exception:  # the libraries raise many kinds of error for a damaged file
        raise NotTrusted(f"{path} {_ALTERED}") from None
    if not known:
        raise NotTrusted(
            f"{path} is NOT signed by a key that {trust} certifies, but as {signer!r}."
        )
    return Signed(signature.number, signer)


_ALTERED = "does NOT match its signature: it was altered, or is damaged."
_UNSIGNED = "is NOT signed. Without --trust, `labcal verify` looks for it in the records."


def _read_trusted(path: Path) -> list[x509.Certificate]:
    content = read_bytes(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise InputError(f"{path} holds no X.509 certificate in PEM or DER form.") from None


def _context(trusted: Sequence[x509.Certificate], moment: datetime | None) -> Any:
    from pyhanko_certvalidator import ValidationContext

    return ValidationContext(trust_roots=_asn1(trusted), allow_fetching=False, moment=moment)


def _asn1(certificates: Sequence[x509.Certificate]) -> list[asn1.Certificate]:
    return [asn1.Certificate.load(each.public_bytes(Encoding.DER)) for each in certificates]


def _has_path(signature: _Signature, trusted: Sequence[x509.Certificate]) -> bool:
    from pyhanko_certvalidator import CertificateValidator, errors

    own, *others = _asn1(signature.chain)
    validator = CertificateValidator(own, others, _context(trusted, signature.made))
    try:
        path = asyncio.run(validator.async_validate_path())
    except (errors.PathError, errors.ValidationError, ValueError):
        return False
    # A path of one certificate was matched by name and key only, so it may have been altered.
    return len(path) > 1


def _of_pdf(content: bytes, trusted: Sequence[x509.Certificate]) -> _Signature:
    from pyhanko.pdf_utils.reader import PdfFileReader
    from pyhanko.sign.validation import validate_pdf_signature
    from pyhanko.sign.validation.status import SignatureCoverageLevel

    if not (found := PdfFileReader(io.BytesIO(content)).embedded_regular_signatures):
        raise NotTrusted(_UNSIGNED)
    signature = found[0]
    status = validate_pdf_signature(signature, _context(trusted, None), skip_diff=True)
    whole = status.coverage == SignatureCoverageLevel.ENTIRE_FILE
    if not (status.intact and status.valid and whole and _container_is_intact(content, signature)):
        raise NotTrusted(_ALTERED)
    chain = (signature.signer_cert, *signature.other_embedded_certs)
    return _Signature(
        str(signature.sig_object.get("/Reason", "")).removeprefix("Certificate "),
        [x509.load_der_x509_certificate(each.dump()) for each in chain],
        signature.self_reported_timestamp or datetime.now(UTC),
    )


def _container_is_intact(content: bytes, signature: Any) -> bool:
    """A signature does not cover its own container, so that must be exactly as labcal writes it."""
    from asn1crypto import cms

    signer, own = signature.signer_info, signature.signer_cert
    digest = {"algorithm": "sha256"}
    algorithm = {"algorithm": "sha256_rsa" if own.public_key.algorithm == "rsa" else "sha256_ecdsa"}
    expected = {
        "version": "v1",
        "sid": {
            "issuer_and_serial_number": {"issuer": own.issuer, "serial_number": own.serial_number}
        },
        "digest_algorithm": digest,
        "signed_attrs": signer["signed_attrs"],
        "signature_algorithm": algorithm,
        "signature": signer["signature"],
    }
    data = {
        "version": "v1",
        "digest_algorithms": [digest],
        "encap_content_info": {"content_type": "data"},
        "certificates": signature.signed_data["certificates"],
        "signer_infos": [expected],
    }
    written = cms.ContentInfo({"content_type": "signed_data", "content": data}).dump().hex().upper()
    _, start, end, _ = signature.sig_object["/ByteRange"]
    return bool(content[start:end] == f"<{written.ljust(end - start - 2, '0')}>".encode())


def _of_dcc(content: bytes) -> _Signature:
    from signxml.verifier import SignatureConfiguration, XMLVerifier

    root = parse(content)
    if (signature := root.find(f"{DSIG}Signature")) is None:
        raise NotTrusted(_UNSIGNED)
    texts = [each.text or "" for each in signature.iter(f"{DSIG}X509Certificate")]
    chain = [x509.load_der_x509_certificate(base64.b64decode(text)) for text in texts]
    texts.append(signature.findtext(f"{DSIG}SignatureValue") or "")
    exact = all(base64.b64encode(base64.b64decode(text)).decode() == text for text in texts)
    whole = [each.get("URI") for each in signature.iter(f"{DSIG}Reference")] == [""]
    if not (exact and whole and canonical(root) == content):
        raise NotTrusted(_ALTERED)
    # A DCC gives only the day of its issue.
    first = chain[0].not_valid_before_utc
    day = text_at(root, "administrativeData/coreData/issueDate")[:10]
    made = max(
        datetime.fromisoformat(day).replace(tzinfo=UTC), *(c.not_valid_before_utc for c in chain)
    )
    expected = SignatureConfiguration(location="./", verification_time=first)
    XMLVerifier().verify(content, x509_cert=chain[0], expect_config=expected)
    return _Signature(text_at(root, "administrativeData/coreData/uniqueIdentifier"), chain, made)
