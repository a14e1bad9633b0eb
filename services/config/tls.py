"""What to do when a TLS client does not accept a server's certificate."""

import re

_MANUAL = 'See "Certificates" in docs/gateway.md.'
_STRICT = "Python 3.13 and later insist on that."

# OpenSSL's reasons, each with its remedy. Only its strict mode gives the first three.
_REMEDIES = (
    (
        r"CA cert does not include key usage|CA cert not marked critical"
        r"|Missing Subject Key Identifier|invalid CA certificate"
        r"|key usage does not include certificate signing",
        f"{_STRICT} Make the authority's certificate again, from the same key and name, with "
        f"keyUsage=critical,keyCertSign,cRLSign and basicConstraints=critical,CA:TRUE. {_MANUAL}",
    ),
    (
        r"Missing Authority Key Identifier",
        f"{_STRICT} Have the server's certificate signed again, with "
        f"authorityKeyIdentifier=keyid. {_MANUAL}",
    ),
    (
        r"Key Identifier marked critical|Subject name empty|Empty Subject Alternative Name"
        r"|Path length (invalid|given)|keyCertSign invalid|extension requires at least X509v3",
        f"{_STRICT} Have the certificate made again. {_MANUAL}",
    ),
    (
        r"(Hostname|IP address) mismatch",
        "Connect by a name that the server's certificate holds, or add this one to its "
        "subjectAltName.",
    ),
    (
        r"certificate has expired|certificate is not yet valid",
        "Check this machine's clock, and renew the certificate if that is right.",
    ),
)
_UNTRUSTED = r"self.signed certificate|unable to get (local )?issuer|unable to verify the first"


def certificate_advice(error: BaseException | str, setting: str = "ca_file") -> str:
    """The remedy for a certificate that failed its check, or "" after any other error.

    `setting` is where this client is told which authority to trust. The error may be given as
    its text, since some libraries keep no more.
    """
    text = str(error)
    for reason, remedy in _REMEDIES:
        if re.search(reason, text):
            return remedy
    if re.search(_UNTRUSTED, text):
        return f"Name the certificate of the authority that signed the server's in {setting}."
    return ""


def certificate_fault(error: BaseException, setting: str = "ca_file") -> str:
    """Why a server's certificate failed its check and what to do, or "" after any other error."""
    reason = getattr(error, "verify_message", None)
    if not reason:
        return ""
    advice = certificate_advice(reason, setting)
    return f"Cannot verify the server's certificate: {reason.rstrip('.')}. {advice}".strip()
