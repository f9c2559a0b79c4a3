"""netscreen works away from its checkout, and declares what it imports."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "-q"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index"]  # the dependencies are those of this environment


def git_url(source):
    """pip builds a wheel from it, of committed files alone, so this also stands for an install by path."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-q", "--no-gpg-sign", "-m", "Copy"]):
        subprocess.run([*git, *arguments], check=True)
    return f"git+{source.as_uri()}"


def test_the_demo_runs_from_a_copy_installed_by_git_url(tmp_path):
    source, target = tmp_path / "source", tmp_path / "site-packages"
    for name in ("netscreen", "sample_network"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "results"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    subprocess.run([*PIP, "install", *ALONE, "--target", target, git_url(source)], check=True)
    assert (target / "netscreen" / "py.typed").exists()
    assert (target / "netscreen" / "qgis_plugin" / "metadata.txt").exists()

    script = "import netscreen.cli as cli; print(cli.__file__); cli.main(['demo'])"
    environment = os.environ | {"PYTHONPATH": str(target), "PYTHONIOENCODING": "utf-8"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.splitlines()[0]).is_relative_to(target)
    written = pd.read_csv(tmp_path / "netscreen-demo" / "crashes.csv")
    assert len(written) == len(pd.read_csv(ROOT / "sample_network" / "crashes.csv"))


def names(requirements):
    return {re.match(r"[\w-]+", line)[0].lower().replace("_", "-") for line in requirements}


def test_every_import_is_declared_and_every_dependency_is_locked():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    declared = names(project["project"]["dependencies"])
    imported = set()
    for file in (ROOT / "netscreen").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                imported |= {module.partition(".")[0] for module in modules}
    owners = packages_distributions()
    for module in imported - {
        "netscreen",
        "qgis",
        "processing",
        *sys.stdlib_module_names,
    }:  # QGIS brings its own
        assert names(owners.get(module, [module])) & declared, module

    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    assert declared | names(project["dependency-groups"]["dev"]) <= names(re.findall(r"^\w.*", lock, re.M))
    assert "://" not in lock
