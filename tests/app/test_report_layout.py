"""Reports in a browser: wide, on a phone, and printed."""

import io
from pathlib import Path

import numpy as np
import pypdfium2
import pytest
from PIL import Image

import calib
from calib.report import style

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("few_draws")]

STORED = Path(__file__).parents[1] / "stored"
A4 = 178 / 25.4 * 96  # pixels between its margins
# Whatever sticks out of the page, or of its cell; and blocks that lie on the one before.
FAULTS = """(printed) => {
    const faults = [], width = document.documentElement.clientWidth;
    for (const one of document.querySelectorAll("body *")) {
        const scrolls = !printed && one.closest(".scroll") && !one.matches(".scroll");
        if (!scrolls && one.getBoundingClientRect().right > width + 1) faults.push("outside: " + one.innerText);
        if (one.matches("td, th") && one.scrollWidth > one.clientWidth + 1) faults.push("cell: " + one.innerText);
    }
    let bottom = -Infinity;
    for (const one of document.querySelectorAll("h1, h2, p, figure, table, .equation")) {
        const box = one.getBoundingClientRect();
        if (box.top < bottom - 1) faults.push("overlaps: " + one.innerText);
        bottom = box.bottom;
    }
    return faults;
}"""


def peaks():
    strengths = np.linspace(20, 60, 30)
    cubes = [{"fc": fc, "bond_strength": 2.5 * fc**0.5 * (1 + 0.1 * np.sin(7 * fc))} for fc in strengths]
    shared = {"kind": "pullout", "Es": 2e5, "bar_diameter": 16, "bond_length": 80, "origin": "synthetic"}
    return calib.fit(
        {"law": {"name": "mc2010", "tau_max": {"powers": {"fc": {}}}}, "shared": shared, "specimen": cubes}
    )


REPORTS = {
    "demo": lambda: calib.fit("rilem-pullout"),
    "peaks": peaks,
    "beams": lambda: calib.fit("yang", search="local", inputs="exact"),
    "comparison": lambda: calib.compare("rilem-pullout", ["power", "linear"], specimens=["d16_lb80"], search="local"),
}
REPORTS |= {
    name: lambda name=name: calib.reopen(STORED / name)
    for name in ("campaign-2", "powers-1", "random-1", "fibre-1", "posterior-2", "dm-1")
}


def blank(plot):
    """Of the figure's shape, which is all that the layout depends on."""
    Image.new("1", [round(50 * inches) for inches in plot.figure.get_size_inches()]).save(png := io.BytesIO(), "PNG")
    return {plot.path("png"): png.getvalue()}


@pytest.mark.parametrize("name", REPORTS)
def test_nothing_overflows_and_the_summary_fits_one_page(name, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(style.Plot, "files", blank)
    with browser.new_context() as context:
        requests = []
        (page := context.new_page()).on("request", lambda request: requests.append(request.url))
        page.goto(calib.save(REPORTS[name](), tmp_path).as_uri())
        assert [address for address in requests if not address.startswith(("file:", "data:"))] == []
        first = pypdfium2.PdfDocument(page.pdf(prefer_css_page_size=True, page_ranges="1"))[0].get_textpage()
        last = page.locator("#summary > :last-child").inner_text().split()[-2:]
        assert "".join(last) in "".join(first.get_text_range().split())
        page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
        for width, media in ((1280, "screen"), (400, "screen"), (round(A4), "print")):
            page.set_viewport_size({"width": width, "height": 900})
            page.emulate_media(media=media)
            assert page.evaluate(FAULTS, media == "print") == [], width
