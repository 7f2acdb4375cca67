// The page: pick a person, draw their band, read values off it.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function unpack(text, Kind) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Kind(bytes.buffer);
}

const [estimate, lower, upper, effective] = ["estimate", "lower", "upper", "effective"].map((name) =>
  unpack(data[name], Float32Array));
const flags = unpack(data.flags, Uint16Array), traits = unpack(data.values, Float64Array);
const onPaths = data.arms.length > 0, armNames = [...new Set(data.arms)];
const doseAxis = { xName: data.names.dose, log: data.logDose, classes: data.classes };
const doseText = (dose) => (data.classes ? data.classes[dose] : show(dose));
let person = 0, stop = 0, moveTo = () => {};

function intervalsOf(who) {
  const found = [];
  for (let i = data.starts[who]; i < data.starts[who + 1]; i++) {
    const dose = data.doses[data.grid ? i % data.perRow : i];
    found.push({
      dose, x: onPaths ? data.steps[i] : dose, arm: data.arms[i],
      estimate: estimate[i], lower: lower[i], upper: upper[i], effective: effective[i],
      open: (flags[i] & data.unboundedFlags) > 0,
      apart: !onPaths && data.masses.includes(dose),
      reason: data.reasons.filter(([bit]) => flags[i] & bit).map(([, words]) => words).join("; "),
    });
  }
  return found.sort((a, b) => a.x - b.x);
}

function drawSeries(plot, series, colour) {
  const ends = ["lower", "upper"].filter((end) => data.side === "both" || data.side === end);
  const runs = [];
  series.forEach((point, i) => {
    const before = series[i - 1], after = series[i + 1];
    if (point.open) {
      const reach = (other, way) => (other && !point.apart ? plot.x(other.x) : plot.x(point.x) + 8 * way);
      const [from, to] = [reach(before, -1), reach(after, 1)];
      add(plot.svg, "rect", { class: "open", x: from, width: to - from, y: plot.top, height: plot.bottom - plot.top, fill: "url(#hatch)" });
    } else if (before && !before.open && !before.apart && !point.apart) runs.at(-1).push(point);
    else runs.push([point]);
  });
  for (const run of runs) {
    const edge = (end) => run.map((point) => [point.x, point[end]]);
    const outline = plot.points([...edge("upper"), ...edge("lower").reverse()]);
    add(plot.svg, "polygon", { points: outline, fill: colour, stroke: colour, "stroke-width": run.length > 1 ? 0 : 10, opacity: 0.16 });
    for (const end of ends) plot.line(edge(end), colour);
  }
  const joined = series.filter((point) => !point.apart).map((point) => [point.x, point.estimate]);
  plot.line(joined, colour, { "stroke-width": 1.3, "stroke-dasharray": "5 4" });
  for (const point of series.filter((each) => each.apart || series.length === 1)) {
    add(plot.svg, "circle", { cx: plot.x(point.x), cy: plot.y(point.estimate), r: 3, fill: colour });
  }
}

function inWords(point) {
  const where = `${onPaths ? `${point.arm}, ${data.names.along} ${show(point.x)}, ` : "At "}${data.names.dose} ${doseText(point.dose)}`;
  const [low, high] = [show(point.lower), show(point.upper)];
  const said = { both: `between ${low} and ${high}`, upper: `at most ${high}`, lower: `at least ${low}` }[data.side];
  const answer = point.open ? "the data cannot tell" : `${data.names.y} ${said}`;
  return `${where}: ${answer} (estimate ${show(point.estimate)}).${point.reason ? ` Note: ${point.reason}.` : ""}`;
}

function drawBand(points) {
  const ys = [...points.flatMap((point) => [point.estimate, point.lower, point.upper]), ...(data.goal ?? [])];
  const axis = onPaths ? { xName: data.names.along } : doseAxis, stops = [...new Set(points.map((point) => point.x))];
  const plot = chart(byId("band"), { ...axis, xs: stops, ys, yName: data.names.y, height: innerWidth < 600 ? 290 : 360 });
  const hatch = add(add(plot.svg, "defs"), "pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  add(hatch, "rect", { width: 1.5, height: 7, fill: "#b4bcc6" });
  byId("key").replaceChildren();
  const key = (words, style) => add(byId("key"), "li", {}, words).prepend(add(byId("key"), "i", { style }));
  (onPaths ? armNames : [undefined]).forEach((arm, i) => {
    const colour = COLOURS[i % COLOURS.length];
    drawSeries(plot, points.filter((point) => point.arm === arm), colour);
    key(arm ?? "band", `background:${colour}33;border-top:2px solid ${colour}`);
  });
  key("estimate", "height:.3rem;border-top:2px dashed #566070");
  if (points.some((point) => point.open)) key("unbounded: the data cannot tell", "background:repeating-linear-gradient(135deg,#b4bcc6 0 1.5px,#fff 0 5px)");
  for (const goal of data.goal ?? []) plot.line([[stops[0], goal], [stops.at(-1), goal]], "#1c2430", { "stroke-width": 1, "stroke-dasharray": "2 3" });
  if (data.goal) key("goal", "height:.3rem;border-top:2px dotted #1c2430");
  const cursor = add(plot.svg, "line", { y1: plot.top, y2: plot.bottom, stroke: "#1c2430" });
  moveTo = (wanted) => {
    stop = Math.min(Math.max(wanted, 0), stops.length - 1);
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, plot.x(stops[stop]));
    byId("reading").textContent = points.filter((point) => point.x === stops[stop]).map(inWords).join("\n");
  };
  plot.svg.onpointermove = plot.svg.onpointerdown = (event) => {
    const gaps = stops.map((each) => Math.abs(plot.x(each) - event.clientX + plot.svg.getBoundingClientRect().left));
    moveTo(gaps.indexOf(Math.min(...gaps)));
  };
  moveTo(stop);
}

