"""Finding one's way: folders, order, search, previews, the keyboard, and other screens."""

import pytest
from playwright.sync_api import expect

from archives import FOLDER, GOLDEN, Packer, Special, noise, png
from viewer_page import ViewerPage

TRIP: dict[str, bytes | Special] = {
    "trip/day 10.txt": b"ten",
    "trip/photos/beach.png": png(600, 400),
    "trip/Café.txt": b"The longest of the three.",
    "trip/day 2.txt": b"second",
    "trip/empty": FOLDER,
}
TRIP_NAMES = ["empty", "photos", "Café.txt", "day 2.txt", "day 10.txt"]


@pytest.fixture
def trip(viewer: ViewerPage, packer: Packer) -> ViewerPage:
    viewer.open(packer.pack(TRIP))
    return viewer


def test_the_archive_is_found_among_dropped_files(viewer: ViewerPage, packer: Packer) -> None:
    expect(viewer["cannot-run"]).to_be_hidden()
    viewer.drop(GOLDEN / "README.md", packer.pack(TRIP))
    expect(viewer.names).to_have_text(TRIP_NAMES)
    expect(viewer["versions"]).to_be_hidden()


def test_folders_are_entered_left_and_saved(trip: ViewerPage) -> None:
    expect(trip["save-zip"]).to_have_text("Save all as zip")
    assert trip.save_zip() == {name: data for name, data in TRIP.items() if data != FOLDER} | {"trip/empty/": b""}
    trip.click_row("empty")
    expect(trip["no-rows"]).to_have_text("This folder is empty.")
    trip.page.go_back()
    trip.names.get_by_text("photos").dblclick()
    expect(trip["breadcrumbs"]).to_have_text("sample.eah›trip›photos")
    expect(trip["save-zip"]).to_have_text("Save this folder as zip")
    assert trip.save_zip() == {"photos/beach.png": TRIP["trip/photos/beach.png"]}
    assert [download.suggested_filename for download in trip.downloads] == ["trip.zip", "photos.zip"]
    trip["go-up"].click()
    expect(trip.names).to_have_text(TRIP_NAMES)


def test_sorting_and_searching(trip: ViewerPage) -> None:
    trip["sort-by-name"].click()
    expect(trip.names).to_have_text(["photos", "empty", "day 10.txt", "day 2.txt", "Café.txt"])
    trip["sort-by-modified"].click()
    expect(trip.names).to_have_text(["empty", "photos", "day 2.txt", "Café.txt", "day 10.txt"])
    trip["sort-by-size"].click()
    expect(trip.names).to_have_text(["photos", "empty", "Café.txt", "day 2.txt", "day 10.txt"])
    searches = {"CAFE": ["Café.txt"], "*.png": ["beach.png"], " 10  day": ["day 10.txt"], "photos/b": ["beach.png"]}
    for query, names in (searches | {"[": []}).items():
        trip["search"].fill(query)
        trip.press("Enter")
        expect(trip.names).to_have_text(names)
    expect(trip["no-rows"]).to_have_text("Nothing has such a name.")


def test_a_preview_keeps_a_last_letter_that_could_start_a_utf8_sequence(viewer: ViewerPage, packer: Packer) -> None:
    viewer.open(packer.pack({"menu": "Un café".encode("latin-1")}))
    viewer.click_row("menu")
    expect(viewer["preview-body"]).to_have_text("Un café")


def test_previews(viewer: ViewerPage, packer: Packer) -> None:
    texts = {"utf-8": "Grüße".encode(), "utf-16": "Grüße".encode("utf-16"), "latin-1": "Grüße".encode("latin-1")}
    notes = {
        "long": ("€".encode() * 100_000, "This is the first 200 kB"),
        "empty": (b"", "This file is empty"),
        "binary": (noise(1000), "no preview"),
        "broken.png": (png(9, 9)[:20], "no preview"),
        "link": (Special(b"2", "long"), "This is a link to “long”"),
    }
    viewer.open(packer.pack(texts | {name: data for name, (data, _) in notes.items()} | {"picture": png(600, 400)}))
    for name in texts:
        viewer.click_row(name)
        expect(viewer["preview-body"]).to_have_text("Grüße")
    viewer.click_row("picture")
    expect(viewer.page.get_by_alt_text("picture")).to_have_js_property("naturalWidth", 600)
    for name, (_, note) in notes.items():
        viewer.click_row(name)
        expect(viewer["preview-note"]).to_contain_text(note)
        assert viewer["preview-body"].text_content() == ("€" * 66_666 if name == "long" else "")
    expect(viewer["save-file"]).to_be_hidden()


