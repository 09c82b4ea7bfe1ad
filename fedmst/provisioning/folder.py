"""The folder in which kits are made, and in which parties are later added or removed.

Beside the kits lies `authority`, which belongs to no kit. It has the key that signs certificates,
and a record of the parties. So kits can be moved away, and the folder still knows the federation.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel, ValidationError

from fedmst.provisioning import certificates, kits
from fedmst.provisioning.kits import Files
from fedmst.provisioning.parties import Hub, check_names, named_sites
from site_protocol.errors import BadInputError
from site_protocol.service.settings import token_digest

RECORD, AUTHORITY_KEY = "authority/federation.json", "authority/ca-key.pem"
CONFIG = "coordinator/coordinator.toml"

_PUBLIC = ("README.md", "docker-compose.yml", "ca.pem", "cert.pem")


class _Record(BaseModel):
    """What is needed to write the coordinator's kit again. Of other tokens it has only digests."""

    coordinator: str
    token: str
    key: str
    certificate: str
    authority: str
    parties: dict[str, dict[str, str]] = {"site": {}, "client": {}}
    """By role and name, the digest of each party's token."""


@dataclass
class Outcome:
    """What `provision` did. Kits are given by their paths within the folder."""

    coordinator: str
    written: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    renewed: bool = False
    is_new: bool = False


def provision(
    folder: Path,
    coordinator: str | None,
    sites: Sequence[str] = (),
    clients: Sequence[str] = (),
    remove: Sequence[tuple[str, str]] = (),
    renew: bool = False,
    days: int = 365,
) -> Outcome:
    """Write a kit for each party that has none yet. No existing secret changes.

    A site is NAME or NAME=SOURCE. `remove` has pairs of a role and a name. With `renew`, the
    coordinator gets a new certificate. Nothing is written unless all of it can be.
    """
    wanted = {"site": named_sites(sites), "client": dict.fromkeys(clients)}
    check_names("client", list(clients))
    try:
        record, files = _existing(folder, coordinator, renew, days) or _founded(coordinator, days)
        outcome = Outcome(record.coordinator, renewed=renew, is_new=AUTHORITY_KEY in files)
        files |= _coordinator_kit(folder, record, outcome)
        for role, name in remove:
            if record.parties[role].pop(name, None) is None or name in wanted[role]:
                raise BadInputError(
                    f"there is no {role} {name} to remove, or it is also to be added"
                )
            files[CONFIG] = kits.without_entry(files[CONFIG], role, name)
            outcome.removed.append(f"{role}s/{name}")
        for role, parties in wanted.items():
            for name in (name for name in parties if name not in record.parties[role]):
                files |= _party_kit(folder, record, files[CONFIG], role, name, parties[name])
                outcome.written.append(f"{role}s/{name}")
        if not record.parties["site"]:
            raise BadInputError("a federation needs at least one --site NAME")
        _write(folder, files | {RECORD: record.model_dump_json(indent=2) + "\n"})
        for kit in outcome.removed:  # A site's state is its owner's, so only the token goes.
            (folder / kit / "token").unlink(missing_ok=True)
    except (OSError, UnicodeError) as error:
        raise BadInputError(f"cannot write the kits in {folder}: {error}") from None
    return outcome


def _founded(coordinator: str | None, days: int) -> tuple[_Record, Files]:
    if coordinator is None:
        raise BadInputError("give --coordinator https://HOST:PORT, at which the parties will meet")
    hub, signer, key = Hub.parse(coordinator), certificates.new_key(), certificates.new_key()
    record = _Record(
        coordinator=hub.url,
        token=secrets.token_hex(32),
        key=key,
        certificate=certificates.server_certificate(hub, key, signer, days),
        authority=certificates.authority_certificate(signer),
    )
    return record, {AUTHORITY_KEY: signer}


def _existing(
    folder: Path, coordinator: str | None, renew: bool, days: int
) -> tuple[_Record, Files] | None:
    """The federation that was provisioned here, or None if the folder is empty or missing."""
    if not (folder / RECORD).is_file():
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BadInputError(f"{folder} is not an empty folder, and holds no federation")
        return None
    try:
        record = _Record.model_validate_json((folder / RECORD).read_bytes())
    except ValidationError:
        raise BadInputError(f"{folder / RECORD} is damaged") from None
    hub, files = Hub.parse(record.coordinator), {}
    if coordinator and Hub.parse(coordinator) != hub:
        raise BadInputError(f"the kits in {folder} are for {hub.url}; use a new folder for another")
    if renew:
        signer = (folder / AUTHORITY_KEY).read_text()
        try:
            record.certificate = certificates.server_certificate(hub, record.key, signer, days)
        except ValueError:
            raise BadInputError(f"{folder / AUTHORITY_KEY} is damaged") from None
        record.authority = certificates.authority_certificate(signer)
        trusted = [path.relative_to(folder).as_posix() for path in folder.glob("*/*/ca.pem")]
        files = dict.fromkeys([*trusted, "coordinator/ca.pem"], record.authority)
        files["coordinator/cert.pem"] = record.certificate
    return record, files


def _coordinator_kit(folder: Path, record: _Record, outcome: Outcome) -> Files:
    """The configuration as its operator has left it; or the whole kit, if it is not here."""
    if (folder / CONFIG).is_file():
        return {CONFIG: (folder / CONFIG).read_text("utf-8-sig")}
    outcome.written.append("coordinator")
    files = kits.kit("coordinator", Hub.parse(record.coordinator), "coordinator")
    for role, parties in record.parties.items():
        files["coordinator.toml"] += "".join(kits.entry(role, *party) for party in parties.items())
    files |= {"token": record.token + "\n", "key.pem": record.key}
    files |= {"cert.pem": record.certificate, "ca.pem": record.authority}
    return {f"coordinator/{name}": text for name, text in files.items()}


def _party_kit(
    folder: Path, record: _Record, config: str, role: str, name: str, source: str | None
) -> Files:
    """A new site's or client's kit, and the coordinator's configuration with that party in it."""
    check_names(role, [*record.parties[role], name])
    if kits.is_listed(config, role, name):
        raise BadInputError(f"coordinator.toml already has a {role} {name} that was added by hand")
    token, place = secrets.token_hex(32), f"{role}s/{name}"
    record.parties[role][name] = digest = token_digest(token)
    files = kits.kit(role, Hub.parse(record.coordinator), name, source)
    if (folder / place / f"{role}.toml").exists():  # It was removed once. Its owner's edits stay.
        del files[f"{role}.toml"]
    files |= {"token": token + "\n", "ca.pem": record.authority}
    listed = {CONFIG: config + kits.entry(role, name, digest)}
    return listed | {f"{place}/{file}": text for file, text in files.items()}


def _write(folder: Path, files: Files) -> None:
    """Write every file aside, and only then move them in: a new folder or kit in one step."""
    folder.absolute().parent.mkdir(parents=True, exist_ok=True)
    aside = folder if folder.is_dir() else folder.absolute().parent
    with TemporaryDirectory(prefix=".provision-", dir=aside) as name:
        draft = Path(name, "kits")
        for file, text in files.items():
            path = draft / file
            for parent in reversed(path.parents[: file.count("/") + 1]):
                parent.mkdir(0o700, exist_ok=True)
            path.touch(0o644 if path.name in _PUBLIC else 0o600)
            path.write_text(text, "utf-8")
        _move(draft, folder)


def _move(draft: Path, target: Path) -> None:
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    # The record goes last, so that it names no party whose kit is missing.
    for path in sorted(draft.iterdir(), key=lambda path: path.name == "authority"):
        _move(path, target / path.name)
