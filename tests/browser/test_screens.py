"""Every tab at every size, judged by where things are."""

from urllib.parse import quote

from playwright.sync_api import expect

from explorer.state.place import TABS
from tests.helpers import wait_for

SIZES = ((390, 844), (1024, 768), (1366, 768))
FAULTS = """() => {
    const parts = [...document.querySelectorAll(
        ":is(header, aside, main) :is(button, input, select, #editor, summary, td, th, [data-plot], .title, .guide, " +
        ".prose p, h2, .reading, .picture, .mathematics, .estimate, .verdict, .reference, .facts, .messages)"
    )].filter(part => part.checkVisibility() && !part.parentElement.closest(".guide, .messages, .title, p"))
    const name = part => part.outerHTML.slice(0, 90), box = part => part.getBoundingClientRect()
    const faults = document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []
    for (const [index, part] of parts.entries()) {
        const a = box(part)
        if (a.left < 0 || a.right > innerWidth + 1) faults.push(`off the screen: ${name(part)}`)
        if (part.matches(":not(input, select)") && part.scrollWidth > part.clientWidth + 1)
            faults.push(`cut off: ${name(part)}`)
        if (part.matches("button, input, select") && !(part.ariaLabel || part.labels[0] || part.innerText))
            faults.push(`nameless: ${name(part)}`)
        if (part.dataset.plot) {
            const drawn = Bokeh.index.roots.find(view => view.model.id == part.dataset.plot)?.bbox
            if (!(drawn?.width >= 280 && Math.abs(drawn.width - a.width) + Math.abs(drawn.height - a.height) < 3))
                faults.push(`a plot is narrow, or does not fill its box: ${name(part)}`)
        }
        for (const other of parts.slice(index + 1)) {
            const b = box(other), layer = each => each.closest("header, aside, main")
            const shared = Math.min(a.right - b.left, b.right - a.left, a.bottom - b.top, b.bottom - a.top)
            if (shared > 1 && layer(part) == layer(other)) faults.push(`${name(part)} lies on ${name(other)}`)
        }
    }
    return faults
}"""


def settles(visitor):
    for _ in range(100):
        if not (faults := visitor.page.evaluate(FAULTS)):
            break
        visitor.page.wait_for_timeout(100)
    assert not faults


def resize(visitor, width, height):
    visitor.page.set_viewport_size({"width": width, "height": height})


def test_nothing_overlaps_or_is_cut_off(visit):
    visitor = visit("paths=1e6&seed=1&resampling=on")
    visitor.finished()
    visitor.press("Pin")
    for tab in sorted(TABS, key=lambda tab: tab == "Model"):
        resize(visitor, 1366, 768)
        visitor.tab(tab)
        expect(visitor.page.get_by_role("tab", name=tab)).to_have_attribute("aria-selected", "true")
        if tab == "Model":
            visitor.choose("preset", "Heston call")
        if tab == "Tune":
            visitor.page.locator("#tune-seconds").fill("1")
            visitor.press("Start tuning")
            expect(visitor.page.locator(".control-tried")).to_be_visible()
        if tab == "Lessons":
            expect(visitor.page.locator(".conclusion")).to_be_visible()
        expect(visitor.page.locator("#stage canvas").first).to_be_visible()
        visitor.press("Dark")  # the themes differ only in colour, so they take turns
        for size in SIZES:
            resize(visitor, *size)
            settles(visitor)


def test_what_comes_first_on_a_laptop_and_on_a_phone(visit):
    visitor = visit("paths=1e6&seed=1")
    visitor.finished()
    controls = [
        visitor.page.locator(f".control-{n}") for n in ("sigma_shape", "payoff_shape", "kappa", "theta", "resample")
    ]
    for control in controls:
        expect(control).to_be_in_viewport(ratio=1)
    resize(visitor, *SIZES[0])
    for part in (".estimate", ".card.convergence"):
        expect(visitor.page.locator(part)).to_be_in_viewport(ratio=0.99)
    expect(controls[0]).to_be_hidden()
    visitor.page.get_by_role("button", name="Controls").press("Enter")
    expect(controls[0]).to_be_in_viewport()
    settles(visitor)


def test_a_presented_lesson_fits_the_screen_and_the_space_bar_stays_in_present(visit):
    visitor = visit("lesson=breakdown&seed=1")
    visitor.press("Present")
    visitor.page.keyboard.press("Space")
    expect(visitor.page.locator("html")).to_contain_class("presenting")
    expect(visitor.page.locator(".conclusion")).to_be_visible()
    visitor.page.evaluate("scrollTo(0, 0)")
    for part in (".conclusion", ".card.tails", ".card.convergences"):
        expect(visitor.page.locator(part)).to_be_in_viewport(ratio=0.99)


def test_an_enlarged_plot_goes_on_updating_and_presenting_makes_it_legible(visit):
    def convergence(measure):
        return visitor.page.evaluate(
            f"(view => {measure})(Bokeh.index.roots.find(view => view.model.name == 'convergence'))"
        )

    visitor = visit("paths=1e13")
    visitor.page.get_by_label("Enlarge: Convergence").press("Enter")
    wait_for(lambda: convergence("view.bbox.width > 1300 && view.bbox.height > 650"))
    paths = visitor.filled("convergence.run")["paths"][-1]
    wait_for(lambda: visitor.data("convergence.run")["paths"][-1] > paths)
    visitor.page.keyboard.press("Escape")
    ticks = "(size => parseInt(size.value ?? size))(view.model.below[0].major_label_text_font_size)"
    line = "Math.max(...view.model.renderers.map(r => r.glyph?.line_width?.value ?? 0))"
    small = convergence(ticks), convergence(line)
    visitor.press("Present")
    wait_for(lambda: convergence(ticks) >= 1.5 * small[0] and convergence(line) >= 1.5 * small[1] > 0)
    visitor.press("Stop")
    settles(visitor)


def test_the_editor_holds_still_from_one_run_to_the_next(visit):
    def model(start):
        return f"dX = -X dt + dW; X(0) = {start}; T = 1; a = E[X]; b = E[X^2]"

    visitor = visit(f"tab=model&tolerance=0.01&seed=1&model={quote(model(1))}")
    visitor.sees(".reference", "The true value, 0.36")
    visitor.page.evaluate(
        """() => {
            const note = () => tops.add(Math.round(document.querySelector("#editor").getBoundingClientRect().top))
            window.tops = new Set()
            new MutationObserver(note).observe(document.querySelector("#headline"), {subtree: true, childList: true})
            note()
        }"""
    )
    visitor.editor.fill(model(2))
    visitor.sees(".reference", "The true value, 0.73")
    assert visitor.page.evaluate("tops.size") == 1
