"""How soon the page answers a slider and a quick fit, timed inside Chromium: python -m benchmarks.page"""

import tempfile
from pathlib import Path
from statistics import median

from tests.app.driver import Server, User, chromium

TRIALS = Path(__file__).parents[1] / "tests/trials"
# From a key on the slider to the frame that follows the arrival of the model's new curve.
SLIDE = """async (slider, keyCode) => {
  const curve = () => String(getElement(document.querySelector(".record-chart")).options.series[0].data);
  const before = curve(), began = performance.now();
  for (const type of ["keydown", "keyup"]) slider.dispatchEvent(new KeyboardEvent(type, {keyCode, bubbles: true}));
  while (curve() == before) await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""
FIT = """async (button) => {
  const began = performance.now();
  button.click();
  while (button.isConnected) await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""
PAGE_UP, PAGE_DOWN = 33, 34


def at_the_model(context, server, files, sizes):
    user = User(context, server)
    user.drop(*(TRIALS / file for file in files))
    user.paste("Bar diameter", sizes)
    for button in ("Show the records", "Choose a law"):
        user.press(button)
    user.sees("stress at a slip of")
    return user.page


def show(job, target, page, once):
    """The first time is left out, since it loads the compiled solver."""
    times = []
    for turn in range(11):
        page.wait_for_timeout(300)
        times.append(once(turn))
    found = median(times[1:])
    verdict = f"target {target}, {'met' if found <= target else 'MISSED'}"
    print(f"{job}: {found:.0f} ms, at most {max(times[1:]):.0f} ({verdict})")


def slider(page):
    return lambda turn: page.get_by_role("slider", name="tau_max").evaluate(SLIDE, (PAGE_UP, PAGE_DOWN)[turn % 2])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        server, context = Server(folder), browser.new_context()
        try:
            page = at_the_model(context, server, ["rigs/pair-a.csv"], "Bonded length\tBar diameter\tEs\n80\t16\t2e5")
            show("a slider redraws a pull-out", 100, page, slider(page))
            button = page.get_by_role("button", name="Quick fit")
            show("one specimen is fitted again", 1000, page, lambda _: button.evaluate(FIT))
            sizes = "Length\tBar diameter\tconcrete_area\tEs\tEc\tft\tcracking\n1000\t16\t9799\t2e5\t3e4\t3\trandom"
            page = at_the_model(context, server, ["ties/T1.csv"], sizes)
            show("a slider redraws a tie that cracks at random", 500, page, slider(page))
        finally:
            server.stop()
