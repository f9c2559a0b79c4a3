"""The web map and the printed map."""
