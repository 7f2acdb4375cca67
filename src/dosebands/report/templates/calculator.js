// The calculator: send the fields as they are typed, and show the newest answer.

const form = byId("form");
let newest = 0, shown = null, pause;

function showAnswer(reply) {
  const { band, risk, range } = reply, points = intervalsOf(band, 0);
  const [low, high] = (range ?? []).map((end) => (band.classes ? end : show(end)));
  byId("status").textContent = range
    ? `The study can answer for ${band.names.dose} from ${low} to ${high}.`
    : "The study has too few like this to answer at any dose.";
  drawBand(band, points, reply.dose, ([point]) => {
    const also = risk && !point.open ? intervalsOf(risk, 0).filter((each) => each.x === point.x) : [];
    const said = [inWords(band, point), ...also.map((each) => inWords(risk, { ...each, reason: "" }))];
    byId("reading").textContent = said.join("\n");
  });
  fillTable(band, points);
}

function showReply(reply) {
  for (const field of form.elements) {
    field.setAttribute("aria-invalid", field.name in reply.errors);
    byId(`${field.name}-message`).textContent = reply.errors[field.name] ?? "";
  }
  shown = reply.band ? reply : null;
  byId("answer").hidden = !shown;
  if (shown) showAnswer(shown);
  else if (Object.keys(reply.errors).length) byId("status").textContent = "Correct the marked field to see the answer.";
  else byId("status").textContent = reply.failed ?? `Still to fill in: ${reply.empty.join(", ")}.`;
}

async function ask() {
  const own = ++newest, body = JSON.stringify(Object.fromEntries(new FormData(form)));
  const reply = await fetch("answer", { method: "POST", headers: { "Content-Type": "application/json" }, body })
    .then((response) => response.json())
    .catch(() => ({ errors: {}, failed: "The calculator’s server did not answer. Check that it is still running." }));
  // A slow answer must never replace a newer one.
  if (own === newest) showReply(reply);
}

form.oninput = () => {
  newest++;
  clearTimeout(pause);
  pause = setTimeout(ask, 150);
};
form.onsubmit = (event) => event.preventDefault();
addEventListener("resize", () => shown && showAnswer(shown));
ask();
