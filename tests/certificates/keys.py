"""Signing keys made up for a test."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import pkcs12


def make_key(stem, passphrase="", *, kind="ec", issuer=None, authority=False, days=(-1, 30)):
    """Write stem.p12 and stem.pem. Returns both paths, and what another key takes as `issuer`."""
    curve = ec.SECP256R1()
    key = ec.generate_private_key(curve) if kind == "ec" else rsa.generate_private_key(65537, 2048)
    common = "Example Authority" if authority else "Example Lab"
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common)])
    first, last = (datetime.now(UTC) + timedelta(days=each) for each in days)
    signer, above = issuer or (key, None)
    certificate = (
        x509.CertificateBuilder(
            above.subject if above else name, name, key.public_key(), 1, first, last
        )
        .add_extension(x509.BasicConstraints(authority, None), critical=True)
        .sign(signer, hashes.SHA256())
    )
    lock = serialization.NoEncryption()
    if passphrase:
        lock = serialization.BestAvailableEncryption(passphrase.encode())
    private, public = stem.with_suffix(".p12"), stem.with_suffix(".pem")
    private.write_bytes(pkcs12.serialize_key_and_certificates(b"", key, certificate, None, lock))
    public.write_bytes(certificate.public_bytes(serialization.Encoding.PEM))
    return private, public, (key, certificate)
