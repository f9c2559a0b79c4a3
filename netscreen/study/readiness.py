"""The faults that show once the crashes are joined, and that a run should not wait to meet later."""

from netscreen.errors import Faults, InputError
from netscreen.inputs import Crashes
from netscreen.schema.names import users_column
from netscreen.study.layout.prepare import Prepared
from netscreen.study.settings.study_file import Study


def check_join(study: Study, prepared: Prepared, crashes: Crashes) -> None:
    """Refuse a study in which no crash has a site, or whose [map] names a column that does not exist."""
    faults = Faults()
    statuses = prepared.assigned["status"].value_counts()
    if not statuses.get("assigned"):
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        years = crashes.tidy["year"].dropna()
        span = f" The crashes are of {years.min()} to {years.max()}." if len(years) else ""
        mend = f"{span} Check period and [crashes]."
        if statuses.index[:1].tolist() == ["milepost_off_route"]:
            mend = " Check the mileposts' unit, or calibrate them by a road log or by [control_points]."
        with faults.held():
            raise InputError(f"No crash could be given a site ({counts}).{mend}")

    written = crashes.raw.head(0).assign(**dict.fromkeys(prepared.crash_results.columns))
    named = [(written, name, "map.crash_columns", "crashes") for name in study.map.crash_columns]
    if study.map.label is not None:
        named.append((prepared.sites, study.map.label, "map.label", "sites"))
    for frame, name, key, what in named:
        with faults.held():
            users_column(name, frame, table=f"the {what}", key=key)
    faults.release()
