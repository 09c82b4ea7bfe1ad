"""The cryptography of sealed bids: a key for each pair of sites, tags for bids, and masks.

Each site makes an X25519 key for the run. Two sites derive their common keys from those with HKDF,
so the coordinator, which carries the public keys, cannot. A sealing key goes into the derivation
too, and then it gains the coordinator nothing to pass on public keys of its own.

With a sealing key, two sites also put the list of participants into their mask, and each checks
that its peers are its neighbours in that ring. The masks then cancel only if everyone on the list
has the key and was given the same list, which is how the sites vouch for it to each other. A site
of release 0.2.0 cannot do that. So a site that can sets the top bit of its public key, which X25519
ignores and the derivation does not: a coordinator that clears the bit only spoils the masks.

A comparison follows Lin and Tzeng, "An Efficient Solution to the Millionaires' Problem Based on
Homomorphic Encryption". A number a is greater than b exactly if, at some position, a has a 1 and b
a 0, and above that position they agree. So the first site makes a tag of the position and the bits
above it wherever it has a 1, and the second site wherever it has a 0. Each fills its other
positions with tags that can match nothing. A tag is the first half of an AES block, and each block
holds the match's number, so no two matches have a tag in common.
"""

import hashlib
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from pydantic import SecretStr

from associative_core.graph import Mask, Rows, Vertices, Weights
from associative_core.kernels.ordering import Keys
from associative_core.weights import EXCESS_BITS, joint_ordinals
from site_protocol.errors import RefusedError
from site_protocol.messages.sealed import (
    MASK_BYTES,
    MASK_NEIGHBOURS,
    TAGS,
    CommitSealed,
    Seal,
    ring_neighbours,
)

_U = np.uint64
_UPPER_BITS = TAGS - 64
_POSITIONS = np.arange(TAGS, dtype=_U)
_CHECKS_THE_LIST = 0x80
"""The top bit of a public key, set by a site that checks the list of participants."""
_AT_ONCE = 256
"""The number of matches sealed at a time, which keeps their blocks in the processor's cache."""


class Bids(NamedTuple):
    """Numbers of `TAGS` bits that compare as the weights do, each in two words."""

    upper: Keys
    lower: Keys

    @classmethod
    def of(cls, weights: Weights, maximum: bool) -> "Bids":
        """A bid for each weight, the best being the least, and then one above all for "no link"."""
        floor, excess = joint_ordinals(weights)
        if maximum:
            floor, excess = ~floor, _U(2**EXCESS_BITS - 1) - excess
        upper, lower = floor >> _U(64 - EXCESS_BITS), floor << _U(EXCESS_BITS) | excess
        return cls(np.append(upper, _U(2**EXCESS_BITS)), np.append(lower, _U(0)))

    def take(self, places: Rows | slice) -> "Bids":
        return Bids(self.upper[places], self.lower[places])


class SitePair:
    """What this site has in common with one other, for one run."""

    def __init__(self, secret: bytes, salt: bytes | None, about: bytes, first: bool) -> None:
        self._secret, self._salt, self._about, self.first = secret, salt, about, first
        cipher = Cipher(algorithms.AES(self._derive(b"tags", 16)), modes.ECB())
        self.cipher: CipherContext = cipher.encryptor()
        """AES on single blocks, as a keyed function. No block is ever given to it twice."""

    def mask(self, participants: bytes) -> int:
        """What this site adds to its subtotal, and the other takes from its own."""
        mask = int.from_bytes(self._derive(b"mask" + participants, MASK_BYTES))
        return mask if self.first else -mask

    def _derive(self, purpose: bytes, size: int) -> bytes:
        return HKDF(SHA256(), size, self._salt, purpose + self._about).derive(self._secret)


