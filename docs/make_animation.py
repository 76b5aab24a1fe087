"""Records the README's animation from the real page. Run it from the checkout: python -m docs.make_animation"""

import io
import tempfile
import time
from pathlib import Path

from PIL import Image

from engine.settings.presets import presets
from tests.browser.driver import Visitor, chromium, server

FILE, MOST_BYTES = Path(__file__).with_name("animation.gif"), 2_000_000
SIZE, COLOURS, FRAME_SECONDS = (1093, 614), 224, 0.2


def film(visitor: Visitor, seconds: float, hold: float = 0.0) -> list[tuple[Image.Image, float]]:
    """Frames at the page's real speed, each with how long it lasts."""
    frames, ends = [], time.perf_counter() + seconds
    while (started := time.perf_counter()) < ends:
        picture = Image.open(io.BytesIO(visitor.page.screenshot())).convert("RGB").resize(SIZE, Image.LANCZOS)
        time.sleep(max(FRAME_SECONDS - (time.perf_counter() - started), 0))
        frames.append((picture, time.perf_counter() - started))
    return [*frames[:-1], (frames[-1][0], frames[-1][1] + hold)]


def tour(visitor: Visitor) -> list[tuple[Image.Image, float]]:
    visitor.filled("tail.blocks")
    visitor.press("Run")
    frames = film(visitor, 2.5, hold=1.5)
    visitor.press("See how it works")
    for scene, beat in ((3, 1), (5, 0), (6, 1)):
        visitor.page.locator(f"[data-walk='scene {scene}']").click()
        visitor.page.locator(f".scene:visible [data-walk='beat {beat}']").click()
        frames += film(visitor, 2.7, hold=0.6)
    visitor.tab("Lessons")
    visitor.page.wait_for_selector(".conclusion")
    visitor.page.wait_for_timeout(800)
    frames += film(visitor, 0.1, hold=3)
    visitor.tab("Model")
    visitor.press("Gallery")
    visitor.page.wait_for_selector(f"[data-arg={list(presets())[-1]}] svg")
    visitor.page.locator("[data-arg=heston]").evaluate("card => card.scrollIntoView({block: 'center'})")
    frames += film(visitor, 0.1, hold=2)
    visitor.page.locator("[data-arg=knock-out]").click()
    visitor.page.get_by_label("Sweep B").click()
    visitor.filled("sweep.curve")
    for sigma in ("0.2", "0.25", "0.3", "0.35"):
        visitor.page.get_by_role("slider", name="σ").fill(sigma)
        visitor.page.wait_for_timeout(1200)
        frames += film(visitor, 0.1, hold=0.8)
    return [*frames[:-1], (frames[-1][0], 3)]


if __name__ == "__main__":
    with tempfile.TemporaryFile() as log, server(log) as (address, _), chromium() as browser:
        pictures, seconds = zip(*tour(Visitor(browser, address + "?resampling=on&seed=1")), strict=True)
    # One palette for all frames lets the file store only what changes between them.
    samples = pictures[:: len(pictures) // 8] + pictures[-1:]
    sheet = Image.new("RGB", (SIZE[0], SIZE[1] * len(samples)))
    for row, picture in enumerate(samples):
        sheet.paste(picture, (0, SIZE[1] * row))
    palette = sheet.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    first.save(
        FILE, save_all=True, append_images=rest, duration=[round(1000 * s) for s in seconds], loop=0, optimize=True
    )
    print(f"{FILE.name} has {len(pictures)} frames and {FILE.stat().st_size:,} bytes.")
    raise SystemExit(FILE.stat().st_size > MOST_BYTES)
