// A small kit for drawing on the walk-through's canvas, in the units of the data.
const INKS = {blue: "#1f83c4", orange: "#e69f00", green: "#009e73", red: "#d55e00", grey: "#8a9099"}
const clamp = value => Math.min(Math.max(value, 0), 1)
const mix = (from, to, share) => from + (to - from) * share
// How far along is the part of a motion that lasts from `start` to `end`?
const during = (progress, start, end) => clamp((progress - start) / (end - start))
const digits = (value, count = 3) => `${+value.toPrecision(count)}`.replace("-", "−")
const inkOf = value => value < 0 ? INKS.red : value > 0 ? INKS.blue : INKS.grey

function spanOf(values, padding = 0.08) {
  const low = Math.min(...values), high = Math.max(...values), margin = padding * (high - low) || 1
  return [low - margin, high + margin]
}

function ticksOf([low, high], wanted) {
  const rough = (high - low) / wanted, unit = 10 ** Math.floor(Math.log10(rough))
  const step = unit * [1, 2, 5, 10].find(each => each * unit >= rough), ticks = []
  for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(k * step)
  return ticks
}

class Sheet {
  constructor(canvas) {
    const style = getComputedStyle(canvas), ratio = devicePixelRatio
    this.width = canvas.clientWidth
    this.height = canvas.clientHeight
    canvas.width = this.width * ratio
    canvas.height = this.height * ratio
    this.pen = canvas.getContext("2d")
    this.pen.scale(ratio, ratio)
    this.pen.lineJoin = "round"
    this.unit = parseFloat(style.fontSize) / 14 // over 1 on a projector
    this.ink = style.getPropertyValue("--ink")
    this.muted = style.getPropertyValue("--muted")
    this.paper = style.getPropertyValue("--paper")
  }

  // A band of the sheet, between two shares of its height, with room for axes and `spare` pixels on the right.
  panel(top, bottom, across, up, spare = 0) {
    const unit = this.unit, right = this.width - (12 + spare) * unit
    return new Panel(this, [46 * unit, top * this.height + 22 * unit, right, bottom * this.height - 34 * unit], across, up)
  }

  text(words, x, y, {ink = this.ink, align = "left", bold = false, alpha = 1, size = 13} = {}) {
    const pen = this.pen
    pen.font = `${bold ? 600 : 400} ${size * this.unit}px Roboto, system-ui, sans-serif`
    const width = pen.measureText(words).width, start = x - width * {left: 0, center: 0.5, right: 1}[align]
    const left = Math.max(Math.min(start, this.width - width - 2), 2)
    Object.assign(pen, {globalAlpha: alpha, textBaseline: "middle", strokeStyle: this.paper, fillStyle: ink, lineWidth: 4})
    pen.setLineDash([])
    pen.strokeText(words, left, y)
    pen.fillText(words, left, y)
  }
}

class Panel {
  constructor(sheet, box, across, up) {
    Object.assign(this, {sheet, box, across, up, pen: sheet.pen})
  }

  at(x, y) {
    const [left, top, right, bottom] = this.box, share = (value, [low, high]) => (value - low) / (high - low)
    return [mix(left, right, share(x, this.across)), mix(bottom, top, share(y, this.up))]
  }

  axes(title, xName, {xTicks = ticksOf(this.across, 5), yTicks = ticksOf(this.up, 4), xText = digits} = {}) {
    const {sheet} = this, unit = sheet.unit, [left, top, right, bottom] = this.box, small = {ink: sheet.muted, size: 12}
    for (const y of yTicks) {
      this.line([[this.across[0], y], [this.across[1], y]], INKS.grey, {width: 1, alpha: 0.25})
      sheet.text(digits(y, 6), left - 6 * unit, this.at(0, y)[1], {...small, align: "right"})
    }
    for (const x of xTicks) {
      this.line([[x, this.up[0]], [x, this.up[1]]], INKS.grey, {width: 1, alpha: 0.25})
      sheet.text(xText(x, 6), this.at(x, 0)[0], bottom + 10 * unit, {...small, align: "center"})
    }
    sheet.text(title, left, top - 12 * unit, {bold: true})
    sheet.text(xName, (left + right) / 2, bottom + 25 * unit, {...small, align: "center"})
    return this
  }

  // The first `share` of the way through the points.
  trace(points, share) {
    const reach = share * (points.length - 1), whole = Math.floor(reach), shown = points.slice(0, whole + 1)
    if (reach > whole) shown.push(points[whole].map((value, axis) => mix(value, points[whole + 1][axis], reach - whole)))
    this.pen.beginPath()
    for (const point of shown) this.pen.lineTo(...this.at(...point))
  }

  inside(draw) {
    const [left, top, right, bottom] = this.box
    this.pen.save()
    this.pen.beginPath()
    this.pen.rect(left - 2, top - 2, right - left + 4, bottom - top + 4)
    this.pen.clip()
    draw()
    this.pen.restore()
  }

  line(points, ink, {width = 2, alpha = 1, dashed = false, share = 1} = {}) {
    this.inside(() => {
      Object.assign(this.pen, {strokeStyle: ink, lineWidth: width * this.sheet.unit, globalAlpha: alpha})
      this.pen.setLineDash(dashed ? [6, 4] : [])
      this.trace(points, share)
      this.pen.stroke()
    })
  }

  area(points, ink, alpha) {
    this.inside(() => {
      Object.assign(this.pen, {fillStyle: ink, globalAlpha: alpha})
      this.trace(points, 1)
      this.pen.fill()
    })
  }

  dot(x, y, ink, {radius = 4, alpha = 1, hollow = false} = {}) {
    const pen = this.pen
    Object.assign(pen, {fillStyle: hollow ? this.sheet.paper : ink, strokeStyle: ink, lineWidth: 1.5, globalAlpha: alpha})
    pen.setLineDash([])
    pen.beginPath()
    pen.arc(...this.at(x, y), radius * this.sheet.unit, 0, 2 * Math.PI)
    pen.fill()
    if (hollow) pen.stroke()
  }

  // `right` and `down` move the words from their point, in pixels.
  label(words, x, y, {right = 0, down = 0, ...look} = {}) {
    const [across, up] = this.at(x, y)
    this.sheet.text(words, across + right * this.sheet.unit, up + down * this.sheet.unit, look)
  }
}
