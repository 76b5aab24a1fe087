// The model's editor. It only shows the draft of draft.js, which also does the undoing. GREEK and USAGE come from views/model.py.
//
// It is CodeMirror 6, since Panel's Ace does not use the browser's own text editing, as phones and screen readers need.
// To build explorer/static/codemirror.js again, run this in an empty folder:
//
//   npm install @codemirror/view@6.44.5 @codemirror/state@6.7.6 @codemirror/commands@6.11.2 @codemirror/autocomplete@6.20.4 esbuild
//   npx esbuild --bundle --minify --format=esm > codemirror.js <<'END'
//   export {EditorState, StateEffect, StateField} from "@codemirror/state"
//   export {Decoration, EditorView, keymap, lineNumbers, tooltips} from "@codemirror/view"
//   export {standardKeymap} from "@codemirror/commands"
//   export {acceptCompletion, autocompletion, completionKeymap} from "@codemirror/autocomplete"
//   END
const {Decoration, EditorState, EditorView, StateEffect, StateField, acceptCompletion, autocompletion, completionKeymap, keymap, lineNumbers, standardKeymap, tooltips} =
  await import(new URL("explorer/static/codemirror.js", document.baseURI).href)
const BURST = 1000 // milliseconds of quiet that end one step of typing
const told = StateEffect.define() // the server's names, and where the mistake is
let view = null, page = null, names = {}, lastTold = "", burst = {at: 0}

function kindOf(word) {
  const spelt = [...word].map(letter => GREEK[letter] ?? letter).join(""), family = spelt.replace(/_[^_]*$/, "_")
  const plain = family.endsWith("_") && [family, family.slice(1)].some(each => Object.hasOwn(names, each)) ? family : spelt.replace(/_(?=[0-9]+$)|_[tT]$/, "")
  const moved = plain[0] == "d" && names[plain.slice(1)]
  return Object.hasOwn(names, plain) ? names[plain] : ["state", "noise"].includes(moved) && moved
}

const colours = EditorView.decorations.of(({state, viewport: {from, to}}) => Decoration.set(
  [...state.sliceDoc(from, to).matchAll(/#.*|[0-9.]+(e[-+]?[0-9]+)?|\p{L}[\p{L}0-9_]*/gu)].flatMap(({0: word, index}) => {
    const kind = word[0] == "#" ? "remark" : kindOf(word)
    return kind ? [Decoration.mark({class: `name-${kind}`}).range(from + index, from + index + word.length)] : []
  })
))

// The word at the position is marked, or the last one before it if a line ends too soon.
function marksAt(state, position) {
  const line = state.doc.lineAt(position), words = [...line.text.matchAll(/[\p{L}0-9_.]+|\S/gu)]
  const word = words.find(each => line.from + each.index + each[0].length > position) ?? words.at(-1)
  const marked = word ? [Decoration.mark({class: "wrong"}).range(line.from + word.index, line.from + word.index + word[0].length)] : []
  return Decoration.set([Decoration.line({class: "wrong-line"}).range(line.from), ...marked], true)
}

const mistake = StateField.define({
  create: () => Decoration.none,
  update(marks, {effects, changes, state}) {
    const news = effects.find(effect => effect.is(told))
    return !news ? marks.map(changes) : news.value == null ? Decoration.none : marksAt(state, news.value)
  },
  provide: field => EditorView.decorations.from(field),
})

// A lone letter is mostly a whole name, so it opens no list.
function complete(context) {
  const word = context.matchBefore(/\p{L}[\p{L}0-9_]*/u), line = context.state.doc.lineAt(context.pos)
  if (line.text.slice(0, context.pos - line.from).includes("#")) return null
  if (!context.explicit && !(word?.text.length > 1)) return null
  const options = Object.entries(names).filter(([name]) => name.startsWith(word?.text ?? "") && name != word?.text)
    .sort(([, a], [, b]) => (a == "function") - (b == "function"))
    .map(([label, kind]) => kind == "function" ? {label, detail: USAGE[label].slice(label.length), apply: `${label}(`} : {label, detail: kind})
  return {from: word?.from ?? context.pos, options, filter: false}
}

function typed({docChanged, state, transactions}) {
  if (!docChanged || transactions.some(each => each.isUserEvent("draft"))) return
  const byKey = transactions.every(each => each.isUserEvent("input.type") || each.isUserEvent("delete.backward") || each.isUserEvent("delete.forward"))
  const replaces = transactions.some(each => !each.startState.selection.main.empty)
  if (!byKey || replaces || Date.now() - burst.at > BURST) burst = {}
  burst.at = byKey ? Date.now() : 0
  page.typed(state.doc.toString(), burst)
}

const extensions = [
  lineNumbers(), EditorView.lineWrapping, colours, mistake, EditorView.updateListener.of(typed),
  tooltips({position: "absolute"}), // the headline above may grow or shrink while a list is open
  autocompletion({override: [complete], icons: false, defaultKeymap: false}),
  // Enter always ends the line, since a new name may begin like a known one.
  keymap.of([{key: "Tab", run: acceptCompletion}, ...completionKeymap.filter(({key}) => key != "Enter"), ...standardKeymap]),
  EditorView.contentAttributes.of({"aria-label": "Model", "aria-describedby": "model-help"}),
]

// Only what differs is replaced, so that the cursor and the scrolling stay.
function show(text) {
  const old = view.state.doc.toString()
  if (old == text) return
  let from = 0, tail = 0
  while (from < Math.min(old.length, text.length) && old[from] == text[from]) from++
  while (tail < Math.min(old.length, text.length) - from && old.at(-1 - tail) == text.at(-1 - tail)) tail++
  const changes = {from, to: old.length - tail, insert: text.slice(from, text.length - tail)}
  view.dispatch({changes, userEvent: "draft", ...view.hasFocus && {selection: {anchor: text.length - tail}, scrollIntoView: true}})
  burst = {at: 0}
}

export function sync(given) {
  const box = document.querySelector("#editor"), text = (page = given).draft.now?.model.replace(/\r\n?/g, "\n")
  if (!box || text == null) return
  view ??= new EditorView({state: EditorState.create({doc: text, extensions})})
  if (view.dom.parentNode != box) box.append(view.dom)
  show(text)
  if (!page.settled()) return void (lastTold = "") // what the server last said is about an older text
  const news = JSON.stringify([box.dataset, text]), wrong = "wrong" in box.dataset
  if (news == lastTold) return
  lastTold = news
  names = JSON.parse(box.dataset.names)
  view.contentDOM.setAttribute("aria-invalid", wrong)
  // Python counts characters where JavaScript counts halves of some.
  view.dispatch({effects: told.of("mistake" in box.dataset ? [...text].slice(0, +box.dataset.mistake).join("").length : null)})
}
