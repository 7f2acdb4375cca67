"use strict";
// Axes and lines in SVG. Text only ever goes in through textContent.

const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];

// To three figures, as a reader would write it.
function show(value, figures = 3) {
  if (Number.isNaN(value)) return "–";
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "−∞";
  return value.toLocaleString("en", { maximumSignificantDigits: figures }).replace("-", "−");
}

// A value that somebody stated, such as a dose or a year of birth, keeps its whole part.
function stated(value) {
  if (Number.isInteger(value) && Math.abs(value) < 1e4) return String(value);
  return show(value, Math.min(15, Math.max(5, Math.ceil(Math.log10(Math.abs(value) + 1)) || 0)));
}

function percent(share) {
  if (Number.isNaN(share)) return "–";
  return share < 0.001 ? "under 0.1%" : share > 0.99 ? "over 99%" : `${show(100 * share, 2)}%`;
}

const tickText = (value) => show(value, 10);
const percentTick = (share) => `${show(100 * share)}%`;

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function range(values, margin) {
  let low = Infinity, high = -Infinity;
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const room = high - low > 1e-6 * Math.abs(high) ? margin * (high - low) : Math.abs(high) / 10 || 1;
  return [low - room, high + room];
}

function ticks(low, high, count, log) {
  const candidates = [];
  if (log) {
    const factors = high / low > 10 ** (count / 3) ? [1] : [1, 2, 5];
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
      candidates.push(...factors.map((factor) => factor * 10 ** power));
    }
  } else {
    const unit = 10 ** Math.floor(Math.log10((high - low) / count));
    const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (factor * unit) <= count);
    for (let i = Math.ceil(low / step); i * step <= high; i++) candidates.push(i * step || 0);
  }
  return candidates.filter((tick) => tick >= low && tick <= high);
}

// Words that fit in so many pixels. Their middle gives way, as the end often holds the unit.
function fitted(words, pixels) {
  const most = Math.max(3, Math.floor(pixels / 6.8)), tail = Math.floor(most / 3);
  return words.length <= most ? words : `${words.slice(0, most - tail - 1)}…${words.slice(-tail)}`;
}

// Empties `box`, draws axes in it, and returns the means to draw on them.
function chart(box, { xs, ys, xName, yName = "", height = 200, log = false, classes = null, yLabel = tickText }) {
  box.replaceChildren();
  const width = box.clientWidth, [x0, x1] = range(xs, 0), [y0, y1] = range(ys, 0.06);
  const yTicks = ticks(y0, y1, height / 45);
  const left = 14 + 7 * Math.max(2, ...yTicks.map((tick) => yLabel(tick).length));
  const top = yName ? 26 : 8, bottom = height - 42, inset = classes ? 36 : 10;
  const logged = log && x1 > 5 * x0 && x0 > 0, stretch = logged ? Math.log : (value) => value;
  const share = (value) => (stretch(value) - stretch(x0)) / (stretch(x1) - stretch(x0));
  const x = (value) => left + inset + share(value) * (width - left - 2 * inset - 4);
  const y = (value) => bottom - ((Math.min(Math.max(value, y0), y1) - y0) / (y1 - y0)) * (bottom - top);
  const svg = add(box, "svg", { width, height, viewBox: `0 0 ${width} ${height}` });
  for (const tick of yTicks) {
    add(svg, "line", { x1: left, x2: width, y1: y(tick), y2: y(tick), stroke: "#e8ebef" });
    add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, yLabel(tick));
  }
  for (const tick of classes ? new Set(xs) : ticks(x0, x1, width / 70, logged)) {
    add(svg, "text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, classes ? fitted(classes[tick], (width - left) / new Set(xs).size) : tickText(tick));
  }
  add(svg, "line", { x1: left, x2: width, y1: bottom, y2: bottom, stroke: "#9aa4b1" });
  const across = fitted(xName + (logged ? " (log scale)" : ""), width);
  add(svg, "text", { x: width / 2, y: height - 5, "text-anchor": "middle" }, across);
  add(svg, "text", { x: 0, y: 13 }, fitted(yName, width));
  const points = (pairs) => pairs.map(([across, up]) => `${x(across)},${y(up)}`).join(" ");
  const line = (pairs, stroke, more = {}) =>
    add(svg, "polyline", { points: points(pairs), fill: "none", stroke, "stroke-width": 2, ...more });
  return { svg, x, y, top, bottom, points, line };
}
