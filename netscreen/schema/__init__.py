"""What a column is, how users' names are matched, and the small things that every step does to a table."""
