"""The server's side of TLS, with certificates that can be replaced and refusals that say why.

When a handshake fails, asyncio and uvloop drop the connection without sending the TLS alert that
names the cause, so the caller cannot tell a refusal from a network fault. Here a failed handshake
claims to need more input. The event loop then sends the alert, and the caller hangs up. If it does
not, the loop's handshake timeout ends the connection. No request is ever read from it.
"""

import logging
import ssl

from site_protocol.errors import BadInputError, problem_document
from site_protocol.service.guards import PROBLEM_JSON
from site_protocol.service.logs import RepeatFilter
from site_protocol.service.settings import ServerSettings
from site_protocol.service.tls.failures import explain_to_server

log = logging.getLogger("fedmst")
_repeats = RepeatFilter()


def server_context(settings: ServerSettings) -> ssl.SSLContext:
    """The certificate, key and client authority that the settings name, as they are now."""
    assert settings.tls_cert
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.sslobject_class = _Connection
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key)
        if settings.tls_client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
            context.load_verify_locations(settings.tls_client_ca)
    except OSError as error:
        raise BadInputError(f"cannot use tls_cert, tls_key or tls_client_ca: {error}") from None
    return context


class Acceptor(ssl.SSLContext):
    """The context that the event loop holds. Each new connection gets the one in `current`."""

    current: ssl.SSLContext

    def wrap_bio(
        self,
        incoming: ssl.MemoryBIO,
        outgoing: ssl.MemoryBIO,
        server_side: bool = False,
        server_hostname: str | bytes | None = None,
        session: ssl.SSLSession | None = None,
    ) -> ssl.SSLObject:
        connection = self.current.wrap_bio(incoming, outgoing, server_side=True)
        assert isinstance(connection, _Connection)
        connection.incoming, connection.outgoing = incoming, outgoing
        return connection


class _Connection(ssl.SSLObject):
    incoming: ssl.MemoryBIO
    outgoing: ssl.MemoryBIO
    _refused = False

    def do_handshake(self) -> None:
        if not self._refused:
            try:
                return super().do_handshake()
            except (ssl.SSLWantReadError, ssl.SSLSyscallError, ssl.SSLEOFError):
                raise
            except ssl.SSLError as error:
                self._refuse(error)
        self.incoming.read()  # discarded, so that a refused caller cannot fill our memory
        raise ssl.SSLWantReadError

    def _refuse(self, error: ssl.SSLError) -> None:
        self._refused = True
        if _repeats.should_log(cause := explain_to_server(error)):
            log.warning("a TLS connection was refused", extra={"error": cause})
        if error.reason == "HTTP_REQUEST":
            self.outgoing.write(_plain_refusal())


def _plain_refusal() -> bytes:
    """The response to a caller that does not speak TLS, and so would not understand an alert."""
    cause = BadInputError("that port speaks HTTPS, not plain HTTP; write https:// in the URL")
    body = problem_document(cause, 400)
    head = f"content-type: {PROBLEM_JSON}\r\ncontent-length: {len(body)}\r\nconnection: close"
    return f"HTTP/1.1 400 Bad Request\r\n{head}\r\n\r\n".encode() + body
