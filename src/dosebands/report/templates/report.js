// The page: pick a person, draw their band, read values off it.

const data = JSON.parse(byId("data").textContent);

function unpack(text, Kind) {
  const raw = atob(text), bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Kind(bytes.buffer);
}

for (const name of ["estimate", "lower", "upper", "effective_n", "quantiles"]) data[name] = unpack(data[name], Float32Array);
for (const name in data.chosen) data.chosen[name] = unpack(data.chosen[name], Float64Array);
data.competing &&= unpack(data.competing, Float32Array);
data.flags = unpack(data.flags, Uint32Array);
const traits = unpack(data.values, Float64Array);
let person = 0, reading;

function windowInWords() {
  const { window: doses, best_dose: best, worst_case: worst, stands_out: stands, gamma, gamma_reason: runsOut } = data.windows;
  const said = [doses[person] ? `The band clears it at ${data.names.dose} ${doses[person]}.` : "The band clears it at no dose."];
  if (doses[person] && gamma?.[person] >= 1) {
    const strength = `hidden confounding stronger than Γ = ${show(Number(gamma[person]))}`;
    said.push(runsOut[person] ? `The study is too small to allow for ${strength}.` : `That would be undone by ${strength}.`);
  }
  if (best[person] !== null) {
    said.push(`The best worst case is ${show(Number(worst[person]))}, at ${data.classes ? best[person] : stated(best[person])}${stands[person] ? "." : ", but no dose stands out from the others."}`);
  }
  return said.join(" ");
}

function showPerson(who) {
  person = (who + data.ids.length) % data.ids.length;
  const points = intervalsOf(data, person), first = (data.starts[person] / data.perRow) * data.covariates.length;
  byId("person").value = data.ids[person];
  byId("place").textContent = `${(person + 1).toLocaleString("en")} of ${data.ids.length.toLocaleString("en")}`;
  byId("traits").replaceChildren();
  data.covariates.forEach(({ name, levels }, j) => {
    const value = traits[first + j];
    add(byId("traits"), "li", {}, `${name}: ${Number.isNaN(value) ? "not recorded" : levels ? levels[value] : stated(value)}`);
  });
  const choice = choiceOf(data, person);
  if (choice) byId("choice").textContent = choiceInWords(data, choice);
  drawBand(data, points, choice ? choice.dose : reading, choice, (here) => {
    reading = here[0].x;
    byId("reading").textContent = here.map((point) => inWords(data, point)).join("\n");
  });
  fillTable(data, points);
  if (data.windows) byId("window").textContent = windowInWords();
}

function drawChecks() {
  for (const [id, ys, top, yLabel] of [
    ["effective", data.along.effective_n, 0, tickText],
    ["unbounded", data.along.unbounded, 0.1, percentTick],
  ]) {
    // Where one cutoff serves every dose, there is no effective size by dose.
    if (!byId(id)) continue;
    const plot = chart(byId(id), { ...doseAxis(data), xs: data.usualDoses, ys: [0, top, ...ys], yLabel });
    const pairs = data.usualDoses.map((dose, i) => [dose, ys[i]]);
    plot.line(pairs.filter(([dose]) => !data.masses.includes(dose)), COLOURS[0]);
    for (const [dose, value] of pairs) add(plot.svg, "circle", { cx: plot.x(dose), cy: plot.y(value), r: 2.5, fill: COLOURS[0] });
  }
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
addEventListener("resize", () => {
  showPerson(person);
  drawChecks();
});

showPerson(0);
drawChecks();
