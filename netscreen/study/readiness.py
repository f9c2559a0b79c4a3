"""The faults that show once the crashes are joined, and that a run should not wait to meet later."""

from netscreen.errors import InputError
from netscreen.inputs import Crashes
from netscreen.outputs import find_column
from netscreen.study.layout.prepare import Prepared
from netscreen.study.settings.study_file import Study


def join_faults(study: Study, prepared: Prepared, crashes: Crashes) -> list[str]:
    """Say if no crash has a site, and which columns named in [map] do not exist."""
    faults = []
    statuses = prepared.assigned["status"].value_counts()
    if not statuses.get("assigned"):
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        years = crashes.tidy["year"].dropna()
        span = f" The crashes are of {years.min()} to {years.max()}." if len(years) else ""
        faults.append(f"No crash could be given a site ({counts}).{span} Check period and [crashes].")

    written = crashes.raw.head(0).assign(**dict.fromkeys(prepared.crash_results.columns))
    named = [(written, name, "map.crash_columns", "crashes") for name in study.map.crash_columns]
    if study.map.label is not None:
        named.append((prepared.sites, study.map.label, "map.label", "sites"))
    for frame, name, key, what in named:
        try:
            find_column(frame, name, key, what)
        except InputError as error:
            faults.append(str(error))
    return faults
