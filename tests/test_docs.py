import re

import pytest

import raysim
from tests.support.commands import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_in_the_index_and_its_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text("utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"


def test_the_tutorials_car_is_hidden_and_heard_off_three_walls(tmp_path):
    text = re.search(r"```toml\n(.*?)```", (CHECKOUT / "docs/tutorial.md").read_text("utf-8"), re.S)
    with_sedan = re.sub(r"mesh = .*on_ground = true", 'shape = "sedan"', text[1], flags=re.S)
    (tmp_path / "corner.toml").write_text(with_sedan)
    quick = {"propagation": {"model": "mirror", "max_bounces": 1}, "receiver.antennas.count": 8}
    paths = raysim.trace(raysim.load_scene(tmp_path / "corner.toml", quick))
    assert paths.bounces.min() == 1
    hit = {paths.object_names[each] for each in paths.hit_objects}
    assert hit >= {"long_wall", "shop_front", "end_wall"}
