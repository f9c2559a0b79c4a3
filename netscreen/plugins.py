"""Named families, measures, segmenters and writers: built in, installed, or registered by a script."""

from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar

from netscreen.errors import InputError, suggest

T = TypeVar("T")
BUILT_IN = "built in"


class Registry(Generic[T]):
    """The plugins of one kind. An installed one is imported only when named, so a broken one harms none."""

    def __init__(self, kind: str, noun: str, protocol: type) -> None:
        self.kind, self._noun, self._protocol = kind, noun, protocol
        self._plugins: dict[str, tuple[T, str]] = {}  # each with its origin

    @property
    def built_in(self) -> list[str]:
        """The names of those that come with netscreen."""
        return [name for name, (_, origin) in self._plugins.items() if origin == BUILT_IN]

    def register(self, name: str, plugin: T, *, origin: str = BUILT_IN) -> None:
        """Make a plugin known by name. A built-in name cannot be taken over."""
        if name in self.built_in:
            raise InputError(f"The {self._noun} '{name}' is built in. Give yours another name.")
        if isinstance(plugin, type):  # an entry point may name the class instead of an instance
            plugin = plugin()
        members = [member for member in vars(self._protocol) if not member.startswith("_")]
        if lacking := [member for member in members if not hasattr(plugin, member)]:
            raise InputError(
                f"The {self._noun} '{name}' ({origin}) does not follow the protocol "
                f"netscreen.{self._protocol.__name__}: it lacks {', '.join(lacking)}."
            )
        self._plugins[name] = plugin, origin

    def names(self) -> list[str]:
        """Every name that `get` knows, without importing anything."""
        return list(dict.fromkeys([*self._plugins, *(entry.name for entry in self._installed())]))

    def get(self, name: str) -> T:
        """Return the plugin of that name, importing it on first use."""
        if name not in self._plugins:
            self._load(name)
        return self._plugins[name][0]

    def origin(self, name: str) -> str:
        """Where a plugin came from. Loads it, so a broken one raises."""
        self.get(name)
        return self._plugins[name][1]

    def _installed(self) -> list[EntryPoint]:
        return list(entry_points(group=f"netscreen.{self.kind}"))

    def _load(self, name: str) -> None:
        offers = {
            entry.dist.name if entry.dist else entry.module: entry
            for entry in self._installed()
            if entry.name == name
        }
        if not offers:
            raise InputError(f"There is no {self._noun} '{name}'. {suggest(name, self.names())}")
        if len(offers) > 1:
            packages = " and ".join(sorted(offers))
            raise InputError(f"The packages {packages} each offer a {self._noun} '{name}'. Keep only one.")
        [(package, entry)] = offers.items()
        try:
            self.register(name, entry.load(), origin=package)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"The {self._noun} '{name}' of the package {package} failed to load "
                f"({type(error).__name__}: {error}). Mend or uninstall that package."
            ) from error
