"""Rendering the Helm chart."""
from pathlib import Path

import yaml

from lab import run

ROOT = Path(__file__).parents[2]
CHART = ROOT / "tools/packaging/chart"


def values_in_guide(number):
    """One of the guide's YAML blocks."""
    return yaml.safe_load((ROOT / "docs/guides/kubernetes.md").read_text().split("```yaml\n")[number].split("```")[0])


def render(values):
    """The chart's objects, by kind."""
    text = run("helm", "template", "upf", CHART, "--values", "-", stdin=yaml.safe_dump(values))
    return {one["kind"]: one for one in yaml.safe_load_all(text) if one}
