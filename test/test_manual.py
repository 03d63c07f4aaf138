"""The manual and the parameter files, held to the code."""

import re
import textwrap

import pytest
from manual import PAGES, ROOT, ROS_PAGES, blocks, parameters_in, run_examples

from mvoe_ros.context.settings import PARAMETERS, Settings
from mvoe_ros.obstacles.scene_file import load_scene


@pytest.mark.parametrize(
    'page',
    [page for page in PAGES if blocks(page, 'python') and page.name not in ROS_PAGES],
    ids=lambda page: page.name,
)
def test_the_python_examples_run(page):
    assert 'Ellipsoid' in run_examples(page)


def test_the_scene_example_loads(tmp_path):
    (tmp_path / 'scene.yaml').write_text(blocks(ROOT / 'docs' / 'scenes.md', 'yaml')[0])
    assert load_scene(tmp_path / 'scene.yaml').names == ['wall', '', '', 'bay']


@pytest.mark.parametrize('page', PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r'\]\((?!http)([^)#]*)#?([^)]*)\)', page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r'^#+ (.*)', target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r'[^\w -]', '', h.lower()).replace(' ', '-') for h in headings
            ]


def test_the_parameter_table_is_the_nodes_own():
    section = (ROOT / 'docs' / 'parameters.md').read_text()
    rows = re.findall(r'^\| `(.*?)` \| (.*?) \| (.*?) \| (.*?) \|$', section, re.MULTILINE)
    assert [row[0] for row in rows] == list(PARAMETERS)
    for name, default, values, meaning in rows:
        field = PARAMETERS[name]
        rules = field.metadata
        assert default == ('unset' if field.default in ('', ()) else f'`{field.default}`'.lower())
        assert meaning == rules['description']
        assert ('fixed' in values) == rules.get('fixed', False)
        assert re.findall('`(.*?)`', values) == [str(c) for c in rules.get('choices', ())]
        if 'within' in rules and 'sizes' not in rules:
            assert tuple(map(float, values.split(' to '))) == rules['within']


def test_the_parameter_file_has_every_default_and_description():
    text = (ROOT / 'config' / 'mvoe.yaml').read_text()
    assert Settings().changed(parameters_in(text)) == Settings()
    with_examples = parameters_in(re.sub(r'# (\w+: \[)', r'\1', text))
    assert set(with_examples) == set(PARAMETERS)
    assert Settings().changed(with_examples).height_band
    assert all(field.metadata['description'] in text for field in PARAMETERS.values())


@pytest.mark.parametrize(
    'name', ['demo.yaml', 'fleet.yaml', 'nav2.yaml', 'nav2_guard.yaml', 'robot.yaml']
)
def test_the_other_parameter_files_are_accepted(name):
    assert Settings().changed(parameters_in((ROOT / 'config' / name).read_text())).dimensions == 2


def test_the_first_page_shows_the_parameter_file_for_a_stock_robot():
    page, file = (ROOT / 'docs' / 'start.md').read_text(), ROOT / 'config' / 'robot.yaml'
    assert textwrap.indent(file.read_text().partition('\n')[2], '   ') in page
