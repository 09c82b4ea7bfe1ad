"""A site's state, as its owner reads it back."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import pyarrow as pa

from associative_core.graph import NONE
from site_agent.settings import default_folder
from site_agent.state import store
from site_agent.state.journal import Share
from site_agent.state.store import SiteStore
from site_protocol.errors import BadInputError, NotFoundError
from site_protocol.rows import ENDS
from site_protocol.service.state_db import StateDatabase


def state_folder(folder: Path | None, name: str | None) -> Path:
    """The folder that is given, or else the default one of the named site."""
    if folder is None and name is None:
        raise BadInputError("give the site's --state folder, or its --name")
    return folder or default_folder(name or "")


@contextmanager
def existing_database(folder: Path | None, name: str | None) -> Iterator[StateDatabase]:
    """The state database in a folder, or that of the named site. The site may be running."""
    folder = state_folder(folder, name)
    if not (folder / store.FILE).is_file():
        raise NotFoundError(f"no site keeps its state in {folder}")
    with closing(store.open_database(folder)) as database:
        yield database


@contextmanager
def existing_store(folder: Path | None, name: str | None) -> Iterator[SiteStore]:
    """One site's records. Its name is needed only if the folder holds those of several."""
    with existing_database(folder, name) as database:
        names = store.site_names(database)
        check_site_name(name, names, needed=len(names) > 1)
        yield SiteStore(database, name or "".join(names))


def check_site_name(name: str | None, names: list[str], needed: bool = False) -> None:
    """Refuse a name that is not among those of a folder's sites, or a missing one if `needed`."""
    if names and name not in names and (name or needed):
        raise BadInputError(f"--name must be one of: {', '.join(names)}")


def shares_meant(
    site: SiteStore, run: str | None, label: str | None, limit: int | None = None
) -> Iterator[Share]:
    """The shares of a run or a label, the latest first. With neither, what-if runs come last."""
    if not run and label is None:
        yield from site.shares(limit=limit, what_if=False)
    yield from site.shares(run, label, limit)


def existing_share(site: SiteStore, run: str | None, label: str | None = None) -> Share:
    """What a run left here; with no run, the first of `shares_meant`."""
    if (share := next(shares_meant(site, run, label, limit=1), None)) is None:
        raise NotFoundError(f"this site has no share of {runs_in_words(run, label)}")
    return share


def runs_in_words(run: str | None, label: str | None) -> str:
    """The runs that were looked for, for the message that there is none."""
    return (f"run {run}" if run else "any run") + f" with the label {label!r}" * (label is not None)


def share_of(site: SiteStore, run: str | None) -> tuple[pa.Table, pa.Table | None]:
    """The edges that a run left here, in the columns of a result, and a value for each vertex.

    That value is its `label` after `clusters`, or its `distance` after `distances`.
    """
    share = existing_share(site, run)
    labels = share.labels and share.labels.table.add_column(0, "vertex", share.names.table[0])
    return edges_of(site, share), labels and labels.drop_null()


def edges_of(site: SiteStore, share: Share) -> pa.Table:
    """A share's edges in the columns of a result."""
    edges = share.named_edges()
    for place, end in enumerate(ENDS):
        edges = edges.set_column(place, end, edges[end].cast(pa.string()))
    if "fragment" in edges.column_names:
        edges = _with_named_fragments(edges, share.names.table["vertex"])
    return edges.add_column(0, "site", pa.repeat(site.site, len(edges)))


def _with_named_fragments(edges: pa.Table, names: pa.ChunkedArray) -> pa.Table:
    """A share stores a fragment as the position of a vertex, and has NONE there for a link."""
    positions = edges["fragment"].to_numpy()
    link = positions == NONE
    named = names.take(pa.array(positions, mask=link)).cast(pa.string())
    edges = edges.drop_columns("fragment").append_column("fragment", named)
    return edges.append_column("link", pa.array(link))
