// Holds what is being shown, plays it, and answers the controls and the keyboard.

const data = JSON.parse($("#data").textContent), [start, end] = data.span;
const towns = await Promise.all(data.maps.map(Town.load));
const runs = await Promise.all(data.runs.map((run, side) => Run.load(run, towns[side] ?? towns[0])));
const darkSystem = matchMedia("(prefers-color-scheme: dark)");
const state = {
  hour: data.opening,
  playing: !matchMedia("(prefers-reduced-motion: reduce)").matches,
  crowd: Math.max(...runs.map((run) => run.number.length)), // Decides the size of a dot.
  fleet: null, // A name, or null for all.
  side: 0, // That of the followed taxi.
  taxi: null,
  zone: null, // An id.
};
let [due, lastFrame, legendKey] = [false, null, ""];

// What the clock and a tap on the map do. The live page puts its own in their place.
const driver = {
  advance(seconds) {
    state.hour = Math.min(state.hour + (seconds * $("#speed").value) / 60, end);
    update({ playing: state.hour < end });
  },
  seek: (hour) => update({ hour: clamp(hour, start, end) }),
  playOrPause: () => update({ playing: !state.playing, hour: state.hour < end ? state.hour : start }),
  tap(side, x, y, byTouch) {
    // A finger cannot hover, so its first tap on a zone asks for the zone's values.
    const zone = maps[side].zoneAt(x, y);
    if (byTouch && zone !== null && zone !== state.zone) update({ zone });
    else follow(side, maps[side].taxiAt(x, y, byTouch ? 16 : 9));
  },
};
const seek = (hour) => driver.seek(hour), playOrPause = () => driver.playOrPause();

const sides = [...document.querySelectorAll(".side")];
const camera = new Camera(sides.map((side) => side.querySelector("canvas")), towns, {
  moved: () => update({}),
  dragged: () => update({ taxi: null }),
  hover: (side, x, y) => update({ zone: maps[side].zoneAt(x, y) }),
  leave: () => update({ zone: null }),
  tap: (...where) => driver.tap(...where),
});
const maps = runs.map((run, side) => new TaxiMap(sides[side], run, camera));
const charts = ["wait", "utilization"].map((metric) => new Chart(metric, runs, data.span, seek));

function update(changes) {
  Object.assign(state, changes);
  if (!due) requestAnimationFrame(render);
  due = true;
}

function render(now) {
  due = false;
  if (state.playing) driver.advance(Math.min((now - (lastFrame ?? now)) / 1000, 0.25)); // No leap after a hidden tab.
  lastFrame = state.playing ? now : null;
  camera.measure();
  if (state.taxi !== null) maps[state.side].track(state.taxi, state.hour);
  maps.forEach((map, side) => map.draw(state, side === state.side ? state.taxi : null));
  for (const chart of charts) chart.show(state.hour, state.theme);
  const key = JSON.stringify([runs.map((run) => [run.frameAt(state.hour), run.stamp]), state.fleet, state.shade, state.theme.paper]);
  if (key !== legendKey) showLegend(runs, state);
  legendKey = key;
  for (const map of maps) showZone(map, state);
  showFollowed(maps, state);
  $("#time").value = state.hour;
  write($("#clock"), ($("#time").ariaValueText = clockOf(state.hour)));
  write($("#play"), state.playing ? "Pause" : "Play");
  document.body.dataset.ready = "";
}

// Two runs go side by side or one above the other, whichever shows them larger.
function arrange() {
  const { clientWidth: width, clientHeight: height } = $("#stage");
  $("#stage").classList.toggle("stacked", camera.scaleIn(width, height / 2) > camera.scaleIn(width / 2, height));
  markEvents(runs, data.span, seek);
  update({});
}

function follow(side, taxi) {
  if (taxi !== null && camera.zoom < 3) camera.zoomBy(3 / camera.zoom);
  update({ side, taxi, zone: null });
}

function followNext() {
  const { seen } = maps[state.side], from = (state.taxi ?? -1) + 1;
  const order = Array.from(seen, (_, ahead) => (from + ahead) % seen.length);
  follow(state.side, order.find((taxi) => seen[taxi] !== OFF) ?? null);
}

function useChoices() {
  const fleet = data.fleets[$("#fleet").value] ?? null;
  if (fleet !== state.fleet || !state.most) {
    for (const chart of charts) chart.useFleet(fleet);
    update({ fleet, most: scalesOf(runs, fleet), taxi: null });
  }
  update({ shade: $("#shade").value, trails: $("#trails").checked, names: $("#names").checked });
}

function useTheme(dark) {
  const name = (document.documentElement.dataset.theme = dark ? "dark" : "light"), theme = data.themes[name];
  write($("#theme"), dark ? "Light theme" : "Dark theme");
  update({ theme: { ...theme, dark, seen: data.seen.map((hue) => theme[hue]) } });
}

function nextChoice(select) {
  select.selectedIndex = (select.selectedIndex + 1) % select.length;
  useChoices();
}

function changeSpeed(by) {
  $("#speed").selectedIndex = clamp($("#speed").selectedIndex + by, 0, $("#speed").length - 1);
  $("#speed").dispatchEvent(new Event("change"));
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
  home: () => seek(start),
  end: () => seek(end),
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
  z: () => update({ zone: runs[0].zones[(runs[0].zones.indexOf(state.zone) + 1) % runs[0].zones.length] }),
  l: () => useTheme(!state.theme.dark),
  escape: () => update({ taxi: null, zone: null }),
};

document.addEventListener("keydown", (event) => {
  const action = KEYS[event.key.toLowerCase()];
  // Space belongs to a focused button or list, and shortcuts belong to the browser.
  const taken = event.key === " " && event.target.matches("button, select, summary, [type=checkbox], [type=radio]");
  const typed = event.target.matches("#levers input[type=number]") || (event.key.length > 1 && event.target.matches("#levers input"));
  if (!action || taken || typed || event.metaKey || event.ctrlKey !== event.altKey) return;
  event.preventDefault();
  action(event);
});
$("#play").addEventListener("click", playOrPause);
$("#time").addEventListener("input", (event) => seek(+event.target.value));
$(".choices").addEventListener("change", useChoices);
$("#theme").addEventListener("click", KEYS.l);
darkSystem.addEventListener("change", () => useTheme(darkSystem.matches));
// Printing waits for no frame, so the page takes the paper's size and theme at once.
addEventListener("beforeprint", () => {
  const { dark } = state.theme;
  addEventListener("afterprint", () => {
    document.body.classList.remove("printing");
    useTheme(dark);
  }, { once: true });
  document.body.classList.add("printing");
  update({ playing: false });
  useTheme(false);
  arrange();
  render(0);
});
$("#zoom-in").addEventListener("click", KEYS["+"]);
$("#zoom-out").addEventListener("click", KEYS["-"]);
$("#fit").addEventListener("click", fit);
$("#following button").addEventListener("click", KEYS.escape);
// Arranging can resize the stage, which an observer may not do at once.
new ResizeObserver(() => requestAnimationFrame(arrange)).observe($("#stage"));

Object.assign($("#time"), { min: start, max: end });
useTheme(darkSystem.matches);
useChoices();
arrange();
window.replay = { runs, maps, camera, state }; // For the browser's console, and for tests.
