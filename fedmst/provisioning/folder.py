"""The folder in which kits are made, and in which parties are later added, removed or changed.

Beside the kits lies `authority`, which belongs to no kit. It has the key that signs certificates,
and a record of the parties. So kits can be moved away, and the folder still knows the federation.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel, ValidationError

from fedmst.provisioning import certificates, kits
from fedmst.provisioning.configuration import CoordinatorToml
from fedmst.provisioning.kits import Files
from fedmst.provisioning.parties import CoordinatorAddress, check_names, named_sites
from fedmst.provisioning.writing import write_files
from site_protocol.errors import BadInputError
from site_protocol.service.settings import token_digest

RECORD, AUTHORITY_KEY = "authority/federation.json", "authority/ca-key.pem"
CONFIG = "coordinator/coordinator.toml"
DEFAULT_DAYS = 365


class _FederationRecord(BaseModel):
    """What is needed to write the coordinator's kit again. Of other tokens it has only digests."""

    coordinator: str
    token: str
    key: str
    certificate: str
    authority: str
    parties: dict[str, dict[str, str]] = {"site": {}, "client": {}}
    """By role and name, the digest of each party's token."""
    removed: dict[str, list[str]] = {}
    """By the path of its kit, the limits that each removed party had, as lines of TOML."""


@dataclass
class Provisioned:
    """What `provision` did. Kits are given by their paths within the folder."""

    coordinator: str
    written: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    renewed: bool = False
    is_new: bool = False
    new_tokens: dict[str, str] = field(default_factory=dict)
    """For each kit whose token was replaced, the new token's digest."""
    warnings: list[str] = field(default_factory=list)


def provision(
    folder: Path,
    coordinator: str | None,
    sites: Sequence[str] = (),
    clients: Sequence[str] = (),
    remove: Sequence[tuple[str, str]] = (),
    renew: bool = False,
    days: int | None = None,
    new_tokens: Sequence[str] = (),
) -> Provisioned:
    """Write a kit for each party that has none yet. Nothing is written unless all of it can be.

    A site is NAME or NAME=SOURCE. `remove` has pairs of a role and a name. With `renew`, the
    coordinator gets a new certificate, which lasts `days`. No existing secret changes, except the
    tokens of the parties in `new_tokens`.
    """
    wanted = {"site": named_sites(sites), "client": dict.fromkeys(clients)}
    check_names("client", list(clients))
    try:
        draft = _Draft(folder, coordinator, renew, days)
        for role, name in remove:
            if name in wanted[role]:
                raise BadInputError(
                    f"{role} {name} is both to be removed and to be added; "
                    f"to replace its token, use --new-token {name}"
                )
            draft.remove(role, name)
        for party in new_tokens:
            draft.replace_token(party)
        for role, parties in wanted.items():
            for name, source in parties.items():
                draft.add(role, name, source)
        draft.save()
    except (OSError, UnicodeError) as error:
        raise BadInputError(f"cannot write the kits in {folder}: {error}") from None
    return draft.outcome


