// The browser's half of explorer/server/surface.py: it patches regions of the page, and reports what the visitor does.
// view.js and draft.js come before it in one module.
const SILENCE = 7000 // milliseconds after which the server counts as lost
const QUICK = 200 // milliseconds for a frame. A browser that takes longer rests between frames, to stay free for clicks.
const SPARE = 50 // pixels that may stay empty under the headline, so that the editor need not move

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
  if (!("plot" in old.dataset || "component" in old.dataset || "own" in old.dataset)) patch(old, node)
}

// Plots and Panel's components are roots of the Bokeh document. Each is moved into the box that bears its id.
function mountPlots(tries = 200) {
  const boxes = [...document.querySelectorAll("[data-plot], [data-component]")].filter(box => !box.firstChild)
  for (const box of boxes) {
    const view = Bokeh.index.roots.find(each => each.model.id == (box.dataset.plot ?? box.dataset.component))
    if (view) box.append(view.el)
    if (view && box.dataset.plot) inkPlot(view)
  }
  if (tries && boxes.some(box => !box.firstChild)) setTimeout(() => mountPlots(tries - 1), 25)
}

const subjects = new WeakMap()
function dropOldZooms() {
  for (const view of plotViews()) {
    const subject = view.el.parentElement?.dataset.subject
    if (subject != subjects.get(view) && view.state.can_undo) view.reset()
    subjects.set(view, subject)
  }
}

