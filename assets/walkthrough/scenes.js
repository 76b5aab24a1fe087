// The seven scenes. Each draws one frame from the story's data, and works out nothing but where things go.
// `beat(k)` says how far the motion of the scene's k-th beat has come, from 0 to 1.
const SPLIT = 0.64 // of the height, for the paths

function pathPanel(sheet, story, values, title, spare = 0) {
  return sheet.panel(0, SPLIT, [0, story.horizon], spanOf(values), spare).axes(title, "time t")
}

const timed = (story, xs) => xs.map((x, k) => [story.horizon * k / (xs.length - 1), x])

// Where a step with frozen coefficients may go: two standard deviations to each side of its drift.
function fan(panel, {t, tau, x, b, sigma}, ink, share, alpha = 0.14) {
  const side = sign => Array.from({length: 21}, (_, k) => {
    const spent = tau * share * (k / 20) ** 2
    return [t + spent, x + b * spent + 2 * sign * Math.abs(sigma) * Math.sqrt(spent)]
  })
  panel.area([...side(1), ...side(-1).reverse()], ink, alpha)
}

function trueValue(panel, story, alpha) {
  panel.line(panel.up.map(y => [story.truth, y]), INKS.green, {dashed: true, alpha})
  panel.label(`true value ${digits(story.truth, 5)}`, story.truth, panel.up[1], {right: 6, down: 8, ink: INKS.green, bold: true, alpha})
}

function theMean(sheet, story, beat) {
  const {paths, payoffs, horizon} = story, top = pathPanel(sheet, story, paths.flat(), "Paths of the state X")
  const ruler = sheet.panel(SPLIT, 1, spanOf([...payoffs, story.truth]), [0, 1])
  ruler.axes("What the paths pay at the end", "payoff g", {yTicks: []})
  paths.forEach((path, k) => {
    top.line(timed(story, path), INKS.blue, {width: 1.2, alpha: 0.55, share: beat(0)})
    const flown = during(beat(1), 0.5 * k / paths.length, 0.5 * k / paths.length + 0.3)
    if (beat(0) == 1) top.dot(horizon, path.at(-1), INKS.blue, {radius: 3})
    if (!flown) return
    const from = top.at(horizon, path.at(-1)), to = ruler.at(payoffs[k], 0.08 + 0.5 * k / paths.length)
    const pixels = new Panel(sheet, [0, 1, 1, 0], [0, 1], [0, 1])
    pixels.dot(mix(from[0], to[0], flown), mix(from[1], to[1], flown), INKS.blue, {alpha: 0.7})
  })
  const mean = payoffs.reduce((sum, each) => sum + each) / payoffs.length, alpha = during(beat(1), 0.8, 1)
  ruler.line([[mean, 0], [mean, 0.75]], INKS.blue, {alpha})
  trueValue(ruler, story, during(beat(2), 0, 0.4))
  ruler.label(`mean of these ${digits(mean)}`, Math.max(mean, story.truth), 0.7, {right: 6, ink: INKS.blue, bold: true, alpha})
}

function eulersGap(sheet, story, beat) {
  const {frozen, eulers, horizon} = story, fine = story.paths[frozen.path], steps = frozen.x.length - 1
  const reach = frozen.sigma.flatMap((sigma, k) => [-1, 1].map(side => frozen.x[k] + side * 1.7 * sigma * Math.sqrt(horizon / steps)))
  const top = pathPanel(sheet, story, [...fine, ...frozen.x, ...reach], "One path, and Euler's steps on the same noise", 32)
  for (let k = 0; k < steps; k++) {
    const stride = {t: horizon * k / steps, tau: horizon / steps, x: frozen.x[k], b: frozen.b[k], sigma: frozen.sigma[k]}
    fan(top, stride, INKS.orange, during(beat(0), k / steps, (k + 1) / steps))
    if (beat(0) >= k / steps) top.dot(stride.t, stride.x, INKS.orange)
  }
  top.line(timed(story, fine), INKS.blue, {share: beat(0)})
  top.line(timed(story, frozen.x), INKS.orange, {width: 3, share: beat(0)})
  const above = frozen.x.at(-1) > fine.at(-1) ? 1 : -1, ends = {right: 4, bold: true, alpha: during(beat(0), 0.9, 1)}
  top.label("Euler", horizon, frozen.x.at(-1), {...ends, down: -5 * above, ink: INKS.orange})
  top.label("true", horizon, fine.at(-1), {...ends, down: 5 * above, ink: INKS.blue})

  const ruler = sheet.panel(SPLIT, 1, spanOf([story.truth, ...eulers.map(each => each.mean)], 0.35), [0, eulers.length + 1])
  ruler.axes("Euler's mean over a great many paths", "mean payoff", {yTicks: [], xTicks: ticksOf(ruler.across, 4)})
  trueValue(ruler, story, 1)
  eulers.forEach(({steps, mean, margin}, k) => {
    const share = k ? during(beat(2), (k - 1) / 2, k / 2) : beat(1), y = eulers.length - k - 0.4, side = Math.sign(mean - story.truth)
    if (!share) return
    ruler.line([[story.truth, y], [mean, y]], INKS.red, {share})
    ruler.line([[mean - margin, y], [mean + margin, y]], INKS.orange, {width: 9, alpha: share})
    ruler.label(`${steps} steps`, mean + side * margin, y, {right: 6 * side, align: side > 0 ? "left" : "right", alpha: share})
    if (!k) ruler.label("bias", (story.truth + mean) / 2, y, {align: "center", ink: INKS.red, bold: true, alpha: share})
  })
}

