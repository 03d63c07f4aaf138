"""The manual's pages and their examples."""

import re
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / 'README.md', *sorted((ROOT / 'docs').glob('*.md'))]
# test/ros runs these against a node.
ROS_PAGES = ('planners.md', 'fleets.md')


def blocks(page, language):
    return re.findall(rf'^```{language}\n(.*?)^```', page.read_text(), re.DOTALL | re.MULTILINE)


def run_examples(page):
    """Run a page's Python blocks in one namespace, and return that."""
    names = {}
    for block in blocks(page, 'python'):
        exec(compile(block, str(page), 'exec'), names)
    return names


def parameters_in(text):
    found = {}
    for key, value in yaml.safe_load(text)['/**/mvoe']['ros__parameters'].items():
        group = {f'{key}.{k}': v for k, v in value.items()} if isinstance(value, dict) else None
        found |= group or {key: value}
    return found