function windowInWords() {
  const { window: doses, best_dose: best, worst_case: worst, stands_out: stands, gamma } = data.windows;
  const said = [doses[person] ? `The band clears it at ${data.names.dose} ${doses[person]}.` : "The band clears it at no dose."];
  if (doses[person] && gamma?.[person] >= 1) said.push(`Hidden confounding stronger than Γ = ${show(gamma[person])} would undo that.`);
  if (best[person] !== null) {
    said.push(`The best worst case is ${show(Number(worst[person]))}, at ${data.classes ? best[person] : show(best[person])}${stands[person] ? "." : ", but no dose stands out from the others."}`);
  }
  return said.join(" ");
}

function fillTable(points) {
  const columns = [
    ...(onPaths ? [["Arm", (point) => point.arm], [data.names.along, (point) => show(point.x)]] : []),
    [data.names.dose, (point) => doseText(point.dose)],
    ...["Estimate", "Lower", "Upper"].map((name) => [name, (point) => show(point[name.toLowerCase()])]),
    ["Effective rows", (point) => show(Math.round(point.effective))], ["Note", (point) => point.reason],
  ];
  byId("values").replaceChildren();
  for (const point of [null, ...points]) {
    const row = add(byId("values"), "tr");
    for (const [name, cell] of columns) add(row, point ? "td" : "th", {}, point ? cell(point) : name);
  }
}

function showPerson(who) {
  person = (who + data.ids.length) % data.ids.length;
  const points = intervalsOf(person), first = (data.starts[person] / data.perRow) * data.covariates.length;
  byId("person").value = data.ids[person];
  byId("place").textContent = `${(person + 1).toLocaleString("en")} of ${data.ids.length.toLocaleString("en")}`;
  byId("traits").replaceChildren();
  data.covariates.forEach(({ name, levels }, j) =>
    add(byId("traits"), "li", {}, `${name}: ${levels ? levels[traits[first + j]] : show(traits[first + j])}`));
  drawBand(points);
  fillTable(points);
  if (data.windows) byId("window").textContent = windowInWords();
}

function drawChecks() {
  for (const [id, ys, top, yLabel] of [
    ["effective", data.along.effective_n, 0, show],
    ["unbounded", data.along.unbounded, 0.1, (share) => `${show(100 * share)}%`],
  ]) {
    const plot = chart(byId(id), { ...doseAxis, xs: data.usualDoses, ys: [0, top, ...ys], yLabel });
    const pairs = data.usualDoses.map((dose, i) => [dose, ys[i]]);
    plot.line(pairs.filter(([dose]) => !data.masses.includes(dose)), COLOURS[0]);
    for (const [dose, value] of pairs) add(plot.svg, "circle", { cx: plot.x(dose), cy: plot.y(value), r: 2.5, fill: COLOURS[0] });
  }
  if (!byId("sigma")) return;
  const at = (i) => (100 * i) / Math.max(1, data.sigma[0].length - 1);
  const plot = chart(byId("sigma"), { xs: [0, 100], ys: data.sigma.flat(), xName: "% of the run" });
  data.sigma.forEach((chain, c) =>
    plot.line(chain.map((value, i) => [at(i), value]), COLOURS[c % COLOURS.length], { "stroke-width": 0.7, opacity: 0.8 }));
}

// Only a few matches are offered at a time, so that ten thousand people cost nothing.
byId("person").oninput = byId("person").onfocus = (event) => {
  const typed = event.type === "focus" ? "" : event.target.value, exact = data.ids.indexOf(typed);
  const matches = data.ids.filter((id) => id.toLowerCase().includes(typed.toLowerCase()));
  byId("matches").replaceChildren();
  for (const id of matches.slice(0, 30)) add(byId("matches"), "option", { value: id });
  if (event.type === "focus") event.target.select();
  else if (exact >= 0) showPerson(exact);
  else byId("place").textContent = `${matches.length ? "No exact match" : "No such person"}; showing ${data.ids[person]}`;
};
byId("previous").onclick = () => showPerson(person - 1);
byId("next").onclick = () => showPerson(person + 1);
byId("band").onkeydown = (event) => moveTo(stop + ({ ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0));
addEventListener("resize", () => {
  drawBand(intervalsOf(person));
  drawChecks();
});
stop = Math.floor(data.perRow / 2);
showPerson(0);
drawChecks();
