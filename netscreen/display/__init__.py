"""Plain descriptions of what to show: words, charts and the blocks of a page. Nothing here writes a file."""
