// Makes the player live: it asks the server for each new stretch of the run, and sends it changes.

const POLL = 120; // Milliseconds between an answer and the next question.
const MOST_LAG = 0.5; // Seconds by which the page may fall behind the server's clock.
const [run] = runs, [map] = maps, inputs = [...document.querySelectorAll(".slider input")];
const unsent = new Map(); // By control, so that a burst of moves of one slider is one change.
let [latest, scaledAt, held, wake] = [data.latest, null, null, () => {}];

async function ask(route, body) {
  const answer = await fetch(route, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
  return answer.json();
}

function say({ said = "", refused }) {
  write($("#said"), refused ? `Not done: ${refused}` : said);
  $("#said").classList.toggle("refused", !!refused);
}

function send(control, value = 0, more = {}) {
  // Each click on the map counts.
  unsent.set(["street", "crowd"].includes(control) ? Symbol() : control, { control, value, ...more });
  wake();
}

// One question at a time, so that no answer is older than a change that was sent before it came.
async function converse() {
  for (;;) {
    try {
      for (const [key, change] of [...unsent]) {
        unsent.delete(key);
        const answer = await ask("change", change);
        if (answer.said || answer.refused) say(answer);
      }
      const news = await ask("state", { stamp: run.stamp, run: latest.run, since: run.end });
      if (news.server !== latest.server) return location.reload(); // Perhaps with another market.
      if (news.stretch) await take(news.stretch, news);
      show(news);
    } catch (error) {
      update({ playing: false });
      write($("#pace"), "The run has ended, or cannot be reached. Reload the page to try again.");
      throw error;
    }
    if (!unsent.size) await new Promise((done) => setTimeout((wake = done), POLL));
  }
}

// The paths replace those that we had, and the head counts are added to ours.
async function take(stretch, news) {
  const fresh = await Run.load(stretch, run.town), followed = run.number[state.taxi];
  const table = fresh.counts.length / fresh.hours.length, before = (hour) => lastAtMost(run.hours, hour - 1e-6) + 1;
  const joins = news.run === latest.run && fresh.start <= run.end;
  const [from, to] = joins ? [before(news.span[0] - WINDOW), before(fresh.start)] : [0, 0];
  const kept = run.counts.subarray(from * table, to * table), counts = new Float32Array(kept.length + fresh.counts.length);
  counts.set(kept);
  counts.set(fresh.counts, kept.length);
  const hours = [...run.hours.slice(from, to), ...fresh.hours];
  Object.assign(run, fresh, { hours, counts, start: hours[0] });
  map.makeRoom();
  Object.assign(state, { crowd: run.number.length, taxi: joins && run.number.includes(followed) ? run.number.indexOf(followed) : null });
  if (!joins) state.hour = news.hour;
  showStretch(news);
}

function showStretch({ span: [start, end] }) {
  for (const chart of charts) Object.assign(chart, { start, end }).useFleet(state.fleet);
  // Scales that changed each minute would flicker.
  if (scaledAt !== (scaledAt = Math.floor(run.end / WINDOW))) state.most = scalesOf(runs, state.fleet);
  if ($("#done").textContent !== run.done.join("")) $("#done").replaceChildren(...run.done.map((about) => element("li", about)));
  write($("#theory"), run.notes.join("\n"));
}

function show(news) {
  if (news.run !== latest.run || !$("#seed").defaultValue) $("#seed").value = $("#seed").defaultValue = news.seed;
  latest = news;
  const lag = news.playing ? (MOST_LAG * news.pace) / 60 : 0;
  const hour = clamp(Math.max(state.hour, news.hour - lag), run.pathsFrom, run.end);
  if (hour !== state.hour || news.playing !== state.playing || news.stretch) update({ hour, playing: news.playing });
  const slow = `This market is too large to keep up. It runs at about ${figure(+news.pace.toPrecision(2))} min/s.`;
  write($("#pace"), news.stopped || (news.playing && news.pace < news.speed ? slow : ""));
  if (unsent.size) return;
  if (+$("#speed").value !== news.speed) $("#speed").value = news.speed;
  inputs.forEach((input, index) => {
    const position = news.positions[input.name];
    if (input === held || position === undefined) return;
    input.value = position;
    label(index, position);
  });
}

function label(index, position = +inputs[index].value) {
  const { shown, unit, high, endless } = data.sliders[index], input = inputs[index];
  write(input.previousElementSibling, (input.ariaValueText = endless && position === high ? "unlimited" : figure(position * shown) + unit));
}

const followTap = driver.tap;
Object.assign(driver, {
  advance: (seconds) => update({ hour: Math.min(state.hour + (seconds * latest.pace) / 60, run.end) }),
  seek() {},
  playOrPause: () => send("playing", +!state.playing),
  tap(side, x, y, byTouch, reach = byTouch ? 20 : 12) {
    const tool = $("[name=tool]:checked").value;
    if (tool === "taxi") return followTap(side, x, y, byTouch);
    const place = tool === "street" ? map.linkAt(x, y, reach, run.phaseAt().closed) ?? -1 : run.zones.indexOf(map.zoneAt(x, y));
    if (place < 0) say({ refused: `there is no ${tool === "street" ? "street" : "zone"} just there` });
    else send(tool, place, tool === "crowd" ? { people: +$("[name=people]").value } : {});
  },
});

inputs.forEach((input, index) => {
  label(index);
  input.addEventListener("input", () => {
    held = input;
    label(index);
  });
  input.addEventListener("change", () => {
    held = null;
    if (input.name !== "people") send(input.name, +input.value);
  });
  input.addEventListener("blur", () => (held = null));
});
map.canvas.tabIndex = 0;
map.canvas.addEventListener("keydown", ({ key }) => key === "Enter" && driver.tap(0, camera.width / 2, camera.height / 2, false, Infinity));
$("#speed").addEventListener("change", () => send("speed", +$("#speed").value));
$("#save").addEventListener("click", () => send("save"));
$("#again").addEventListener("submit", (event) => {
  event.preventDefault();
  send("seed", +$("#seed").value);
});
$("#clock").after(Object.assign(element("p"), { id: "pace", role: "status" }));
if (!state.playing) send("playing", 0); // For someone who has asked for less motion.
showStretch(latest);
show(latest);
converse();
