"""A source in the federation's terms: the options `unit` and `aliases`.

They are applied to each checked batch. So they hold for every kind of source, and take effect
before rows are dropped in streaming and before names become pseudonyms. The option `scale` needs
the digits as they are stored, so `checking` has applied it already. Here it only changes the unit.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from site_agent.sources.aliases import Aliases
from site_agent.sources.base import Batch, Description, Source, ending_read
from site_agent.sources.checking import concat
from site_agent.sources.files.source import content_hash
from site_agent.sources.options import ReadOptions
from site_protocol.units import same_unit, unit_after_scaling


def translated(sources: list[Source], options: ReadOptions) -> list[Source]:
    """The parts of one table under these options. A bad file of aliases is refused at once."""
    aliases = Aliases(_path_of(options.aliases), may_quote_names=True) if options.aliases else None
    if len(sources) == 1:
        return [Translated(sources[0], options)]
    return [Translated(source, options, aliases) for source in sources]


@dataclass
class Translated(Source):
    """Another source, with the unit of its weights named and its vertices renamed."""

    stored: Source
    options: ReadOptions
    fixed_aliases: Aliases | None = None
    """The aliases for a part of a table.

    A whole table reads their file again each time, as it may change.
    """

    def __post_init__(self) -> None:
        self.name = self.stored.name

    @property
    def is_small(self) -> bool:
        return self.stored.is_small

    def batches(self, skip_invalid: bool) -> Iterator[Batch]:
        aliases = self._aliases()
        seen = np.zeros(len(aliases.own) if aliases else 0, np.bool_)
        with ending_read(self.stored.batches(skip_invalid)) as batches:
            for batch in map(self._with_unit, batches):
                yield replace(batch, edges=aliases.rename(batch.edges, seen)) if aliases else batch
        if aliases and (notices := tuple(aliases.notices(seen, self.fixed_aliases is None))):
            yield Batch(concat([]), notices=notices)

    def with_attributes(self, names: Sequence[str], offered: bool = False) -> Source:
        return replace(self, stored=self.stored.with_attributes(names, offered))

    def describe(self) -> Description:
        description = self.stored.describe()
        details = dict(description.details)
        if (scale := self.options.exact_scale) is not None:
            details["scale"] = f"{scale.normalize():f}"
        if aliases := self._aliases():
            details["aliases"] = aliases.file_name
        return replace(description, details=details)

    def paths(self) -> list[Path]:
        aliases = self.options.aliases
        return self.stored.paths() + ([_path_of(aliases)] if aliases else [])

    def special_options(self) -> frozenset[str]:
        return self.stored.special_options()

    def terminals(self) -> list[str]:
        terminals, aliases = self.stored.terminals(), self._aliases()
        if not (terminals and aliases):
            return terminals
        loops = pa.table({"source": terminals, "target": terminals})
        renamed = aliases.rename(loops, np.zeros(len(aliases.own), np.bool_))
        return list(renamed["source"].unique().to_pylist())

    def version(self) -> Hashable | None:
        version = self.stored.version()
        if version is None or not self.options.aliases or self.fixed_aliases:
            return version
        digest = content_hash([_path_of(self.options.aliases)])
        return digest and (version, digest)

    def partitions(self, count: int) -> list[Source]:
        aliases = self._aliases()  # The workers get them with their parts, and need no file.
        return [Translated(part, self.options, aliases) for part in self.stored.partitions(count)]

    def close(self) -> None:
        self.stored.close()

    def _aliases(self) -> Aliases | None:
        """The aliases as they are at this moment, if there are any."""
        if self.fixed_aliases or not self.options.aliases:
            return self.fixed_aliases
        return Aliases(_path_of(self.options.aliases))

    def _with_unit(self, batch: Batch) -> Batch:
        """The batch with the unit that its weights have after `scale` and `unit`."""
        unit, notices = batch.unit, batch.notices
        given, scale = self.options.unit, self.options.scale
        if not len(batch.edges):
            return batch
        if scale is not None:
            unit = unit_after_scaling(unit, scale)
        if given and unit and not same_unit(given, unit):
            notices += (
                f"the weights seem to be in {unit}, but unit says {given}; "
                "unit only names them, and scale converts them",
            )
        return replace(batch, unit=given or unit, notices=notices)


def _path_of(aliases: str) -> Path:
    return Path(aliases).absolute() if aliases[0] != "~" else Path(aliases).expanduser()
