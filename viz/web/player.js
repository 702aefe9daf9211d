// Holds what is being shown, plays it, and answers the controls and the keyboard.

const run = await Run.load(JSON.parse($("#data").textContent));
const state = { hour: run.start, playing: false, fleet: ALL, shade: "none", taxi: null, zone: null };
let [due, lastFrame, legendKey] = [false, null, ""];

const camera = new Camera($("#map"), run, {
  moved: () => update({}),
  dragged: () => update({ taxi: null }),
  hover: (x, y) => update({ zone: map.zoneAt(x, y) }),
  leave: () => update({ zone: null }),
  tap(x, y, byTouch) {
    // A finger cannot hover, so its first tap on a zone asks for the zone's values.
    const zone = map.zoneAt(x, y);
    if (byTouch && zone !== null && zone !== state.zone) update({ zone });
    else follow(map.taxiAt(x, y, byTouch ? 16 : 9));
  },
});
const map = new TaxiMap($("#map"), run, camera);
const charts = ["wait", "utilization"].map((metric) => new Chart(metric, run, seek));

function update(changes) {
  Object.assign(state, changes);
  if (!due) requestAnimationFrame(render);
  due = true;
}

function render(now) {
  due = false;
  if (state.playing) {
    const seconds = Math.min((now - (lastFrame ?? now)) / 1000, 0.25); // No leap after a hidden tab.
    state.hour = Math.min(state.hour + (seconds * $("#speed").value) / 60, run.end);
    update({ playing: state.hour < run.end });
  }
  lastFrame = state.playing ? now : null;
  camera.measure();
  map.draw(state);
  for (const chart of charts) chart.draw(state.hour);
  const key = [run.frameAt(state.hour), state.fleet, state.shade].join();
  if (key !== legendKey) showLegend(run, map, state);
  legendKey = key;
  showZone(run, map, state);
  showFollowed(run, state);
  $("#time").value = state.hour;
  $("#time").ariaValueText = $("#clock").value = clockOf(state.hour);
  if (($("#play").textContent === "Pause") !== state.playing) $("#play").textContent = state.playing ? "Pause" : "Play";
  document.body.dataset.ready = "";
}

function seek(hour) {
  update({ hour: clamp(hour, run.start, run.end) });
}

function playOrPause() {
  update({ playing: !state.playing, hour: state.hour < run.end ? state.hour : run.start });
}

function follow(taxi) {
  if (taxi !== null && camera.zoom < 2) camera.zoomBy(2 / camera.zoom);
  update({ taxi, zone: null });
}

function followNext() {
  const count = map.seen.length, from = (state.taxi ?? -1) + 1;
  const order = Array.from({ length: count }, (_, ahead) => (from + ahead) % count);
  follow(order.find((taxi) => map.seen[taxi] !== OFF) ?? null);
}

function useChoices() {
  const fleet = +$("#fleet").value;
  for (const part of [map, ...charts]) part.useFleet(fleet);
  update({ fleet, shade: $("#shade").value, taxi: fleet === state.fleet ? state.taxi : null });
}

function nextChoice(select) {
  select.selectedIndex = (select.selectedIndex + 1) % select.length;
  useChoices();
}

function changeSpeed(by) {
  $("#speed").selectedIndex = clamp($("#speed").selectedIndex + by, 0, $("#speed").length - 1);
}

function pan(right, down) {
  update({ taxi: null });
  camera.pan(right, down);
}

function fit() {
  camera.fit();
  update({ taxi: null });
}

const KEYS = {
  " ": playOrPause,
  arrowleft: (event) => seek(state.hour - (event.shiftKey ? 10 : 1) / 60),
  arrowright: (event) => seek(state.hour + (event.shiftKey ? 10 : 1) / 60),
  home: () => seek(run.start),
  end: () => seek(run.end),
  "[": () => changeSpeed(-1),
  "]": () => changeSpeed(1),
  "+": () => camera.zoomBy(1.5),
  "=": () => camera.zoomBy(1.5),
  "-": () => camera.zoomBy(1 / 1.5),
  0: fit,
  w: () => pan(0, 60),
  a: () => pan(60, 0),
  s: () => pan(0, -60),
  d: () => pan(-60, 0),
  f: () => nextChoice($("#fleet")),
  c: () => nextChoice($("#shade")),
  t: followNext,
  z: () => update({ zone: ((state.zone ?? -1) + 1) % run.zones.length }),
  escape: () => update({ taxi: null, zone: null }),
};

document.addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  // Space belongs to a focused button or list, and shortcuts belong to the browser.
  const taken = event.key === " " && event.target.matches("button, select, summary");
  if (!action || taken || event.metaKey || event.ctrlKey !== event.altKey) return;
  event.preventDefault();
  action(event);
});
$("#play").addEventListener("click", playOrPause);
$("#time").addEventListener("input", (event) => seek(+event.target.value));
$("#fleet").addEventListener("change", useChoices);
$("#shade").addEventListener("change", useChoices);
$("#zoom-in").addEventListener("click", KEYS["+"]);
$("#zoom-out").addEventListener("click", KEYS["-"]);
$("#fit").addEventListener("click", fit);
$("#following button").addEventListener("click", KEYS.escape);
new ResizeObserver(() => update({})).observe($("#stage"));

Object.assign($("#time"), { min: run.start, max: run.end });
markEvents(run, seek);
useChoices();
window.replay = { run, map, state }; // For the browser's console, and for tests.
