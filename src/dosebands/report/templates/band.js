// One person's band, risk or quantiles: drawn, and put into words. `data` is from band_data.py.

const byId = (id) => document.getElementById(id);
const doseText = (data, dose) => (data.classes ? data.classes[dose] : stated(dose));
const doseAxis = (data) => ({ xName: data.names.dose, log: data.logDose, classes: data.classes });
const levelText = (level) => `${show(100 * level, 6)}%`;

const reasonOf = (data, flags) => data.reasons.filter(([bit]) => flags & bit).map(([, words]) => words.replace("unbounded: ", "")).join("; ");

function choiceOf(data, who) {
  return data.chosen && Object.fromEntries(Object.entries(data.chosen).map(([name, values]) => [name, Number(values[who])]));
}

function choiceInWords(data, choice) {
  const reason = reasonOf(data, choice.flags), text = valueText(data, choice);
  if (Number.isNaN(choice.dose)) return `No dose can be chosen (${reason}).`;
  const [low, high] = [choice.window_low, choice.window_high].map((end) => (data.classes ? doseText(data, end) : show(end)));
  const window = Number.isNaN(choice.window_low) || low === high ? "" : ` The best dose may lie from ${low} to ${high}.`;
  const ends = { both: `between ${text(choice.lower)} and ${text(choice.upper)}`, upper: `at most ${text(choice.upper)}`, lower: `at least ${text(choice.lower)}` };
  const band = data.names.chosenFor
    ? `At the chosen dose, the ${data.names.chosenFor} is ${percent(choice.risk)}.`
    : `At the chosen dose, ${data.names.y} would be ${ends[data.side]} (${data.names.shade}).`;
  return `Chosen: ${data.names.dose} ${doseText(data, choice.dose)}.${window} ${band}${reason ? ` Note: ${reason}.` : ""}`;
}

function intervalsOf(data, who) {
  const points = [], onPaths = data.arms.length > 0, count = data.levels.length;
  for (let i = data.starts[who]; i < data.starts[who + 1]; i++) {
    const dose = data.doses[data.grid ? i % data.perRow : i], flags = data.flags[i];
    const [estimate, lower, upper, effective] = ["estimate", "lower", "upper", "effective_n"].map((name) => Number(data[name][i]));
    points.push({
      dose, x: onPaths ? data.steps[i] : dose, arm: data.arms[i], estimate, lower, upper, effective,
      quantiles: Array.from(data.quantiles.slice(i * count, (i + 1) * count), Number),
      competing: data.competing ? Number(data.competing[i]) : NaN,
      open: (flags & data.unboundedFlags) > 0,
      refused: (flags & data.refusedFlags) > 0,
      apart: !onPaths && data.masses.includes(dose),
      reason: reasonOf(data, flags),
    });
  }
  return points.sort((a, b) => a.x - b.x);
}

// Each point's values in words, with as many figures as tell its two ends apart.
function valueText(data, point) {
  if (data.risk) return percent;
  if (data.points) return (change) => `${show(100 * change, 2)} points`;
  if (data.words) return (code) => data.words[code] ?? "–";
  const closeness = Math.max(Math.abs(point.lower), Math.abs(point.upper)) / (point.upper - point.lower);
  const figures = 3 + (Number.isFinite(closeness) ? Math.min(4, Math.max(0, Math.floor(Math.log10(closeness)))) : 0);
  return (value) => (data.horizon && Number.isFinite(value) && value >= data.horizon * (1 - 1e-6) ? `${stated(data.horizon)} or later` : show(value, figures));
}

function inWords(data, point) {
  const path = data.arms.length ? `${point.arm}, ${data.names.along} ${stated(point.x)}, ` : "At ";
  const where = `${path}${data.names.dose} ${doseText(data, point.dose)}`, text = valueText(data, point);
  if (point.open) return `${where}: the data cannot tell (${point.reason}).`;
  const [low, middle, high] = [point.lower, point.estimate, point.upper].map((value) => text(value));
  const ends = { both: `between ${low} and ${high}`, upper: `at most ${high}`, lower: `at least ${low}` };
  const typically = `typically ${middle.endsWith("later") || data.words ? "" : "about "}${middle}`;
  if (high.endsWith("later")) Object.assign(ends, { both: `at least ${low}`, upper: "may be past the horizon" });
  let said = `${data.names.y} ${low.endsWith("later") ? low : ends[data.side]}, and ${typically}`;
  if (data.names.line) said = `the ${data.names.y} is ${/^\d/.test(middle) ? "about " : ""}${middle}`;
  if (data.names.line && !Number.isNaN(point.lower)) said += ` (${data.names.shade} ${low} to ${high})`;
  if (data.levels.length) said = `${data.names.y} ${data.levels.map((level, j) => `${text(point.quantiles[j])} (${levelText(level)} quantile)`).join(", ")}`;
  if (!Number.isNaN(point.competing)) said += `. The chance that a competing event comes first is ${percent(point.competing)}`;
  return `${where}: ${said}.${point.reason ? ` Note: ${point.reason}.` : ""}`;
}

