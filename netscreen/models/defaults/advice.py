"""What to tell a study whose SPF fits poorly."""

from netscreen.models.defaults.settings import Model


def better_keys(site_type: str, model: Model, *, pooled: bool) -> str:
    """Say what the keys that the study lacks would do, or nothing if it has them."""
    table, advice = f"[model.{site_type}s]", []
    if not model.automatic and not model.given:
        advice.append(
            f'With formula = "auto" in {table}, each site would be compared with others of like traffic and '
            "surroundings, and of the same kind of road if `context` names such columns."
        )
    elif model.automatic and not model.context:
        advice.append(
            f"If the roads have columns for their class or speed limit, name them as `context` in {table}."
        )
    if not pooled:
        advice.append(
            'With estimator = "pooled" in [screening], a site\'s estimate would also learn from its '
            "neighbours and its other kinds of crash."
        )
    return " ".join(advice)
