"""What groups ask of the run behind them: names, traits and the placing of new rows."""

from collections.abc import Callable

from hoc_dist.questions.describing import traits
from hoc_dist.questions.describing.names import load_names, save_names
from hoc_dist.results.groups import Groups
from hoc_dist.results.reuse import Names
from hoc_dist.results.traits import Traits
from hoc_dist.runtime.cluster import Resources
from hoc_dist.store.store import Store


class StoredRun:
    """The `Source` of groups that came from a store."""

    def __init__(self, store: Callable[[], Store], resources: Resources):
        self._store, self._resources = store, resources

    def names(self, groups: Groups) -> Names:
        return load_names(self._store(), groups)

    def save_names(self, groups: Groups, names: Names) -> None:
        save_names(self._store(), groups, names)

    def traits(self, groups: Groups) -> list[Traits]:
        return traits(self._store(), groups)