// The editor stands under the headline, which therefore keeps its height until a new run has its verdict.
function holdHeadline(height) {
  const headline = find("#headline")
  headline.style.removeProperty("--held")
  const awaited = headline.querySelector(".facts:empty, .verdict.waiting")
  if (awaited || height - headline.offsetHeight < SPARE) headline.style.setProperty("--held", `${height}px`)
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

function setLost(lost) {
  if (lost == root.classList.contains("lost")) return
  root.classList.toggle("lost", lost)
  find("#sidebar").inert = lost
  if (lost) toggleControls(false)
}

export function render({model}) {
  let number = 0, heard = 0, waiting = null, lastHeard = Date.now(), typing = 0
  const edited = new WeakMap() // for each field, the action that the server must hear before it may overwrite it
  const scripts = new Map(), draft = new Draft()
  // The server's draft is taken only once the server has heard everything, or it would undo a newer change.
  let offered = null, opened = null, gesture = {}, cause = {}, closedAt = 0
  const settled = () => heard >= number && waiting != editor
  const editor = {dataset: {act: "set", arg: "model"}, get value() { return draft.now.model }}

  function send(act, arg = "", value = "", element = null) {
    if (waiting && waiting != element) flush()
    cause = element == editor ? draft.cause : causeOf(element)
    model.send_msg({number: ++number, act, arg: `${arg}`, value})
    return number
  }
  function causeOf(element) {
    return element && gesture.element == element ? gesture : gesture = {element}
  }
  function report(field) {
    const value = field.type == "checkbox" ? (field.checked ? "on" : "") : field.value
    edited.set(field, send(field.dataset.act, field.dataset.arg, value, field))
  }
  function flush() {
    const field = waiting
    waiting = null
    if (field) report(field)
  }
  function wait(field) {
    if (waiting != field) flush()
    waiting = field
    clearTimeout(typing)
  }

  const forScripts = {
    draft, settled, report: send,
    typed(text, burst) {
      wait(editor)
      draft.change({model: text}, burst)
      typing = setTimeout(flush, 600)
      showSteps()
    },
  }
  function showSteps() {
    find("#stage [data-local=undo]")?.setAttribute("aria-disabled", !draft.past.length)
    find("[data-local=redo]")?.setAttribute("aria-disabled", !draft.future.length)
  }
  function settle() {
    for (const field of document.querySelectorAll("[data-value]")) {
      const wanted = field.dataset.value
      if ((edited.get(field) ?? 0) > heard) continue
      if (field.type == "checkbox") field.checked = wanted == "on"
      else if (field.value != wanted) field.value = wanted
    }
    showSteps()
    for (const script of scripts.values()) script.then(({sync}) => sync(forScripts))
  }
  function sendDraft(query = "") {
    waiting = null
    send("draft", query, JSON.stringify(draft.now))
    settle()
  }
  const step = forwards => draft.step(forwards) && sendDraft()

  // Browsers limit how often the address may change, and a dragged slider would pass that.
  let address = location.search + location.hash, addressTimer = 0, writtenAt = 0, leaving = false, travelledTo = ""
  function writeAddress(how = "replaceState") {
    clearTimeout(addressTimer)
    writtenAt = Date.now()
    if (!leaving) history[how]({entry: draft.entry}, "", location.pathname + address)
  }
  function showAddress(wanted) {
    address = wanted
    clearTimeout(addressTimer)
    addressTimer = setTimeout(writeAddress, writtenAt + 400 - Date.now())
  }
  function takeRecord(message) {
    if (message.opened > opened && opened != null) { // another problem, which Back can leave again
      writeAddress()
      draft.newEntry()
      draft.keep(draft.now)
      address = message.address ?? address
      writeAddress("pushState")
    } else if ("address" in message) showAddress(message.address)
    opened = message.opened ?? opened
    offered = message.draft ?? offered
    if (offered && settled()) {
      draft.change(offered, cause)
      offered = null
    }
  }
  addEventListener("popstate", ({state}) => {
    if (!state?.entry) return
    travelledTo = location.href
    if (!draft.entries[state.entry]) return location.reload()
    draft.entry = state.entry
    draft.change(draft.entries[state.entry])
    sendDraft(location.search || "?")
    if (!root.classList.contains("lost")) showAddress(address) // unless the server sends another
  })
  // A long model stands after the #, and browsers load nothing when only that changes.
  addEventListener("hashchange", ({newURL}) => {
    if (newURL == travelledTo) return
    leaving = true
    history.replaceState(null, "", newURL) // the old address may have been written over it just now
    location.reload()
  })

  // Bokeh paints a change in the next animation frame, so the one after that finds it done.
  function acknowledge(frame) {
    const started = performance.now()
    requestAnimationFrame(() => requestAnimationFrame(() => {
      const rest = Math.min(performance.now() - started - QUICK, 2000)
      setTimeout(() => model.send_msg({drawn: frame}), document.hidden ? 0 : rest)
    }))
  }

  model.on("msg:custom", message => {
    lastHeard = Date.now()
    setLost(false)
    if ("reading" in message) find("#reading").hidden = !message.reading
    if (!("frame" in message)) return
    acknowledge(message.frame)
    heard = message.heard ?? heard
    const height = "headline" in message && find("#editor") && find("#headline").getBoundingClientRect().height
    for (const region of document.querySelectorAll("[data-region]")) {
      if (!(region.id in message)) continue
      const wanted = Object.assign(document.createElement("template"), {innerHTML: message[region.id]})
      markEnlarged(wanted.content)
      patch(region, wanted.content)
    }
    if (height) holdHeadline(height)
    const dialog = find("#dialog"), wanted = dialog.hasChildNodes() && heard >= closedAt
    if (wanted != dialog.open) wanted ? dialog.showModal() : dialog.close()
    if (message.download) save(message.download)
    if (message.script && !scripts.has(message.script))
      scripts.set(message.script, import(URL.createObjectURL(new Blob([message.script], {type: "text/javascript"}))))
    takeRecord(message)
    if (heard >= number && waiting?.type == "range") flush()
    settle()
    mountPlots()
    dropOldZooms()
    root.classList.remove("opening")
  })

  document.addEventListener("input", ({target}) => {
    if (!target.dataset?.act) return
    edited.set(target, Infinity)
    if (target.type == "text" && target.dataset.act == "set") draft.change({[target.dataset.arg]: target.value}, causeOf(target))
    if (target.type != "range") return
    wait(target)
    if (heard >= number) flush()
  })
  const tableAt = element => element.closest?.("[data-table]")?.dataset.table ?? ""
  async function open(file, table) {
    // One byte too many is enough for the server to say why it is refused.
    const bytes = new Uint8Array(await file.slice(0, +find("#file").dataset.limit + 1).arrayBuffer())
    send("open", `${table}/${file.name}`, btoa(Array.from(bytes, byte => String.fromCharCode(byte)).join("")))
  }
  // They are caught on the way down, or the editor would paste the file's text.
  for (const kind of ["dragover", "drop"]) document.addEventListener(kind, event => {
    if (!event.dataTransfer?.types.includes("Files")) return
    event.preventDefault()
    event.stopPropagation()
    if (kind == "drop") for (const file of event.dataTransfer.files) open(file, tableAt(event.target))
  }, true)
  document.addEventListener("change", async ({target}) => {
    if (target.type == "file") {
      if (!target.files[0]) return
      await open(target.files[0], target.dataset.into ?? "")
      target.value = ""
    } else if (target == waiting) flush()
    else if (target.dataset?.act && edited.get(target) == Infinity) report(target)
    gesture = {}
  })
  // A field that was edited back to what it held fires no change.
  document.addEventListener("focusout", ({target}) => edited.get(target) == Infinity && target != waiting && edited.delete(target))

  function toggleLook(name, key, word) {
    const on = root.classList.toggle(name), url = new URL(location.pathname + address, location.href)
    on ? url.searchParams.set(key, word) : url.searchParams.delete(key)
    showAddress(url.search + url.hash)
    showLook()
    send("set", name, on ? "on" : "")
    for (const view of plotViews()) {
      inkPlot(view)
      view.request_repaint()
    }
    settle() // which also repaints the walk-through
  }
  function showLook() {
    for (const name of ["dark", "presenting"]) find(`[data-local=${name}]`).setAttribute("aria-pressed", root.classList.contains(name))
  }
  function choose(button) {
    find("#file").dataset.into = tableAt(button)
    find("#file").click()
  }
  function closeDialog() {
    find("#dialog").close()
    closedAt = send("close")
  }

  const local = {
    copy, reconnect, enlarge, close: closeDialog, undo: () => step(false), redo: () => step(true),
    controls: () => toggleControls(), choose,
    dark: () => toggleLook("dark", "theme", "dark"), presenting: () => toggleLook("presenting", "present", "1"),
  }
  document.addEventListener("click", ({target, detail}) => {
    const button = target.closest?.("button")
    if (button?.dataset.local) local[button.dataset.local](button)
    else if (button?.dataset.act) {
      send(button.dataset.act, button.dataset.arg)
      if (["lesson", "example", "fit"].includes(button.dataset.act)) showTop()
    } else if (target.id == "dialog") closeDialog()
    else if (target.id == "shade") toggleControls(false)
    // Or else a lecturer's next press of the space bar would undo it.
    if (button?.dataset.local == "presenting" || (detail && button?.dataset.local == "dark"))
      (find("#walkthrough") ?? find("#stage")).focus({preventScroll: true})
  })
  find("#dialog").addEventListener("cancel", closeDialog)
  document.addEventListener("keydown", event => {
    const {key, target, ctrlKey, metaKey, shiftKey, altKey} = event, letter = key?.toLowerCase()
    if (key == "Escape") toggleControls(false)
    const neighbour = {ArrowLeft: "previousElementSibling", ArrowRight: "nextElementSibling"}[key]
    if (neighbour && target.role == "tab") target[neighbour]?.focus()
    // A field that is being typed in has the browser's own undo, and a lesson does not show the settings.
    const elsewhere = (target.type == "text" && edited.get(target) == Infinity) || find("dialog[open], #sidebar .contents")
    if (!(ctrlKey || metaKey) || altKey || elsewhere || !(letter == "z" || (letter == "y" && ctrlKey))) return
    event.preventDefault()
    step(letter == "y" || shiftKey)
  })
  document.addEventListener("beforeinput", event => { // from a menu, or a phone's keyboard
    if (!event.inputType.startsWith("history") || !event.target.closest("#editor")) return
    event.preventDefault()
    step(event.inputType == "historyRedo")
  })

  Bokeh.documents[0].on_event?.("connection_lost", () => setLost(true))
  setInterval(() => Date.now() - lastHeard > SILENCE && setLost(true), 500)
  const phone = matchMedia("(max-width: 640px)")
  phone.onchange = () => send("set", "narrow", phone.matches ? "on" : "")
  showLook()
  writeAddress()
  send("hello", location.origin + location.pathname)
  if (location.hash.startsWith("#v=")) send("address", "", `${location.search.slice(1)}&${location.hash.slice(1)}`)
  if (draft.kept) sendDraft()
  if (phone.matches) phone.onchange()
  if (navigator.platform.startsWith("Win")) send("windows", "on")
}
