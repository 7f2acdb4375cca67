// The calculator: send the fields as they are typed, and show the newest answer.

const form = byId("form");
let newest = 0, shown = null, pause;

function showAnswer(reply) {
  const { band, range } = reply, choice = reply.choice && choiceOf(reply.choice, 0);
  const drawn = reply[reply.view] ?? reply.choice ?? band, points = intervalsOf(drawn, 0);
  const [low, high] = (range ?? []).map((end) => (band.classes ? end : show(end)));
  byId("status").textContent = range
    ? `The study can answer for ${band.names.dose} from ${low} to ${high}.`
    : "The study has too few like this to answer at any dose.";
  byId("choice").textContent = choice ? choiceInWords(reply.choice, choice) : "";
  byId("notes").textContent = reply.notes.join(" ");
  if (reply.view && !reply[reply.view]) byId("status").textContent += ` To draw the ${reply.view}, fill in its field.`;
  const withChoice = drawn === reply.choice;
  drawBand(drawn, points, reply.dose ?? choice?.dose, withChoice ? choice : null, ([point]) => {
    const others = point.open ? [] : [band, reply.mean, reply.risk, reply.comparison].filter((each) => each && each !== drawn && !(withChoice && each === band));
    const also = others.flatMap((data) => intervalsOf(data, 0).filter((each) => each.x === point.x).map((each) => inWords(data, each.open ? each : { ...each, reason: "" })));
    byId("reading").textContent = [inWords(drawn, point), ...also].join("\n");
  });
  fillTable(drawn, points);
}

function showReply(reply) {
  for (const field of form.elements) {
    field.setAttribute("aria-invalid", field.name in reply.errors);
    const blank = /^(x|limit)\d/.test(field.name) && !field.value.trim();
    byId(`${field.name}-message`).textContent = reply.errors[field.name] ?? (blank ? (reply.band ? "Left empty: treated as not recorded." : "Fill this in.") : "");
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

form.oninput = form.onchange = () => {
  newest++;
  clearTimeout(pause);
  pause = setTimeout(ask, 150);
};
form.onsubmit = (event) => event.preventDefault();
addEventListener("resize", () => shown && showAnswer(shown));
ask();
