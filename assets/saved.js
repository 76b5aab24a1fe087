// The controls of a page that explorer/report/saved.py wrote. They need no server. view.js comes before this.
const plots = JSON.parse(document.querySelector("#plots").textContent)

function drawPlots() {
  for (const box of document.querySelectorAll("[data-plot]:empty")) {
    if (!box.closest("[hidden]")) Bokeh.embed.embed_item(plots[box.dataset.plot].item, box.appendChild(document.createElement("div")))
  }
}

const actions = {
  play_with(button, place) {
    for (const version of document.querySelectorAll("[data-version]")) version.hidden = version.dataset.version != place
    document.querySelector(`[data-version="${place}"] [data-act=play_with][data-arg="${place}"]`).focus()
    drawPlots()
  },
  enlarge,
  csv(button, identity) {
    const {name, csv} = plots[identity], href = URL.createObjectURL(new Blob(["\ufeff" + csv]))
    Object.assign(document.createElement("a"), {href, download: `${name}.csv`}).click()
  },
}

document.addEventListener("click", ({target}) => {
  const button = target.closest?.("button")
  actions[button?.dataset.act ?? button?.dataset.local]?.(button, button.dataset.arg)
})
drawPlots()
