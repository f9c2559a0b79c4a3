"""`python -m netscreen`, for a GIS's Python whose scripts are not on the path."""

from netscreen.cli import main

main()