def test_the_keyboard_is_enough(viewer: ViewerPage, packer: Packer) -> None:
    with viewer.page.expect_file_chooser() as chooser:
        expect(viewer["choose-archive"]).to_be_focused()
        viewer.press("Enter")
    chooser.value.set_files(packer.pack(TRIP))
    expect(viewer["rows"]).to_be_focused()
    viewer.press("ArrowDown", "Enter")
    expect(viewer.names).to_have_text(["beach.png"])
    viewer.press("Backspace")
    expect(viewer.page.get_by_role("option", selected=True)).to_contain_text("photos")
    viewer.press("End", "Enter")
    expect(viewer["preview-body"]).to_have_text("ten")
    viewer.press("ArrowUp")
    expect(viewer["preview-body"]).to_have_text("second")
    with viewer.page.expect_download() as download:
        viewer.press("Tab", "Enter")
    assert download.value.path().read_bytes() == b"second"
    viewer.press("Escape", "/", "c", "a", "f", "ArrowDown")
    with viewer.page.expect_download() as download:
        viewer.press("Control+s")
    assert download.value.suggested_filename == "Café.txt"
    viewer.press("Escape")
    expect(viewer.names).to_have_text(TRIP_NAMES)


def test_a_long_list_has_only_the_rows_in_sight(viewer: ViewerPage, packer: Packer) -> None:
    viewer.open(packer.pack({str(number): b"" for number in range(2000)}))
    viewer["rows"].evaluate("rows => rows.scrollTop = rows.scrollHeight / 2")
    expect(viewer.names.get_by_text("1000")).to_be_in_viewport()
    viewer["rows"].evaluate("rows => rows.scrollTop -= 200")
    expect(viewer.names.get_by_text("995")).to_be_in_viewport()
    shown = [int(name) for name in viewer.names.all_text_contents()]
    assert shown == list(range(shown[0], shown[-1] + 1))
    assert len(shown) < 60
    # With rows this tall, the list is higher than any element can be.
    for row_height in ("2.5rem", "2500rem"):
        viewer["browsing"].evaluate("(main, height) => main.style.setProperty('--row-height', height)", row_height)
        viewer.press("Home", "End")
        expect(viewer.page.get_by_role("option", name="1999", selected=True)).to_be_in_viewport()


def test_on_a_narrow_screen_the_preview_takes_the_place_of_the_list(trip: ViewerPage) -> None:
    trip.page.set_viewport_size({"width": 320, "height": 568})
    for control in ("open-another", "search", "save-zip", "save-to-disk", "sort-by-size", "sort-by-modified"):
        expect(trip[control]).to_be_in_viewport(ratio=0.99)
    trip.click_row("day 2.txt")
    expect(trip["rows"]).to_be_hidden()
    expect(trip["save-file"]).to_be_focused()
    expect(trip["preview-body"]).to_have_text("second")
    trip.page.go_back()
    expect(trip["rows"]).to_be_focused()
    assert trip.page.evaluate("document.documentElement.scrollWidth") == 320


def test_text_is_legible_in_light_and_in_dark(viewer: ViewerPage) -> None:
    def luminance(colour: str) -> float:
        value = viewer.page.evaluate("name => getComputedStyle(document.body).getPropertyValue(name)", f"--{colour}")
        channels = [((byte / 255 + 0.055) / 1.055) ** 2.4 for byte in bytes.fromhex(value.strip("# "))]
        return 0.2126 * channels[0] + 0.7152 * channels[1] + 0.0722 * channels[2]

    pairs = [(text, ground) for text in ("text", "faint-text", "accent") for ground in ("surface", "accent-wash")]
    pairs += [("on-accent", "accent"), ("bad", "bad-wash"), ("caution", "caution-wash")]
    for scheme in ("light", "dark"):
        viewer.page.emulate_media(color_scheme=scheme)
        assert (luminance("surface") > luminance("text")) == (scheme == "light")
        for pair in pairs:
            darker, lighter = sorted(map(luminance, pair))
            # The contrast that WCAG asks of ordinary text.
            assert (lighter + 0.05) / (darker + 0.05) >= 4.5, (scheme, pair)
