from datetime import UTC, datetime

import httpx
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.browser import PHONE, TABLET, log_in, serious_faults
from tests.reviewing import change, dipping, fresh, kicking, pdf_text, rescore
from tests.services import wait_for


def point(page, share, row=0):
    """Where the timeline is at a share of its width, in the middle of a row."""
    surface, label = page.locator(".surface").bounding_box(), page.locator(".row-labels li").nth(row).bounding_box()
    return surface["x"] + share * surface["width"], label["y"] + label["height"] / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def swipe(page, start, end):
    device = page.context.new_cdp_session(page)
    middle = [(a + b) / 2 for a, b in zip(start, end, strict=True)]
    for kind, places in (("touchStart", [start]), ("touchMove", [middle]), ("touchMove", [end]), ("touchEnd", [])):
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in places]})


def test_the_demo_shows_real_nights_with_hypnograms_and_matrices_against_their_psg(start_demo, reference_data, page):
    demo = start_demo("--nights", reference_data / "nights" / "walch2019")
    url, doctor = demo.info["url"], demo.info["users"][0]
    api = httpx.Client(
        base_url=f"{url}/api/v1/", headers={"Authorization": f"Bearer {doctor['api_token']}"}, timeout=60
    )

    def all_real():
        listed = [n for n in api.get("nights/").json()["results"] if not n["simulated"] and n["status"] == "analysed"]
        nights = [api.get(f"nights/{night['id']}/").json() for night in listed] if len(listed) == 25 else []
        return all(night["analysis"]["agreement"] for night in nights) and nights

    nights = wait_for(all_real, seconds=240, interval=1)
    log_in(page, url, doctor["username"], doctor["password"])
    for night in nights:
        assert "Confusion matrix" in page.request.get(f"{url}/nights/{night['id']}/").text()
    page.goto(f"{url}/nights/{night['id']}/")
    analysis = night["analysis"]
    expect(page.locator(".row-labels li").nth(1)).to_contain_text("PSGReference")
    for shown in (1, len(analysis["hypnograms"])):
        expect(page.locator(".row-labels li", has_text="By ")).to_have_count(shown)
        expect(page.locator("table.confusion:visible")).to_have_count(shown)
        page.get_by_label("Other methods").check()
        page.reload()
    expect(page.locator(".drawing path").first).to_be_attached()
    cells = page.locator("table.confusion").first.locator("tbody td").all_inner_texts()
    assert cells == [
        str(count) for row in analysis["agreement"][analysis["default_method"]]["confusion"] for count in row
    ]
    expect(page.get_by_text("Simulated")).to_have_count(0)


def test_a_doctor_pages_through_a_night_rejects_a_desaturation_and_prints_it_all(ours, live_server, page):
    night = ours.night(recording=dipping(), psg=True)
    log_in(page, live_server.url, ours.doctor.username)
    page.goto(f"{live_server.url}/nights/{night.pk}/")
    labels, span = page.locator(".row-labels li"), page.locator("#view-span")
    expect(page.locator("table.confusion:visible")).to_have_count(1)
    page.get_by_label("Other methods").check()
    page.reload()
    expect(labels.filter(has_text="By ")).to_have_count(len(night.result.analysis["hypnograms"]))
    expect(page.locator("table.confusion:visible")).to_have_count(len(night.result.analysis["hypnograms"]))
    expect(page.locator(".ytick", has_text="Sleep")).to_have_count(1)
    page.get_by_role("checkbox", name="Four stages").check()
    expect(page.locator(".ytick", has_text="Sleep")).to_have_count(0)

    spo2 = labels.filter(has_text="SpO2")
    height = spo2.bounding_box()["height"]
    page.get_by_role("button", name="5 min").click()
    page.get_by_role("button", name="Later").click()
    expect(span).to_have_text("23:05:00 to 23:10:00 (5 min)")
    assert spo2.bounding_box()["height"] > 1.5 * height
    overview = page.locator(".overview")
    overview.click(position={"x": overview.bounding_box()["width"] * 1590 / 3600, "y": 9})
    expect(span).to_have_text("23:24:00 to 23:29:00 (5 min)")

    page.get_by_role("button", name="Rescore").click()
    expect(spo2).to_contain_text("each sample")
    spo2.scroll_into_view_if_needed()
    row = next(n for n, text in enumerate(labels.all_inner_texts()) if "SpO2" in text)
    page.mouse.move(*point(page, 140 / 300, row))
    expect(spo2).to_contain_text("91% · ")
    page.mouse.click(*point(page, 140 / 300, row))
    page.keyboard.press("s")
    expect(page.locator("#selected")).to_contain_text("96 to 91%, rejected")
    expect(page.locator(".live-totals")).to_contain_text("ODI 3% 3.0 /h")
    page.get_by_role("button", name="Restore").click()
    expect(page.locator(".live-totals")).to_contain_text("ODI 3% 4.0 /h")

    printed = pdf_text(page.pdf(format="A4"))
    for words in ("23:10 23:10", "23:50 23:50", "can read too high on dark skin"):
        assert words in printed
    expect(span).to_have_text("23:24:00 to 23:29:00 (5 min)")
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert Axe().run(page).response["violations"] == []


