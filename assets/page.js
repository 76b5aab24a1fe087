// The browser's half of explorer/server/surface.py: it patches regions of the page, and reports what the visitor does.
const SILENCE = 7000 // milliseconds after which the server counts as lost
const root = document.documentElement
const find = selector => document.querySelector(selector)

// Patching keeps the elements that are there, so focus, scrolling and plots survive a frame.
function patch(parent, wanted) {
  const kept = [...parent.childNodes]
  const sameKind = (a, b) => a.nodeName == b.nodeName && a.dataset?.key == b.dataset?.key
  let at = parent.firstChild
  for (const node of [...wanted.childNodes]) {
    const index = kept.findIndex(old => sameKind(old, node))
    const old = index < 0 ? node : kept.splice(index, 1)[0]
    if (old != node) update(old, node)
    if (old == at) at = at.nextSibling
    else if (index > 0 && node.dataset?.key) {
      // Moving an element would take its focus, so what stands before it goes instead.
      for (const skipped of kept.splice(0, index)) skipped.remove()
      at = old.nextSibling
    } else parent.insertBefore(old, at)
  }
  kept.forEach(old => old.remove())
}

function update(old, node) {
  if (!old.attributes) {
    if (old.data != node.data) old.data = node.data
    return
  }
  for (const {name} of [...old.attributes]) if (!node.hasAttribute(name) && name != "open") old.removeAttribute(name)
  for (const {name, value} of node.attributes) if (old.getAttribute(name) != value) old.setAttribute(name, value)
  if (!("plot" in old.dataset || "component" in old.dataset)) patch(old, node)
}

// Plots and Panel's components are roots of the Bokeh document. Each is moved into the box that bears its id.
function mountPlots(tries = 200) {
  const boxes = [...document.querySelectorAll("[data-plot], [data-component]")].filter(box => !box.firstChild)
  for (const box of boxes) {
    const view = Bokeh.index.roots.find(each => each.model.id == (box.dataset.plot ?? box.dataset.component))
    if (view) box.append(view.el)
  }
  if (tries && boxes.some(box => !box.firstChild)) setTimeout(() => mountPlots(tries - 1), 25)
}

