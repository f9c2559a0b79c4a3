"""Where a screening gets its SPFs: from a study's [model] tables, or from a script."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import pandas as pd

from netscreen.models import SPF
from netscreen.models.defaults.group_model import GroupModel, spfs_of, tell
from netscreen.models.defaults.groups import group_sites
from netscreen.models.defaults.settings import Models
from netscreen.models.defaults.spfs import make_spfs
from netscreen.models.defaults.subsets import subset_spf
from netscreen.screening.estimates import Fitter, SPFs, fit_with
from netscreen.screening.options import Subset


@dataclass(frozen=True, repr=False, eq=False)
class GroupSPFs:
    """The SPFs that judge the sites."""

    spfs: SPFs
    groups: pd.Series | None  # each site's; None where the SPFs go by the type of site
    models: dict[str, GroupModel] = field(default_factory=dict)  # how a study came by them


class SPFSource(Protocol):
    """Makes SPFs from whichever site-years it is given, so that a back-test can show it only the earlier."""

    def of_total(
        self, sites: pd.DataFrame, site_years: pd.DataFrame, groups: pd.Series | None = None
    ) -> GroupSPFs:
        """The SPFs of all crashes. `groups` keeps the sites' groups as they are."""

    def of_subset(self, blank: GroupModel, whole: GroupModel, subset: Subset) -> GroupModel:
        """A group's model for a subset of its crashes."""


@dataclass(frozen=True)
class StudySPFs:
    """Fits, calibrates or loads what the study asks for. If `dry`, it only checks that it could."""

    settings: Models
    folder: Path
    dry: bool = False

    def of_total(
        self, sites: pd.DataFrame, site_years: pd.DataFrame, groups: pd.Series | None = None
    ) -> GroupSPFs:
        groups = group_sites(sites, site_years, self.settings) if groups is None else groups
        models = make_spfs(sites, groups, site_years, self.settings, self.folder, dry=self.dry)
        return GroupSPFs(spfs_of(models), groups, models)

    def of_subset(self, blank: GroupModel, whole: GroupModel, subset: Subset) -> GroupModel:
        settings = self.settings.of(whole.site_type)
        model = subset_spf(blank, whole, settings, method=subset.method, formula=subset.formula, dry=self.dry)
        tell(model)
        return model


@dataclass(frozen=True)
class ScriptSPFs:
    """A script's own SPFs, or its way to fit them. `groups` is the column `group` of its sites."""

    model: SPFs | Fitter
    groups: pd.Series | None

    def of_total(
        self, sites: pd.DataFrame, site_years: pd.DataFrame, groups: pd.Series | None = None
    ) -> GroupSPFs:
        model = self.model
        spfs = model if isinstance(model, SPF | Mapping) else fit_with(model, site_years)
        return GroupSPFs(spfs, self.groups if groups is None else groups)

    def of_subset(self, blank: GroupModel, whole: GroupModel, subset: Subset) -> GroupModel:
        return blank