function particlePanel(sheet, story) {
  const {strides, twin} = story.particle
  const reach = strides.flatMap(({x, b, tau, sigma}) => [-2.2, 2.2].map(side => x + b * tau + side * sigma * Math.sqrt(tau)))
  const panel = pathPanel(sheet, story, [...reach, ...strides.map(each => each.end), twin], "One particle")
  panel.dot(0, strides[0].x, INKS.blue, {radius: 5})
  return panel
}

function takeStride(panel, stride, share, switches = true) {
  const {t, tau, x, end} = stride
  if (!share) return
  panel.line([[t, x], [t + tau, end]], INKS.blue, {width: 3, share})
  panel.dot(t + tau * share, mix(x, end, share), INKS.blue, {radius: 5})
  if (switches && share == 1) panel.label("switch", t + tau, end, {down: 16, align: "center", bold: true})
}

function frozenLabel(panel, {t, b, sigma}, row, alpha) {
  panel.label(`frozen: b = ${digits(b)}, σ = ${digits(sigma)}`, t, panel.up[1], {right: 6, down: 10 + 17 * row, alpha})
}

function timeLine(panel, t) {
  panel.line([0.08, 0.88].map(share => [t, mix(...panel.up, share)]), INKS.grey, {dashed: true, width: 1.5})
}

function oneStep(sheet, story, beat) {
  const top = particlePanel(sheet, story), [first] = story.particle.strides, {tau, f} = story.density
  const law = sheet.panel(SPLIT, 1, top.across, [0, 1.05 * Math.max(...f)])
  law.axes("The density f of the waiting time", "waiting time τ", {yTicks: ticksOf(law.up, 3)})
  const curve = tau.map((each, k) => [each, f[k]]), drawn = first.tau * (1 - (1 - beat(0)) ** 2)
  law.area([[tau[0], 0], ...curve, [story.horizon, 0]], INKS.green, 0.15)
  law.line(curve, INKS.green)
  law.line(law.up.map(y => [drawn, y]), INKS.grey, {dashed: true, width: 1.5})
  timeLine(top, drawn)
  if (beat(0) == 1) {
    law.dot(first.tau, first.chance, INKS.green, {radius: 5})
    law.label(`τ = ${digits(first.tau)}, f(τ) = ${digits(first.chance)}`, first.tau, first.chance, {right: 8, down: -14, bold: true})
  }
  fan(top, first, INKS.blue, beat(1))
  frozenLabel(top, first, 0, beat(1))
  takeStride(top, first, during(beat(2), 0, 0.7))
}

// The weight is 1 at the start, and changes at each switch. `changes` says how far each change has come.
function weightPanel(sheet, story, until, changes) {
  const [first, second] = story.particle.strides, weights = [1, first.weight, second.weight]
  const panel = sheet.panel(SPLIT, 1, [0, story.horizon], spanOf([0, ...weights], 0.3))
  panel.axes("Its weight w", "time t", {yTicks: ticksOf(panel.up, 3)})
  const starts = story.particle.strides.map(each => each.t)
  weights.forEach((weight, k) => {
    const share = k ? changes[k - 1] : 1, now = mix(weights[k - 1] ?? 1, weight, share)
    if (!share) return
    const end = Math.max(Math.min(starts[k + 1] ?? Infinity, until), starts[k])
    panel.line([[starts[k], weights[k - 1] ?? 1], [starts[k], now], [end, now]], inkOf(now), {width: 3})
    panel.dot(starts[k], now, inkOf(now))
    if (k) panel.label(`w = ${digits(weight)}`, starts[k], now, {right: 8, down: -11, bold: true, ink: inkOf(weight), alpha: share})
  })
  return panel
}

