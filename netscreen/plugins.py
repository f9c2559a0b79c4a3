"""Named families, measures, segmenters and writers: built in, installed, or registered by a script."""

from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar

from netscreen.errors import InputError, suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """The plugins of one kind. An installed one is imported only when named, so a broken one harms no other."""

    def __init__(self, kind: str, noun: str, protocol: type) -> None:
        self.kind, self._noun, self._protocol = kind, noun, protocol
        self._plugins: dict[str, T] = {}
        self._origins: dict[str, str] = {}

    def register(self, name: str, plugin: T, *, origin: str = "built in") -> None:
        """Make a plugin known by name. A built-in name cannot be taken over."""
        if origin != "built in" and self._origins.get(name) == "built in":
            raise InputError(f"The {self._noun} '{name}' is built in. Give yours another name.")
        if isinstance(plugin, type):  # an entry point may name the class instead of an instance
            plugin = plugin()
        if not isinstance(plugin, self._protocol):
            raise InputError(
                f"The {self._noun} '{name}' ({origin}) does not follow the protocol "
                f"netscreen.{self._protocol.__name__}. See docs/plugins.md."
            )
        self._plugins[name], self._origins[name] = plugin, origin

    def names(self) -> list[str]:
        """Every name that `get` knows, without importing anything."""
        return list(self._plugins | self._installed())

    def get(self, name: str) -> T:
        """Return the plugin of that name, importing it on first use."""
        if name not in self._plugins:
            entry = self._installed().get(name)
            if entry is None:
                raise InputError(f"There is no {self._noun} '{name}'. {suggest(name, self.names())}")
            package = entry.dist.name if entry.dist else entry.module
            try:
                self.register(name, entry.load(), origin=package)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"The {self._noun} '{name}' of the package {package} failed to load "
                    f"({type(error).__name__}: {error}). Mend or uninstall that package."
                ) from error
        return self._plugins[name]

    def origin(self, name: str) -> str:
        """Where a plugin came from. Loads it, so a broken one raises."""
        self.get(name)
        return self._origins[name]

    def _installed(self) -> dict[str, EntryPoint]:
        return {entry.name: entry for entry in entry_points(group=f"netscreen.{self.kind}")}