class _Draft:
    """A federation's record and files as they are to be. Only `save` touches the folder."""

    def __init__(self, folder: Path, url: str | None, renew: bool, days: int | None) -> None:
        self._folder = folder
        self._files: Files = {}
        existing = _read_record(folder)
        self._record = existing or self._new_record(url, days or DEFAULT_DAYS)
        self._coordinator = CoordinatorAddress.parse(self._record.coordinator)
        if url and CoordinatorAddress.parse(url) != self._coordinator:
            raise BadInputError(
                _how_to_move(folder, self._coordinator, CoordinatorAddress.parse(url))
            )
        try:
            self._authority = certificates.subject(self._record.authority)
        except ValueError:
            raise BadInputError(f"{folder / RECORD} is damaged") from None
        self.outcome = Provisioned(self._record.coordinator, renewed=renew, is_new=not existing)
        self._warn = self.outcome.warnings.append
        if existing and renew:
            self._renew(days or DEFAULT_DAYS)
        if days and existing and not renew:
            self._warn("--days changes no certificate without --renew")
        elif days and days > certificates.APPLE_DAYS:
            self._warn(
                f"Safari and Apple's other clients refuse a certificate that lasts more than "
                f"{certificates.APPLE_DAYS} days; for them, use --renew with fewer --days"
            )
        self._config = self._coordinator_configuration()

    def add(self, role: str, name: str, source: str | None) -> None:
        """Make a kit for a site or a client, unless it has one."""
        kit = f"{role}s/{name}"
        if name in self._record.parties[role]:
            if source and not kits.names_source(self._folder / kit / "site.toml", source):
                self._warn(
                    f"site {name} has its kit already; set `source` in its site.toml yourself"
                )
            return
        check_names(role, [*self._record.parties[role], name])
        self._record.parties[role][name] = digest = self._issue_token(kit)
        self._config.add(role, name, digest)
        files = kits.kit(role, self._coordinator, self._authority, name, source)
        # A kit that is still here is that of a party that was removed. Its owner's edits stay.
        kept = [file for file in files if (self._folder / kit / file).exists()]
        files = {file: text for file, text in files.items() if file not in kept}
        self._put(kit, files | {"ca.pem": self._record.authority})
        self.outcome.written.append(kit)
        if source and "site.toml" in kept:
            self._warn(f"{kit}/site.toml is left as it was; set `source` in it yourself")
        if limits := self._record.removed.pop(kit, None):
            self._warn(
                f"{role} {name} had limits when it was removed, and now has none. To restore "
                f"them, put these in its table in coordinator.toml: {'; '.join(limits)}"
            )
        elif role == "client" and limits is None and kept:  # Release 0.2.0 recorded no limits.
            self._warn(f"client {name} was removed once; any limits that it had then are gone")

    def remove(self, role: str, name: str) -> None:
        """Take a site or a client out of the federation, and remember its limits."""
        if self._record.parties[role].pop(name, None) is None:
            raise BadInputError(f"there is no {role} {name} to remove")
        self._record.removed[f"{role}s/{name}"] = self._config.limits(role, name)
        self._config.remove(role, name)
        self.outcome.removed.append(f"{role}s/{name}")

    def replace_token(self, party: str) -> None:
        """Give a party a new token, and change nothing else about it."""
        kit = self._kit_named(party)
        self.outcome.new_tokens[kit] = digest = self._issue_token(kit)
        if kit == "coordinator":
            self._record.token = self._files["coordinator/token"].strip()
        else:
            role, name = kit.split("s/", 1)
            self._record.parties[role][name] = digest
            self._config.replace_token(role, name, digest)

    def save(self) -> None:
        """Write what has changed."""
        if not self._record.parties["site"]:
            raise BadInputError("a federation needs at least one --site NAME")
        self._warn_of_unknown_sites()
        record = self._record.model_dump_json(indent=2) + "\n"
        write_files(self._folder, self._files | {CONFIG: self._config.text, RECORD: record})
        for kit in self.outcome.removed:  # A site's state is its owner's, so only the token goes.
            (self._folder / kit / "token").unlink(missing_ok=True)

    def _new_record(self, url: str | None, days: int) -> _FederationRecord:
        if url is None:
            raise BadInputError(
                "give --coordinator https://HOST:PORT, at which the parties will meet"
            )
        coordinator = CoordinatorAddress.parse(url)
        signer, key = certificates.new_key(), certificates.new_key()
        self._files[AUTHORITY_KEY] = signer
        return _FederationRecord(
            coordinator=coordinator.url,
            token=secrets.token_hex(32),
            key=key,
            certificate=certificates.server_certificate(coordinator, key, signer, days),
            authority=certificates.authority_certificate(signer, coordinator),
        )

    def _renew(self, days: int) -> None:
        record, signer = self._record, (self._folder / AUTHORITY_KEY).read_text()
        try:
            record.certificate = certificates.server_certificate(
                self._coordinator, record.key, signer, days
            )
        except ValueError:
            raise BadInputError(f"{self._folder / AUTHORITY_KEY} is damaged") from None
        # Its operator may have signed other certificates with an older authority, which must last.
        limited = certificates.has_name_constraints(record.authority)
        record.authority = certificates.authority_certificate(
            signer, self._coordinator if limited else None
        )
        if not limited:
            self._warn(
                "this federation's authority has no name constraints, so whoever has "
                f"{AUTHORITY_KEY} can pose as any website to a browser that trusts ca.pem. The "
                "kits keep working. Take ca.pem out of browsers, or provision a new folder, whose "
                f"authority can sign for {self._coordinator.host} alone"
            )
        for trusted in self._folder.glob("*/*/ca.pem"):
            self._files[trusted.relative_to(self._folder).as_posix()] = record.authority
        self._put("coordinator", {"ca.pem": record.authority, "cert.pem": record.certificate})

    def _coordinator_configuration(self) -> CoordinatorToml:
        """The configuration as its operator has left it. If the kit is gone, it is made again."""
        if (self._folder / CONFIG).is_file():
            return CoordinatorToml((self._folder / CONFIG).read_text("utf-8-sig"))
        record = self._record
        files = kits.kit("coordinator", self._coordinator, self._authority, "coordinator")
        files |= {"token": record.token + "\n", "key.pem": record.key}
        self._put(
            "coordinator", files | {"cert.pem": record.certificate, "ca.pem": record.authority}
        )
        self.outcome.written.append("coordinator")
        if not self.outcome.is_new:
            self._warn(
                f"{CONFIG} was not here, so it is written afresh, without any limits or other "
                "edits of yours. Copy only the changed tables from it into the file in use"
            )
        entries = [
            kits.entry(role, name, digest)
            for role, parties in record.parties.items()
            for name, digest in parties.items()
        ]
        return CoordinatorToml(files["coordinator.toml"] + "".join(entries))

    def _kit_named(self, party: str) -> str:
        """The path of the kit that a party's name stands for. The path itself will do too."""
        known = [
            f"{role}s/{name}" for role, names in self._record.parties.items() for name in names
        ]
        known.append("coordinator")
        found = [kit for kit in known if kit == party.rstrip("/") or kit.endswith(f"/{party}")]
        if len(found) > 1:
            choices = " or ".join(f"--new-token {kit}/" for kit in found)
            raise BadInputError(f"several parties are named {party}; write {choices}")
        if not found:
            raise BadInputError(
                f"there is no party {party[:80]} to give a new token; "
                f"the kits made here are {', '.join(known)}"
            )
        return found[0]

    def _issue_token(self, kit: str) -> str:
        """Put a new token in a kit, and return its digest."""
        token = secrets.token_hex(32)
        self._put(kit, {"token": token + "\n"})
        return token_digest(token)

    def _put(self, kit: str, files: Files) -> None:
        self._files |= {f"{kit}/{file}": text for file, text in files.items()}

    def _warn_of_unknown_sites(self) -> None:
        listed = self._config.parties("site")
        for client, settings in self._config.parties("client").items():
            allowed = settings.get("sites")
            for site in map(str, allowed if isinstance(allowed, list) else ()):
                if site not in listed:
                    self._warn(f"the `sites` of client {client} name {site!r}, which is no site")


def _read_record(folder: Path) -> _FederationRecord | None:
    """The federation that was provisioned here, or None if the folder is empty or missing."""
    if not (folder / RECORD).is_file():
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise BadInputError(f"{folder} is not an empty folder, and holds no federation")
        return None
    try:
        return _FederationRecord.model_validate_json((folder / RECORD).read_bytes())
    except ValidationError:
        raise BadInputError(f"{folder / RECORD} is damaged") from None


def _how_to_move(folder: Path, old: CoordinatorAddress, new: CoordinatorAddress) -> str:
    if new.host == old.host:
        return (
            f"the kits in {folder} are for {old.url}. Another port needs no new certificate: "
            "change `port` in coordinator.toml and in its Compose file, `dial` in each site.toml "
            "and `coordinator` in each client.toml, also in kits that you add later"
        )
    return (
        f"the kits in {folder} are for {old.url}, and their certificates for the host {old.host} "
        f"alone. To move to {new.host}, provision a new folder with the same parties, and give "
        "each its new kit. Each party copies its edits to the TOML file and its folder `state` "
        "into the new kit"
    )
