// What is only a view, and so needs no server. The dashboard and a saved page both begin with this.
const root = document.documentElement
const find = selector => document.querySelector(selector)
const plotViews = () => window.Bokeh?.index.roots.filter(view => view.model.renderers) ?? []
let enlarged = null // the key of the card that fills the window

function markEnlarged(within) {
  for (const button of within.querySelectorAll("[data-local=enlarge]")) {
    const card = button.closest(".card"), word = card.classList.toggle("enlarged", card.dataset.key == enlarged) ? "Shrink" : "Enlarge"
    button.textContent = word
    button.setAttribute("aria-label", button.getAttribute("aria-label").replace(/^\w+/, word))
  }
}

function enlarge(button) {
  const key = button?.closest(".card").dataset.key
  enlarged = key == enlarged ? null : key
  markEnlarged(document)
}

// Axes take their colour from page.css. Words inside a plot cannot, so they are given it here.
function inkPlot({model}) {
  const text_color = getComputedStyle(root).getPropertyValue("--ink")
  for (const {glyph} of model.renderers) if (glyph?.tags.includes("ink")) glyph.setv({text_color}, {sync: false})
}

document.addEventListener("keydown", ({key}) => key == "Escape" && enlarge(null))