// Shades the doses with no answer, and returns the runs of those that have one.
function answeredRuns(plot, series, key) {
  const runs = [];
  series.forEach((point, i) => {
    const before = series[i - 1], after = series[i + 1];
    if (point.open) {
      const reach = (other, way) => (other && !point.apart ? plot.x(other.x) : plot.x(point.x) + 8 * way);
      const [from, to] = [reach(before, -1), reach(after, 1)];
      const fill = point.refused ? "#eeeeee" : "url(#hatch)";
      add(plot.svg, "rect", { class: "open", x: from, width: to - from, y: plot.top, height: plot.bottom - plot.top, fill });
      if (point.refused) key("doses out of range for them", "background:#eeeeee");
      else key("the data cannot tell", "background:repeating-linear-gradient(135deg,#b4bcc6 0 1.5px,#fff 0 5px)");
    } else if (before && !before.open && !before.apart && !point.apart) runs.at(-1).push(point);
    else runs.push([point]);
  });
  return runs;
}

function drawSeries(data, plot, series, colour, key) {
  const runs = answeredRuns(plot, series, key), levels = data.levels, middle = Math.floor(levels.length / 2);
  const edge = (run, value) => run.map((point) => [point.x, value(point)]);
  const shade = (low, high) => runs.forEach((run) => {
    const points = plot.points([...edge(run, high), ...edge(run, low).reverse()]);
    add(plot.svg, "polygon", { points, fill: colour, stroke: colour, "stroke-width": run.length > 1 ? 0 : 10, opacity: 0.17 });
  });
  const line = (value, look, dots = true) => runs.forEach((run) => {
    plot.line(edge(run, value), colour, look);
    if (dots && run.length === 1) add(plot.svg, "circle", { cx: plot.x(run[0].x), cy: plot.y(value(run[0])), r: 3, fill: colour });
  });
  const lineKey = (words, dash) => key(words + (runs.some((run) => run.length === 1) ? " (a dot at a single dose)" : ""), `height:.3rem;border-top:2px ${dash} ${colour}`);
  if (levels.length) {
    for (let low = 0, high = levels.length - 1; low < high; low++, high--) {
      shade((point) => point.quantiles[low], (point) => point.quantiles[high]);
      key(`${levelText(levels[low])} to ${levelText(levels[high])} quantile`, `background:${colour};opacity:${1 - 0.83 ** (low + 1)}`);
    }
    if (levels.length % 2) line((point) => point.quantiles[middle]), lineKey(`${levelText(levels[middle])} quantile`, "solid");
    return;
  }
  const hasEnds = runs.some((run) => !Number.isNaN(run[0].lower));
  if (hasEnds) shade((point) => point.lower, (point) => point.upper);
  if (data.names.line) {
    line((point) => point.estimate);
    lineKey(data.names.line, "solid");
    if (hasEnds) key(data.names.shade, `background:${colour}2b`);
    return;
  }
  for (const end of ["lower", "upper"]) if (["both", end].includes(data.side)) line((point) => point[end], {}, false);
  key(series[0]?.arm ?? data.names.shade, `background:${colour}2b;border-top:2px solid ${colour}`);
  line((point) => point.estimate, { "stroke-width": 1.3, "stroke-dasharray": "5 4" });
  lineKey(data.arms.length ? `${series[0]?.arm}: typical` : "typical", "dashed");
}