function theSwitch(sheet, story, beat) {
  const top = particlePanel(sheet, story), [first, second] = story.particle.strides
  fan(top, first, INKS.blue, 1)
  fan(top, {...second, b: first.b, sigma: first.sigma}, INKS.grey, 1, 0.16)
  fan(top, {...second, b: mix(first.b, second.b, beat(0)), sigma: mix(first.sigma, second.sigma, beat(0))}, INKS.green, 1, 0.22)
  timeLine(top, second.t)
  frozenLabel(top, first, 0, 1)
  frozenLabel(top, second, 1, beat(0))
  top.label("The grey fan has the old b and σ, and the green the new.", 0, top.up[0], {right: 6, down: -10, ink: sheet.muted, size: 12, alpha: beat(0)})
  takeStride(top, first, 1)
  takeStride(top, second, beat(1))
  if (beat(3)) factorPanel(sheet, story, beat(3))
  else weightPanel(sheet, story, second.t + second.tau * beat(1), [1, during(beat(2), 0, 0.7)])
}

// Drawn from long steps to short ones, so that the blow-up comes last.
function factorPanel(sheet, story, share) {
  const {tau, laws} = story.factors, [wild, tame] = laws, top = 6 * tame.factor.at(-1)
  const panel = sheet.panel(SPLIT, 1, [0, story.horizon], [0, top])
  panel.axes("Roughly what a step multiplies the weight by", "length of the step, τ", {yTicks: ticksOf(panel.up, 3)})
  for (const [{factor}, ink] of [[wild, INKS.red], [tame, INKS.blue]])
    panel.line(tau.map((each, k) => [each, factor[k]]).reverse(), ink, {width: 3, share})
  const alpha = during(share, 0.7, 1)
  panel.label("κ = 1 blows up on short steps", 0, top, {right: 20, down: 10, ink: INKS.red, bold: true, alpha})
  panel.label(`κ = ${tame.kappa} stays bounded`, story.horizon, tame.factor.at(-1), {align: "right", down: -16, ink: INKS.blue, bold: true, alpha})
}

function theScore(sheet, story, beat) {
  const top = particlePanel(sheet, story), {strides, twin, payoffs, score} = story.particle, last = strides.at(-1)
  const {horizon} = story, above = last.end > twin ? 1 : -1, ends = {align: "right", bold: true, right: -4}
  fan(top, last, INKS.blue, during(beat(0), 0, 0.4))
  top.line([[last.t, last.x], [horizon, twin]], INKS.green, {width: 3, dashed: true, share: beat(1)})
  if (beat(1)) top.dot(last.t + last.tau * beat(1), mix(last.x, twin, beat(1)), INKS.green, {radius: 5, hollow: true})
  strides.forEach(each => each == last ? takeStride(top, each, during(beat(0), 0.3, 1), false) : takeStride(top, each, 1))
  top.label(`pays ${digits(payoffs[0])}`, horizon, last.end, {...ends, down: -16 * above, ink: INKS.blue, alpha: during(beat(0), 0.9, 1)})
  top.label(`twin pays ${digits(payoffs[1])}`, horizon, twin, {...ends, down: 16 * above, ink: INKS.green, alpha: during(beat(1), 0.9, 1)})
  top.label(`g = ${digits(payoffs[2])} here`, last.t, last.x, {down: 32, align: "center", alpha: during(beat(2), 0, 0.4)})
  const weight = weightPanel(sheet, story, last.t + last.tau * during(beat(0), 0.3, 1), [1, 1])
  weight.label(`score ${digits(score)}`, horizon, weight.up[1], {...ends, down: -12, size: 17, ink: inkOf(score), alpha: during(beat(3), 0, 0.5)})
}

