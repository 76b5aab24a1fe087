// Plays the walk-through. A scene has a few beats, and a beat is a sentence or two with one motion.
const MOTION = 2.6, WORDS_A_SECOND = 3 // seconds that a motion takes, and the pace of reading
const calm = matchMedia("(prefers-reduced-motion: reduce)").matches
const player = {host: null, json: "", story: null, scene: null, beat: 0, clock: 0, playing: !calm, moving: true, report: null, frame: 0}
const resized = new ResizeObserver(() => paint())

const beatsOf = scene => player.host.querySelectorAll(".scene")[scene].querySelectorAll("p")

function paint() {
  if (!player.host?.isConnected) return
  const now = calm ? 1 : clamp(player.clock / MOTION), beat = k => k < player.beat ? 1 : k > player.beat ? 0 : now
  SCENES[player.scene](new Sheet(player.host.querySelector("canvas")), player.story, beat)
}

function showPlace() {
  const {host, scene, beat} = player, control = action => host.querySelector(`button[data-walk="${action}"]`)
  host.querySelectorAll(".scene").forEach((article, k) => {
    article.hidden = k != scene
    control(`scene ${k}`).setAttribute("aria-pressed", k == scene)
  })
  beatsOf(scene).forEach((words, k) => words.className = k == beat ? "now" : "")
  control("play").textContent = player.playing ? "Pause" : "Play"
  control("back").setAttribute("aria-disabled", !neighbour(-1))
  control("next").setAttribute("aria-disabled", !neighbour(1))
  cancelAnimationFrame(player.frame)
  animate(performance.now())
}

function animate(then) {
  paint()
  if (!player.host?.isConnected || !(player.playing || (player.moving && player.clock < MOTION))) return
  const step = now => {
    if (!player.host?.isConnected) return
    const moved = player.clock < MOTION
    player.clock += Math.min(Math.max(now - then, 0), 100) / 1000 // a hidden tab must not skip ahead
    then = now
    const reading = beatsOf(player.scene)[player.beat].textContent.split(/\s+/).length / WORDS_A_SECOND
    if (player.playing && player.clock > MOTION + reading) neighbour(1) ? go(...neighbour(1)) : togglePlay()
    else if (moved) animate(now)
    else player.frame = requestAnimationFrame(step)
  }
  player.frame = requestAnimationFrame(step)
}

function neighbour(direction) {
  const beat = player.beat + direction, scene = player.scene + direction
  if (beat >= 0 && beat < beatsOf(player.scene).length) return [player.scene, beat]
  return SCENES[scene] && [scene, direction > 0 ? 0 : beatsOf(scene).length - 1]
}

function go(scene, beat) {
  if (scene != player.scene) player.report("scene", scene + 1)
  Object.assign(player, {scene, beat, clock: 0, moving: true})
  showPlace()
}

function togglePlay() {
  player.playing = player.moving = !player.playing
  if (player.playing && !neighbour(1) && player.clock > MOTION) go(0, 0)
  else showPlace()
}

// Whoever steps by hand sets the pace from then on.
function direct(action) {
  const [name, number] = action.split(" ")
  if (name == "play") return togglePlay()
  const place = {back: neighbour(-1), next: neighbour(1), scene: [+number, 0], beat: [player.scene, +number]}[name]
  if (!place) return
  player.playing = false
  go(...place)
}

// The page calls this after every message, since a patch may have brought the walk-through or changed it.
export function sync({report}) {
  const host = document.querySelector("#walkthrough"), arrived = host != player.host
  Object.assign(player, {host, report})
  if (!host) return
  if (arrived) {
    resized.disconnect()
    resized.observe(host.querySelector("canvas"))
    host.focus({preventScroll: true}) // so that the keys work at once
  }
  if (host.dataset.story != player.json) Object.assign(player, {json: host.dataset.story, story: JSON.parse(host.dataset.story), clock: 0, moving: true})
  player.scene ??= +host.closest("[data-scene]").dataset.scene
  showPlace()
}

document.addEventListener("click", ({target}) => {
  const action = target.closest?.("#walkthrough [data-walk]")?.dataset.walk
  if (action) direct(action)
})

document.addEventListener("keydown", event => {
  const action = {ArrowLeft: "back", PageUp: "back", ArrowRight: "next", PageDown: "next", " ": "play"}[event.key]
  const taken = event.target.closest?.(`input, select, textarea, dialog, [role=tab]${action == "play" ? ", button, summary" : ""}`)
  if (!action || !player.host || taken || event.altKey || event.ctrlKey || event.metaKey) return
  event.preventDefault()
  direct(action)
})
