// The draft is what the controls hold, valid or not. The browser keeps it, with the steps that led to it, so that
// neither a reload nor a lost server can take it. Each entry of the browser's history has a draft of its own.
const STORAGE = "switchmc draft 1", MOST_STEPS = 200, MOST_ENTRIES = 50, MOST_CHARACTERS = 1e6

class Draft {
  constructor() {
    let stored = null
    try { stored = JSON.parse(sessionStorage.getItem(STORAGE)) } catch {} // a browser may refuse to store anything
    Object.assign(this, {now: null, past: [], future: [], entries: {}}, stored, {cause: null})
    this.entry = history.state?.entry ?? this.newEntry()
    this.kept = this.entries[this.entry] // from before a reload
    if (this.kept) this.change(this.kept)
  }

  newEntry() {
    return this.entry = `${Date.now()} ${Math.random()}`
  }

  // Changes with one cause, such as a drag or a burst of typing, make one step.
  change(values, cause = {}) {
    const next = {...this.now, ...values}
    if (this.now && Object.keys(next).some(name => next[name] != this.now[name])) {
      if (cause != this.cause) this.past = [...this.past, this.now].slice(-MOST_STEPS)
      Object.assign(this, {future: [], cause})
    }
    this.keep(next)
  }

  step(forwards) {
    const [from, to] = forwards ? [this.future, this.past] : [this.past, this.future]
    if (!from.length) return false
    to.push(this.now)
    this.cause = null
    this.keep(from.pop())
    return true
  }

  keep(now) {
    const others = Object.entries(this.entries).filter(([entry]) => entry != this.entry)
    Object.assign(this, {now, entries: {...Object.fromEntries(others.slice(-MOST_ENTRIES)), [this.entry]: now}})
    const fitting = Math.floor(MOST_CHARACTERS / JSON.stringify(now).length / 2) || 1
    const whole = {now, past: this.past.slice(-fitting), future: this.future.slice(-fitting), entries: this.entries}
    for (const stored of [whole, {entries: {[this.entry]: now}}]) {
      try { return sessionStorage.setItem(STORAGE, JSON.stringify(stored)) } catch {} // too large, or refused
    }
  }
}