// Draws into #band and #key. `onStop(points)` hears which dose is being read, first at `start`.
function drawBand(data, points, start, choice, onStop) {
  const past = data.past ?? [];
  const values = (point) => (data.levels.length ? point.quantiles : [point.estimate, point.lower, point.upper]);
  const ys = [...points.filter((point) => !point.open).flatMap(values), ...(data.goal ?? []), ...(data.risk ? [0] : []), ...past.map(([, outcome]) => outcome), data.noEffect ?? NaN, choice?.lower, choice?.upper];
  const axis = data.arms.length ? { xName: data.names.along } : doseAxis(data), stops = [...new Set(points.map((point) => point.x))];
  const box = byId("band"), yLabel = data.risk || data.points ? percentTick : data.words ? (code) => data.words[code] ?? "" : tickText;
  const plot = chart(box, { ...axis, xs: stops, ys, yName: data.names.y, yLabel, height: innerWidth < 600 ? 290 : 360 });
  const hatch = add(add(plot.svg, "defs"), "pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  add(hatch, "rect", { width: 1.5, height: 7, fill: "#b4bcc6" });
  const keys = new Map(), key = (words, style) => keys.set(words, style);
  (data.arms.length ? [...new Set(data.arms)] : [undefined]).forEach((arm, i) => {
    const series = points.filter((point) => point.arm === arm);
    if (series.length) drawSeries(data, plot, series, COLOURS[i % COLOURS.length], key);
  });
  for (const goal of data.goal ?? []) {
    plot.line([[stops[0], goal], [stops.at(-1), goal]], "#1c2430", { "stroke-width": 1, "stroke-dasharray": "2 3" });
    key("goal", "height:.3rem;border-top:2px dotted #1c2430");
  }
  if (data.noEffect !== null) {
    plot.line([[stops[0], data.noEffect], [stops.at(-1), data.noEffect]], "#1c2430", { class: "no-effect", "stroke-width": 1, "stroke-dasharray": "2 3" });
    key("no effect", "height:.3rem;border-top:2px dotted #1c2430");
  }
  if (choice && !Number.isNaN(choice.dose)) {
    if (!Number.isNaN(choice.window_low)) {
      const [from, to] = [choice.window_low, choice.window_high].map(plot.x);
      add(plot.svg, "rect", { x: from - 2, width: to - from + 4, y: plot.bottom - 6, height: 5, fill: COLOURS[1] });
      key("where the best dose may lie", `height:.3rem;background:${COLOURS[1]}`);
    }
    const ownBand = "lower" in choice && !data.risk, ends = ownBand ? [choice.lower, choice.upper] : [-Infinity, Infinity];
    plot.line(ends.map((end) => [choice.dose, end]), COLOURS[1], { class: "chosen", "stroke-width": ownBand ? 5 : 2 });
    key(ownBand ? "chosen dose, and its band, which allows for its having been chosen" : "chosen dose", `width:0;border-left:4px solid ${COLOURS[1]}`);
  }
  for (const [dose, outcome] of past) {
    add(plot.svg, "circle", { class: "past", cx: plot.x(dose), cy: plot.y(outcome), r: 4, fill: COLOURS[2] });
    key("earlier doses, and what followed", `width:.7rem;border-radius:50%;background:${COLOURS[2]}`);
  }
  const cursor = add(plot.svg, "line", { y1: plot.top, y2: plot.bottom, stroke: "#1c2430" });
  key(data.fixed ? "the dose asked about" : "the dose being read", "width:0;height:1rem;margin:0 .6rem;vertical-align:middle;border-left:1px solid #1c2430");
  byId("key").replaceChildren();
  for (const [words, style] of keys) add(byId("key"), "li", {}, words).prepend(add(byId("key"), "i", { style }));

  let stop;
  const moveTo = (wanted) => {
    stop = Math.min(Math.max(wanted, 0), stops.length - 1);
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, plot.x(stops[stop]));
    onStop(points.filter((point) => point.x === stops[stop]));
  };
  const pointAt = (event) => {
    const distances = stops.map((each) => Math.abs(plot.x(each) - event.clientX + plot.svg.getBoundingClientRect().left));
    moveTo(distances.indexOf(Math.min(...distances)));
  };
  // A dose that was typed stays. Otherwise a click or a key moves it, and a passing pointer does not.
  if (!data.fixed) {
    plot.svg.onclick = pointAt;
    box.onkeydown = (event) => moveTo(stop + ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0));
  }
  const answered = points.filter((point) => !point.open), shown = answered.length ? answered : points;
  moveTo(stops.indexOf(stops.includes(start) ? start : shown[Math.floor(shown.length / 2)].x));
}

function fillTable(data, points) {
  const cell = (value) => (point) => (point.open ? "–" : valueText(data, point)(value(point)));
  const ends = ["Lower", "Upper"].filter((end) => ["both", end.toLowerCase()].includes(data.side));
  const columns = [
    ...(data.arms.length ? [["Arm", (point) => point.arm], [data.names.along, (point) => stated(point.x)]] : []),
    [data.names.dose, (point) => doseText(data, point.dose)],
    ...(data.levels.length
      ? data.levels.map((level, j) => [levelText(level), cell((point) => point.quantiles[j])])
      : [[data.names.line ? data.names.line[0].toUpperCase() + data.names.line.slice(1) : "Typical", cell((point) => point.estimate)], ...ends.map((end) => [data.names.line ? `${end} confidence limit` : end, cell((point) => point[end.toLowerCase()])])]),
    ["Effective sample size", (point) => show(Math.round(point.effective))], ["Note", (point) => point.reason],
  ];
  byId("values").replaceChildren();
  for (const point of [null, ...points]) {
    const row = add(byId("values"), "tr");
    for (const [name, text] of columns) add(row, point ? "td" : "th", {}, point ? text(point) : name);
  }
}
