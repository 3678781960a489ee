"""Signs a certificate's PDF (PAdES, with pyHanko) and its DCC (XML signature, with signxml).

Nothing here uses the network: there is no time stamp, and no revocation data is fetched.
"""

import io
import os
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12
from lxml import etree

from labcal.certificates.errors import PassphraseNeeded
from labcal.errors import InputError
from labcal.paths import note_input

# pyHanko's own imports would print a deprecation warning for the user.
warnings.filterwarnings("ignore", message="DSA is deprecated", module="pyhanko")

PASSPHRASE_VARIABLE = "LABCAL_SIGNING_PASSPHRASE"
DSIG = "{http://www.w3.org/2000/09/xmldsig#}"
_LARGEST_KEY = 1_000_000  # bytes


@dataclass(frozen=True)
class SigningKey:
    """An unlocked key. `chain` holds its X.509 certificate, then those of its issuers."""

    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey = field(repr=False)
    chain: tuple[x509.Certificate, ...]

    @property
    def name(self) -> str:
        return signer_name(self.chain[0])


def signer_name(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return str(names[0].value) if names else certificate.subject.rfc4514_string()


def unlock(path: Path, passphrase: str = "") -> SigningKey:
    """Read a PKCS #12 file. With no `passphrase`, that in the environment is used, if any."""
    passphrase = passphrase or os.environ.get(PASSPHRASE_VARIABLE, "")
    try:
        note_input(path)
        with path.open("rb") as file:
            content = file.read(_LARGEST_KEY)
    except OSError as error:
        raise InputError(f"The signing key {path} cannot be read: {error.strerror}.") from None
    try:
        secret = passphrase.encode(errors="surrogateescape") or None
        key, own, others = pkcs12.load_key_and_certificates(content, secret)
    except ValueError:
        if not passphrase:
            raise PassphraseNeeded(
                f"The signing key {path} needs its passphrase. A script can give it in "
                f"{PASSPHRASE_VARIABLE}.",
                field="passphrase",
            ) from None
        message = f"The passphrase does not open {path}, or that is no PKCS #12 file."
        raise InputError(message, field="passphrase") from None
    if own is None or not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} must hold an RSA or elliptic-curve key, and its certificate.")
    first, last = own.not_valid_before_utc, own.not_valid_after_utc
    if not first <= datetime.now(UTC) <= last:
        raise InputError(
            f"The signing key {path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}."
        )
    return SigningKey(key, (own, *others))


def sign_dcc(dcc: bytes, key: SigningKey) -> bytes:
    """The DCC with an enveloped signature over the whole document."""
    from signxml.algorithms import SignatureMethod
    from signxml.signer import XMLSigner

    is_rsa = isinstance(key.key, rsa.RSAPrivateKey)
    method = SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256
    root = XMLSigner(signature_algorithm=method).sign(
        etree.fromstring(dcc), key=key.key, cert=list(key.chain)
    )
    for each in root.iter(f"{DSIG}X509Certificate"):
        each.text = "".join((each.text or "").split())
    return canonical(root)


def canonical(root: etree._Element) -> bytes:
    """The one spelling of a signed DCC. An XML signature alone would allow others."""
    body = etree.tostring(root, method="c14n", with_comments=False)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + body + b"\n"


def sign_pdf(pdf: bytes, key: SigningKey, number: str) -> bytes:
    """The PDF with an invisible PAdES signature. It stays PDF/A-3b."""
    from asn1crypto.keys import PrivateKeyInfo
    from asn1crypto.x509 import Certificate
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign import fields, signers
    from pyhanko_certvalidator.registry import SimpleCertificateStore

    class Writer(IncrementalPdfFileWriter):
        def _update_meta(self) -> None:
            """pyHanko would rewrite the XMP metadata in a form that PDF/A does not allow."""

    der = serialization.Encoding.DER
    own, *others = (Certificate.load(each.public_bytes(der)) for each in key.chain)
    private = key.key.private_bytes(
        der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    issuers = SimpleCertificateStore.from_certs(others)  # type: ignore[no-untyped-call]
    signer = signers.SimpleSigner(own, PrivateKeyInfo.load(private), issuers)
    details = signers.PdfSignatureMetadata(
        field_name="Laboratory",
        md_algorithm="sha256",
        reason=f"Certificate {number}",
        subfilter=fields.SigSeedSubFilter.PADES,
    )
    # PDF/A wants each added object on a new line.
    return bytes(signers.sign_pdf(Writer(io.BytesIO(pdf + b"\n")), details, signer).getvalue())
