"""Where a site is, as a local would say it: its road, its cross streets and its town."""