function theCrowd(sheet, story, beat) {
  const {crowd, run} = story, top = pathPanel(sheet, story, crowd.flatMap(each => each.x), "Many particles")
  const largest = crowd.map(each => Math.abs(each.score)).sort((a, b) => b - a)[5] || 1
  crowd.forEach(({t, x, score}, k) => {
    const share = during(beat(0), 0.75 * k / crowd.length, 0.75 * k / crowd.length + 0.25), size = Math.sqrt(clamp(Math.abs(score) / largest))
    const faded = t.length == 2 ? mix(1, 0.25, beat(1) - beat(2)) : 1, alpha = faded * mix(0.22, 0.8, size)
    if (!share) return
    top.line(t.map((time, j) => [time, x[j]]), inkOf(score), {width: mix(0.8, 1.8, size), alpha, share})
    if (share == 1) top.dot(story.horizon, x.at(-1), inkOf(score), {radius: mix(1.5, 6, size), alpha})
  })
  ;[["positive score", 1], ["negative score", -1], ["score of 0", 0]].forEach(([words, sign], row) =>
    top.label(words, 0, top.up[1], {right: 6, down: 10 + 16 * row, ink: inkOf(sign), bold: true}))

  const logs = run.paths.map(Math.log10), frozenOnce = story.unswitched, [euler] = story.eulers
  const late = run.mean.slice(run.mean.length >> 2)
  const low = sheet.panel(SPLIT, 1, [logs[0], logs.at(-1)], spanOf([story.truth, frozenOnce, euler.mean, ...late], 0.25))
  const xTicks = [4, 5, 6].filter(each => each >= logs[0]), level = y => low.across.map(x => [x, y])
  low.axes("The mean score", "number of particles", {xTicks, xText: power => (10 ** power).toLocaleString("en"), yTicks: ticksOf(low.up, 3)})
  const side = frozenOnce > story.truth ? 1 : -1, alpha = during(beat(1), 0, 0.3), middle = mix(...low.across, 0.12)
  low.line(level(frozenOnce), INKS.orange, {alpha})
  low.label("only those that never switch", low.across[1], frozenOnce, {align: "right", down: -10 * side, ink: INKS.orange, bold: true, alpha})
  low.line([[middle, frozenOnce], [middle, run.mean.at(-1)]], INKS.red, {width: 3, share: during(beat(1), 0.3, 1), alpha})
  low.label(`${side > 0 ? "↓" : "↑"} corrections from those that switch`, middle, mix(frozenOnce, story.truth, 0.4), {right: 8, ink: INKS.red, bold: true, alpha: during(beat(1), 0.6, 1)})
  const seen = logs.slice(0, Math.ceil(beat(2) * logs.length)), edge = sign => seen.map((x, k) => [x, run.mean[k] + sign * run.margin[k]])
  if (seen.length > 1) {
    low.area([...edge(1), ...edge(-1).reverse()], INKS.blue, 0.2)
    low.line(edge(0), INKS.blue, {width: 2.5})
    low.label("all particles", seen.at(-1), run.mean[seen.length - 1], {align: "right", down: -11 * side, ink: INKS.blue, bold: true})
  }
  low.line(level(story.truth), INKS.green, {dashed: true})
  low.label("true value", low.across[1], story.truth, {align: "right", down: 11 * side, ink: INKS.green, bold: true})
}

function resampling(sheet, story, beat) {
  const {fates} = story, count = fates.length, total = fates.reduce((sum, each) => sum + each.copies, 0)
  const panel = new Panel(sheet, [0, 0, sheet.width, sheet.height], [0, 1], [1, 0]), heaviest = Math.max(...fates.map(each => Math.abs(each.weight)))
  const widest = Math.min(sheet.width / count / 2.05, sheet.height / 11) / sheet.unit, radiusOf = weight => Math.max(widest * Math.sqrt(Math.abs(weight) / heaviest), 2.5)
  const centred = {align: "center", size: 12}, heading = (words, y, alpha) => panel.label(words, 0, y, {bold: true, alpha})
  const landed = during(beat(1), 0.5, 1)
  let slot = 0
  fates.forEach(({weight, expected, copies}, k) => {
    const x = (k + 0.5) / count, arrived = during(beat(0), 0.6 * k / count, 0.6 * k / count + 0.4), ink = inkOf(weight)
    panel.dot(x, 0.17, ink, {radius: radiusOf(weight) * arrived, alpha: copies ? 0.85 : mix(0.85, 0.25, landed)})
    panel.label(digits(weight, 2), x, 0.295, {...centred, alpha: arrived})
    panel.label(expected.toFixed(2), x, 0.44, {...centred, alpha: during(beat(1), 0, 0.25)})
    panel.label(copies ? `gets ${copies}` : "dies", x, 0.5, {...centred, bold: true, ink: copies ? sheet.ink : sheet.muted, alpha: during(beat(1), 0.3, 0.5)})
    for (let copy = 0; copy < copies && landed; copy++) {
      const to = (slot++ + 0.5) / total, shared = weight / expected
      panel.line([[x, 0.53], [to, 0.77]], ink, {width: 1, alpha: 0.5, share: landed})
      panel.dot(mix(x, to, landed), mix(0.53, 0.8, landed), ink, {radius: mix(radiusOf(weight) * 0.8, radiusOf(shared), beat(2)), alpha: 0.85})
      panel.label(digits(shared, 2), to, 0.91, {...centred, size: total > 8 && sheet.width < 450 ? 10 : 12, alpha: beat(2)})
    }
  })
  heading("Weights before (blue is positive, orange is negative)", 0.035, 1)
  heading("Copies due, and what chance gives", 0.375, during(beat(1), 0, 0.25))
  heading("Weights after, each divided by the copies due", 0.705, beat(2))
}

const SCENES = [theMean, eulersGap, oneStep, theSwitch, theScore, theCrowd, resampling]
