"""One plugin of each kind for netscreen. pyproject.toml names them."""
