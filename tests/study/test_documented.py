"""The manual names every key of the study file, and states the true limits."""

import re
from pathlib import Path

from netscreen.inputs.limits import LIMITS
from netscreen.study.settings.study_file import Study
from netscreen.validation import tables_in

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_every_key_is_named_in_code_style():
    text = "\n".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    code = re.findall(r"```toml\n.*?```", text, re.DOTALL)
    code += re.findall(r"`[^`\n]+`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    named = set(re.findall(r"\w+", " ".join(code)))
    tables = [("", Study), *tables_in(Study)]
    assert [f"{name}.{key}" for name, table in tables for key in table.model_fields if key not in named] == []


def test_the_limits_are_those_of_the_code():
    text = (DOCS / "reference" / "inputs.md").read_text(encoding="utf-8")
    for what, limit in LIMITS.items():
        assert re.search(rf"\| {what}[^|]*\| {limit:,} \|", text), what
