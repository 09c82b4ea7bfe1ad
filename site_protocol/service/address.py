"""Where a service is, and the credentials for it."""

from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    FilePath,
    ValidationError,
    field_validator,
    model_validator,
)

from site_protocol.errors import BadInputError
from site_protocol.service.settings import Token, secret
from site_protocol.wire.encoding import explain


class Address(BaseModel):
    """A service's URL, the token to present to it, and the files for TLS."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True, defer_build=True)

    url: str
    token: Token | None = None
    token_file: FilePath | None = None
    ca: FilePath | None = None
    """The certificate authority to trust, in place of the public ones."""
    cert: FilePath | None = None
    key: FilePath | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, text: str) -> str:
        import httpx  # slow to import, and a federation in one process needs none

        try:
            url = httpx.URL(text)
        except httpx.InvalidURL:
            raise ValueError("not a valid URL") from None
        if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
            raise ValueError("expected a URL such as http://host:port")
        if url.userinfo or url.query:
            raise ValueError("a service's URL holds no password or query; give a token instead")
        return text.rstrip("/")

    @model_validator(mode="after")
    def _check_key(self) -> Self:
        if self.key and not self.cert:
            raise ValueError(f"a private key needs its certificate; give the cert for {self.key}")
        return self

    @property
    def headers(self) -> dict[str, str]:
        """The header that presents the token, if there is one."""
        token = self.token or secret(None, self.token_file)
        return {"authorization": f"Bearer {token.get_secret_value()}"} if token else {}


def address(url: str, **credentials: Any) -> Address:
    """A checked Address. A bad URL or a missing file raises BadInputError."""
    try:
        return Address(url=url, **credentials)
    except ValidationError as error:
        raise BadInputError(explain(error.errors())) from None