class Keyring:
    """A site's keys for one run. They are never written anywhere."""

    def __init__(self, run: str, sealing_key: SecretStr | None) -> None:
        self._run, self._private = run.encode(), X25519PrivateKey.generate()
        self._salt = sealing_key.get_secret_value().encode() if sealing_key else None
        self._public = self._private.public_key().public_bytes_raw()
        self.has_sealing_key = self._salt is not None
        if self.has_sealing_key:
            self._public = self._public[:-1] + bytes([self._public[-1] | _CHECKS_THE_LIST])
        self._pairs: dict[str, SitePair] = {}

    def seal(self) -> Seal:
        """The public key, and a value by which sites can be seen to have one sealing key."""
        check = HKDF(SHA256(), 16, None, b"fingerprint" + self._run)
        fingerprint = check.derive(self._salt).hex() if self._salt else None
        return Seal(public_key=self._public.hex(), fingerprint=fingerprint)

    def pairs(self, peers: list[str], first: Mask) -> list[SitePair]:
        """The pair with each of these public keys, given whether this site is the first of it."""
        if len({*peers, self._public.hex()}) <= len(peers):
            raise RefusedError("the query names a peer twice, or this site as its own peer")
        return list(map(self._pair, peers, first.tolist()))

    def mask(self, query: CommitSealed, min_sites: int) -> int:
        """The sum of the site's masks, if they cancel only in a total of at least so many sites."""
        listed, digest = query.participants, b""
        if not self.has_sealing_key:  # Any peer may then be the coordinator itself.
            min_sites, vouched = min(min_sites, 2 * MASK_NEIGHBOURS + 1), len(query.peers) + 1
        elif listed is None:
            vouched = len(query.peers) + 1
        else:
            vouched = self._vouched_for(listed, query.peers)
            digest = hashlib.sha256("".join(listed).encode()).digest()
        if vouched < min_sites:
            list_would_help = listed is None and vouched > 2 * MASK_NEIGHBOURS
            advice = "; upgrade the coordinator" if list_would_help else ""
            raise RefusedError(f"the query has too few peers to mask the site's subtotal{advice}")
        pairs = zip(query.peers, self.pairs(query.peers, query.first), strict=True)
        return sum(pair.mask(digest if _checks_the_list(peer) else b"") for peer, pair in pairs)

    def _vouched_for(self, listed: list[str], peers: list[str]) -> int:
        """How many of the listed sites must be real, if the masks are to cancel."""
        own = self._public.hex()
        if own not in listed or len(set(listed)) < len(listed):
            raise RefusedError("the list of participants lacks this site, or has one twice")
        place = listed.index(own)
        if peers != [listed[peer] for peer in ring_neighbours(place, len(listed))]:
            raise RefusedError("the peers are not the site's neighbours among the participants")
        if all(map(_checks_the_list, listed)):
            return len(listed)
        real, checking = {place}, [place]
        while checking:
            found = set(ring_neighbours(checking.pop(), len(listed))) - real
            real |= found
            checking += [peer for peer in found if _checks_the_list(listed[peer])]
        return len(real)

    def _pair(self, peer: str, first: bool) -> SitePair:
        if peer not in self._pairs:
            theirs = bytes.fromhex(peer)
            try:
                secret = self._private.exchange(X25519PublicKey.from_public_bytes(theirs))
            except ValueError:
                raise RefusedError("a peer's public key is not valid") from None
            # The keys depend on who is first. If both sites were told that they are, their tags
            # would otherwise show in how many leading bits their bids agree.
            order = self._public + theirs if first else theirs + self._public
            self._pairs[peer] = SitePair(secret, self._salt, order + self._run, first)
        if self._pairs[peer].first != first:
            raise RefusedError("the query changes which site of a pair is the first")
        return self._pairs[peer]


def _checks_the_list(public_key: str) -> bool:
    return bool(int(public_key[-2:], 16) & _CHECKS_THE_LIST)


def tags(bids: Bids, pairs: list[SitePair], counts: Vertices, first_match: int) -> Keys:
    """The sorted tags of each bid. The first `counts[0]` bids are for the first pair, and so on."""
    peer = np.repeat(np.arange(len(pairs)), counts)
    starts = np.cumsum(counts) - counts
    matches = (first_match + np.arange(len(peer)) - starts[peer]).astype(_U)
    first = np.array([pair.first for pair in pairs], _U)[peer]
    sealed = np.empty((len(peer), TAGS), _U)
    for start in range(0, len(peer), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        blocks, own = _blocks(bids.take(part), matches[part], first[part]), peer[part]
        for begin, end in pairwise([0, *(np.flatnonzero(np.diff(own)) + 1), len(own)]):
            encrypted = pairs[own[begin]].cipher.update(
                blocks[begin:end].reshape(-1).view(np.uint8)
            )
            sealed[part][begin:end] = np.frombuffer(encrypted, "<u8")[::2].reshape(-1, TAGS)
        sealed[part].sort(axis=1)  # so that a common tag does not tell its position
    return sealed.reshape(-1)


def _blocks(bids: Bids, matches: Keys, first: Keys) -> Keys:
    """For each bid and position, a block of two words.

    The first word has those bits above the position that lie in `lower`. The second has, from its
    lowest bit up: those that lie in `upper`, the position, two bits that set a filler of either
    site apart, and the match's number.
    """
    upper, lower = bids.upper[:, None], bids.lower[:, None]
    shifted = np.concatenate([lower >> _POSITIONS[:64], upper >> _POSITIONS[:_UPPER_BITS]], axis=1)
    is_filler = (shifted ^ first[:, None]) & _U(1)
    second = is_filler << (_U(_UPPER_BITS + 7) + first[:, None])
    second |= _POSITIONS << _U(_UPPER_BITS) | matches[:, None] << _U(_UPPER_BITS + 9)
    shifted >>= _U(1)
    second[:, :64] |= upper
    second[:, 64:] |= shifted[:, 64:]
    shifted[:, 64:] = 0
    return np.stack([shifted, second], axis=2).astype("<u8", copy=False)