function save({name, text}) {
  const link = Object.assign(document.createElement("a"), {href: URL.createObjectURL(new Blob([text])), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 10000)
}

async function copy(button) {
  const text = button.closest(".copyable").querySelector("pre")
  getSelection().selectAllChildren(text)
  // Without HTTPS, as in a classroom, browsers offer only the older call.
  await (navigator.clipboard?.writeText(text.textContent) ?? document.execCommand("copy"))
}

async function reconnect() {
  const answer = await fetch(location.pathname + "/static/roboto-licence.txt", {cache: "no-store"}).catch(() => null)
  if (answer && answer.status < 500) location.reload()
  else find("#lost-again").hidden = false
}

function toggleControls(open = !root.classList.contains("controls-open")) {
  root.classList.toggle("controls-open", open)
  find("#controls-button").setAttribute("aria-expanded", open)
}

function showTop() {
  toggleControls(false)
  scrollTo(0, 0)
}

export function render({model}) {
  let number = 0, heard = 0, waiting = null, lastHeard = Date.now(), typing = 0, script = null
  const edited = new WeakMap() // for each field, the action that the server must hear before it may overwrite it

  function send(element, value = "") {
    if (waiting && waiting != element) flush()
    model.send_msg({number: ++number, act: element.dataset.act, arg: element.dataset.arg ?? "", value})
    return number
  }
  function report(field) {
    edited.set(field, send(field, field.type == "checkbox" ? (field.checked ? "on" : "") : field.value))
  }
  function flush() {
    const field = waiting
    waiting = null
    if (field) report(field)
  }
  function settle() {
    for (const field of document.querySelectorAll("[data-value]")) {
      const wanted = field.dataset.value
      if ((edited.get(field) ?? 0) > heard) continue
      if (field.type == "checkbox") field.checked = wanted == "on"
      else if (field.value != wanted) field.value = wanted
    }
  }
  function setLost(lost) {
    if (lost == root.classList.contains("lost")) return
    root.classList.toggle("lost", lost)
    find("#sidebar").inert = lost
    if (lost) toggleControls(false)
  }

  model.on("msg:custom", message => {
    lastHeard = Date.now()
    setLost(false)
    if ("reading" in message) find("#reading").hidden = !message.reading
    for (const region of document.querySelectorAll("[data-region]")) {
      if (!(region.id in message)) continue
      const wanted = Object.assign(document.createElement("template"), {innerHTML: message[region.id]})
      patch(region, wanted.content)
    }
    const dialog = find("#dialog")
    if ("dialog" in message && !!message.dialog != dialog.open) message.dialog ? dialog.showModal() : dialog.close()
    if ("look" in message) for (const name in message.look) root.classList.toggle(name, message.look[name])
    if ("address" in message) showAddress(message.address)
    if (message.download) save(message.download)
    heard = message.heard ?? heard
    if (heard >= number && waiting?.type == "range") flush()
    settle()
    mountPlots()
    if (message.script) script ??= import(URL.createObjectURL(new Blob([message.script], {type: "text/javascript"})))
    script?.then(({sync}) => sync((act, arg) => send({dataset: {act, arg: `${arg}`}})))
    root.classList.remove("opening")
  })

  // Browsers limit how often the address may change, and a dragged slider would pass that.
  let addressTimer = 0
  let leaving = false
  function showAddress(address) {
    clearTimeout(addressTimer)
    addressTimer = setTimeout(() => leaving || history.replaceState(null, "", location.pathname + address), 200)
  }

  // A long model stands after the #, and browsers load nothing when only that changes.
  addEventListener("hashchange", ({newURL}) => {
    leaving = true
    history.replaceState(null, "", newURL) // the old address may have been written over it just now
    location.reload()
  })

  document.addEventListener("input", ({target}) => {
    if (!target.dataset?.act) return
    edited.set(target, Infinity)
    if (target.type == "range" || target.type == "textarea") {
      if (waiting != target) flush()
      waiting = target
      clearTimeout(typing)
      if (target.type == "textarea") typing = setTimeout(flush, 600)
      else if (heard >= number) flush()
    }
  })
  document.addEventListener("change", async ({target}) => {
    if (target.type == "file") {
      const [file] = target.files
      if (!file) return
      // One byte too many is enough for the server to say why it is refused.
      const bytes = new Uint8Array(await file.slice(0, +target.dataset.limit + 1).arrayBuffer())
      send({dataset: {act: "open", arg: file.name}}, btoa(Array.from(bytes, byte => String.fromCharCode(byte)).join("")))
      target.value = ""
    } else if (target == waiting) flush()
    else if (target.dataset?.act && edited.get(target) == Infinity) report(target)
  })
  // A field that was edited back to what it held fires no change.
  document.addEventListener("focusout", ({target}) => edited.get(target) == Infinity && target != waiting && edited.delete(target))

  const local = {copy, reconnect, controls: () => toggleControls(), choose: () => find("#file").click()}
  document.addEventListener("click", ({target}) => {
    const button = target.closest?.("button")
    if (button?.dataset.local) local[button.dataset.local](button)
    else if (button?.dataset.act) {
      send(button)
      if (["lesson", "example"].includes(button.dataset.act)) showTop()
    } else if (target.id == "dialog") target.close()
    else if (target.id == "shade") toggleControls(false)
  })
  find("#dialog").addEventListener("close", () => send({dataset: {act: "close"}}))
  document.addEventListener("keydown", ({key, target}) => {
    if (key == "Escape") {
      find(".enlarged [data-act=enlarge]")?.click()
      toggleControls(false)
    }
    const neighbour = {ArrowLeft: "previousElementSibling", ArrowRight: "nextElementSibling"}[key]
    if (neighbour && target.role == "tab") target[neighbour]?.focus()
  })

  Bokeh.documents[0].on_event?.("connection_lost", () => setLost(true))
  setInterval(() => Date.now() - lastHeard > SILENCE && setLost(true), 500)
  send({dataset: {act: "hello", arg: location.origin + location.pathname}}, location.hash.slice(1))
  if (navigator.platform.startsWith("Win")) send({dataset: {act: "platform", arg: navigator.platform}})
}
