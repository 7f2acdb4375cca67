// The calculator: send the fields as they are typed, and show the newest answer.

const form = byId("form");
const fields = [...form.elements].filter((each) => each.name);
const boxOf = (field) => field.closest("[data-when]");
let newest = 0, shown = null, pause;

// A field's `when` is "name=one,other": it applies while that field applies and has such a value.
function applies(field) {
  const [name, values] = boxOf(field).dataset.when.split("=");
  return !name || (name in form.elements && applies(form.elements[name]) && values.split(",").includes(form.elements[name].value));
}

// A covariate that never varied in the study is hidden, and still sent.
const isSent = (field) => applies(field) || /^x\d/.test(field.name);
const typed = () => Object.fromEntries(fields.filter(isSent).map((field) => [field.name, field.value]));

function drawAnswer(reply) {
  const drawn = reply[reply.drawn], points = intervalsOf(drawn, 0);
  const chosen = reply.chosen && Object.fromEntries(Object.entries(reply.chosen).map(([name, value]) => [name, Number(value)]));
  const past = reply.drawn === "band" ? reply.past : [];
  drawBand({ ...drawn, past, fixed: true }, points, reply.dose ?? chosen?.dose, chosen, ([point]) => {
    const all = [reply.band, reply.mean, reply.risk, reply.comparison].filter(Boolean);
    const here = all.flatMap((data) => intervalsOf(data, 0).filter((each) => each.x === point.x).map((each) => inWords(data, each)));
    byId("reading").textContent = here.join("\n");
    const note = point.open || !point.reason ? [] : [`Note: ${point.reason}.`];
    byId("more").textContent = [...reply.sentences.slice(1), ...note].join(" ");
  });
  fillTable(drawn, points);
}

function showAnswer(reply) {
  const [low, high] = (reply.range ?? []).map((end) => (reply.band.classes ? end : show(end)));
  byId("status").textContent = reply.range
    ? `For this person, the study can answer for ${reply.band.names.dose} from ${low} to ${high}.`
    : "The study has too few people like this to answer at any dose.";
  byId("lead").textContent = reply.sentences[0] ?? "Type a dose to see the answer.";
  byId("notes").textContent = reply.notes.filter((note) => !note.includes("no prescription")).join(" ");
  drawAnswer(reply);
}

function showReply(reply) {
  for (const field of fields) {
    field.setAttribute("aria-invalid", field.name in reply.errors);
    const blank = /^(x|limit)\d/.test(field.name) && !field.value.trim();
    byId(`${field.name}-message`).textContent = reply.errors[field.name] ?? (blank ? (reply.band ? "Left empty: treated as not recorded." : "Fill this in.") : "");
  }
  shown = reply.band ? reply : null;
  byId("answer").hidden = !shown;
  document.body.classList.remove("stale");
  if (shown) return showAnswer(shown);
  for (const id of ["reading", "values"]) byId(id).replaceChildren();
  if (Object.keys(reply.errors).length) byId("lead").textContent = "Correct the marked field to see the answer.";
  else byId("lead").textContent = reply.failed ?? `Still to fill in: ${reply.empty.join(", ")}.`;
}

async function ask() {
  const own = ++newest, body = JSON.stringify(typed());
  history.replaceState(null, "", `#${new URLSearchParams(typed())}`);
  const reply = await fetch("answer", { method: "POST", headers: { "Content-Type": "application/json" }, body })
    .then((response) => response.json())
    .catch(() => ({ errors: {}, failed: "The calculator’s server did not answer. Check that it is still running." }));
  // A slow answer must never replace a newer one.
  if (own === newest) showReply(reply);
}

function changed() {
  for (const field of fields) boxOf(field).hidden = !applies(field);
  document.body.classList.add("stale");
  byId("copied").textContent = "";
  newest++;
  clearTimeout(pause);
  pause = setTimeout(ask, 150);
}

function followLink() {
  const linked = new URLSearchParams(location.hash.slice(1));
  for (const field of fields) if (linked.has(field.name)) field.value = linked.get(field.name);
  changed();
}

form.oninput = changed;
form.onchange = (event) => event.target.tagName === "SELECT" && changed();
form.onsubmit = (event) => event.preventDefault();
byId("print").onclick = () => print();
byId("link").onclick = async () => {
  const copied = await navigator.clipboard?.writeText(location.href).then(() => true, () => false);
  byId("copied").textContent = copied ? "Copied. It holds this person’s values." : "Copy the page’s address.";
};
addEventListener("hashchange", followLink);
addEventListener("resize", () => shown && drawAnswer(shown));
followLink();
