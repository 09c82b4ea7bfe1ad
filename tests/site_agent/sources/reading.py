"""Sources as plain Python values."""

import pytest

from site_agent.sources import ReadOptions, open_source
from site_agent.sources.checking import concat
from site_protocol.errors import BadInputError


def triples(source, skip_invalid=False):
    """Each row as (source, target, weight), with names as the text that they are."""
    table = concat(batch.edges for batch in source.batches(skip_invalid))
    return [(str(row["source"]), str(row["target"]), row["weight"]) for row in table.to_pylist()]


def read(location, skip_invalid=False, **options):
    return triples(open_source(location, ReadOptions(**options)), skip_invalid)


def refusal(location, **options):
    """The message with which a source is refused. Tests call their vertices `secret`."""
    with pytest.raises(BadInputError) as caught:
        read(location, **options)
    assert "secret" not in caught.value.message
    return caught.value.message


def skipped(location, **options):
    return sum(b.skipped for b in open_source(location, ReadOptions(**options)).batches(True))