def test_a_doctor_goes_from_the_worklist_through_a_rescoring_to_a_signed_pdf(ours, live_server, page):
    # One hour, in the middle of which the clocks go from 02:00 to 03:00.
    night = ours.night(recording=kicking(), start=(start := datetime(2026, 3, 29, 0, 30, tzinfo=UTC)), psg=True)
    page.on("dialog", lambda dialog: dialog.accept())
    log_in(page, live_server.url, ours.doctor.username)
    page.locator(f"a[href='/nights/{night.pk}/']:visible").first.click()
    expect(page.locator(".xtick").filter(has_text="01:50 CET")).to_have_count(1)
    expect(page.locator(".xtick").filter(has_text="03:00 CEST")).to_have_count(1)
    expect(page.locator(".xtick").filter(has_text="02:")).to_have_count(0)

    page.keyboard.press("e")
    expect(page.locator(".row-labels li", has_text="By ")).to_have_count(1)
    totals = page.locator(".live-totals")
    drag(page, point(page, 0.002), point(page, 0.998))
    page.keyboard.press("l")
    expect(totals).to_contain_text("Total sleep 1 h 00 min")
    drag(page, point(page, 0.752), point(page, 0.998))
    page.get_by_role("button", name="Exclude").click()
    expect(totals).to_contain_text("PLMS index 8.0 /h")
    page.keyboard.press("Control+z")
    expect(totals).to_contain_text("PLMS index 6.0 /h")
    for key in ("m", "n", "Escape", ".", "s"):  # the first two would leave the night, if not rescoring
        page.keyboard.press(key)
    expect(page.locator("#selected")).to_have_text("01:55:00 CET: left leg, 1 s, rejected")
    expect(totals).to_contain_text("PLMS index 5.0 /h")
    for _ in range(6):
        page.keyboard.press("+")
    expect(page.locator(".row-labels")).to_contain_text("mg, each sample")
    expect(page.locator(".xtick").filter(has_text="01:55:01")).to_have_count(1)
    assert serious_faults(page) == []

    page.set_viewport_size(TABLET)
    page.reload()
    expect(page.locator("#editor-notice")).to_contain_text("unsaved changes to this night are back")
    expect(page.locator(".row-labels")).to_contain_text("Not saved")
    swipe(page, point(page, 0.002), point(page, 0.248))
    page.get_by_role("button", name="Wake").click()
    expect(totals).to_contain_text("Sleep latency 15 min")
    marker, width = page.locator(".lights.off").bounding_box(), page.locator(".surface").bounding_box()["width"]
    swipe(page, (marker["x"] + 20, marker["y"] + 8), (marker["x"] + 20 + width / 6, marker["y"] + 8))
    expect(totals).to_contain_text("Sleep latency 5 min")

    rescore(ours, night, change("lights_on", 3000, zero=start))  # a colleague saves first
    page.get_by_role("button", name="Save scoring").click()
    expect(page.locator("#editor-notice")).to_contain_text("The night has changed since you began")
    assert [problem for problem in page.problems if "409" not in problem] == []
    page.problems.clear()
    page.get_by_role("button", name="Save scoring").click()
    expect(page.get_by_text("Your scoring is saved")).to_be_visible()
    assert (fresh(night).tib_min, fresh(night).tst_min) == (40, 35)

    page.get_by_role("link", name="Report", exact=True).click()
    page.get_by_label("Your interpretation").fill("A short night with few leg movements.")
    page.reload()
    expect(page.get_by_text("The text that you had not saved is back")).to_be_visible()
    assert serious_faults(page) == []
    page.get_by_role("button", name="Sign", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download PDF").click()
    assert serious_faults(page) == []
    expect(page.get_by_label("New addendum")).to_be_empty()
    expect(page.get_by_text(f"Reviewed by {ours.doctor}")).to_be_visible()
    text = pdf_text(download.value.path().read_bytes())
    for words in ("few leg movements", "Total sleep 35 min", "1 leg movement rejected", "Signed electronically by"):
        assert words in text
