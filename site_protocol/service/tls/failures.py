"""Why a TLS handshake failed, in words that say what to change."""

import ssl

# The codes with which OpenSSL rejects a peer's certificate (X509_V_ERR_*).
_NOT_YET_VALID, _EXPIRED = 9, 10
_WRONG_HOST = (62, 64)
_OUTSIDE_NAME_CONSTRAINTS = (47, 48)
_UNKNOWN_AUTHORITY = (2, 7, 18, 19, 20, 21)

_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "PACKET_LENGTH_TOO_LONG")


def explain_to_client(error: BaseException | None, ca: str, cert: str) -> str | None:
    """The cause of a failed connection if it is one that no retry can mend, and otherwise None.

    `ca` and `cert` are what the reader calls the settings for the authority that it trusts and
    for its own certificate.
    """
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    if isinstance(error, ssl.SSLCertVerificationError):
        detail = error.verify_message.rstrip(".")
        return f"{_rejected_server(error.verify_code, ca)} (certificate verify failed: {detail})"
    reason = getattr(error, "reason", None) or ""
    if reason in _NOT_TLS:
        return "that port speaks plain HTTP, not HTTPS; write http:// in the URL, or turn TLS on"
    if reason.endswith("ALERT_CERTIFICATE_REQUIRED"):
        return f"it demands a client certificate, and none was presented; set {cert}"
    if reason.endswith("ALERT_CERTIFICATE_EXPIRED"):
        return f"our client certificate has expired; set {cert} to a renewed one"
    if reason.endswith(("ALERT_UNKNOWN_CA", "ALERT_DECRYPT_ERROR")):
        return (
            "our client certificate comes from a certificate authority (CA) that is unknown to "
            f"it; set {cert} to one from the authority in its tls_client_ca"
        )
    if reason.endswith("_CERTIFICATE") and "ALERT" in reason:
        return f"it does not accept our client certificate ({reason}); check {cert}"
    return None


def _rejected_server(code: int, ca: str) -> str:
    if code in _UNKNOWN_AUTHORITY:
        return (
            "its certificate comes from an unknown certificate authority (CA); "
            f"set {ca} to the certificate of the authority that signed it"
        )
    if code in _WRONG_HOST:
        return (
            "its certificate is for another host name; put the name that it was issued for in "
            "the URL, or have a certificate issued for this one"
        )
    if code in _OUTSIDE_NAME_CONSTRAINTS:
        return (
            f"its certificate is for a host that the authority in {ca} may not sign for; "
            "a coordinator at another host needs kits that are provisioned in a new folder"
        )
    if code == _EXPIRED:
        return f"its certificate, or the authority's in {ca}, has expired and must be renewed"
    if code == _NOT_YET_VALID:
        return "its certificate is not valid yet; check the clocks of both machines"
    return "its certificate cannot be trusted"


def explain_to_server(error: ssl.SSLError) -> str:
    """The cause of a failed handshake, for the log of the service that was called."""
    reason = error.reason or ""
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _UNKNOWN_AUTHORITY:
            return "a caller's certificate is from an unknown authority: it is not in tls_client_ca"
        return f"a caller's certificate was refused: {error.verify_message}"
    if reason == "HTTP_REQUEST":
        return "a caller spoke plain HTTP to this HTTPS port; its URL must start with https://"
    if reason == "PEER_DID_NOT_RETURN_A_CERTIFICATE":
        return "a caller presented no client certificate, which tls_client_ca demands"
    if reason.endswith("ALERT_CERTIFICATE_EXPIRED"):
        return "a caller says that tls_cert has expired; renew it, and send this service SIGHUP"
    if reason.endswith("ALERT_UNKNOWN_CA"):
        return "a caller does not know the authority that signed tls_cert; give it that certificate"
    if reason.endswith("ALERT_BAD_CERTIFICATE"):
        return "a caller refused tls_cert; check that it is for the host name that callers use"
    return f"the handshake failed: {reason or error}"
