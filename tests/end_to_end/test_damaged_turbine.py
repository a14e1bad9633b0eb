"""A real server over a store with a damaged turbine, as its page shows it."""

import pytest
from playwright.sync_api import expect
from stores import RECORDS, VICTIM, damage, fill, flipped

pytestmark = pytest.mark.xdist_group("demo")


def test_the_server_starts_and_its_page_names_the_turbine_until_it_is_repaired(
    start, new_tab, cli, tmp_path
):
    fill(tmp_path / "farm")
    for kind in ("checkpoint", "status"):
        damage(tmp_path / "farm", *RECORDS[kind], flipped(300))
    service = start("serve", "--store", "farm", "--type", "nrel-5mw-land")
    assert service.http.get("/readyz").json()["damaged"] == [VICTIM]

    tab = new_tab(service.http.base_url)
    rows = tab.page.locator("#farm tbody tr")
    expect(rows).to_have_count(2)
    expect(rows.first).to_contain_text(f"Damaged record{VICTIM}")
    expect(rows.last).not_to_contain_text("Damaged")
    assert tab.faults() == []

    tab.page.get_by_role("link", name=VICTIM).click()
    expect(tab.page.locator("#damage")).to_contain_text("its checkpoint")
    expect(tab.page.locator("#damage")).to_contain_text("raises no alert")
    expect(tab.page.locator("#life")).to_contain_text("Not shown until the record is repaired.")
    expect(tab.page.locator("#lost")).to_be_empty()
    assert tab.faults() == []

    assert cli("check", "--store", "farm", "--repair").status == 0
    expect(tab.page.locator("#damage")).to_be_empty()
    expect(tab.page.locator("#life")).to_contain_text("Damage over time")
    assert [error for error in tab.errors if "409" not in error] == []
