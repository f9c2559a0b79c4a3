"""Performance measures: the built-in ones and plugins'."""
