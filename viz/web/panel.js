// The words and figures around the map: the legend, the event marks and a zone's values.

const DOING = ["occupied", "driving vacant", "idle, cruising", "idle, standing"];

function showLegend(runs, state) {
  const { hour, shade, theme, most } = state;
  for (const cell of document.querySelectorAll("[data-count]")) {
    const run = runs[cell.dataset.side], kind = cell.dataset.count;
    const [frame, fleet] = [run.frameAt(hour), run.fleetNamed(state.fleet)];
    write(cell, figure(kind === "idle" ? run.idle(frame, fleet) : run.count(frame, +kind, fleet)));
  }
  if ($("#patience")) write($("#patience"), `${figure(most.patience)} min`);
  const shut = runs.some((run) => run.phaseAt(hour).closed.length) ? "; dashed if closed" : "";
  showScale($("#congestion"), `Street's time over free flow${shut}`, [theme.street, theme.jam], "1\u00d7", `${1 + most.slowdown}\u00d7`);
  $("#shading").hidden = shade === "none";
  if (shade === "none") return;
  const title = SHADINGS[shade].title + (shade === "idle" ? "" : "; hatched if unknown"), end = `${100 * WIDEST_GAP}%`;
  const [stops, ...ends] = shade === "gap"
    ? [[-WIDEST_GAP, 0, WIDEST_GAP], `\u2212${end}`, `+${end}`] : [[0, most[shade]], "0", figure(most[shade])];
  showScale($("#shading"), title, stops.map((value) => shadeOf(shade, value, state)), ...ends);
}

function showScale(box, title, stops, low, high) {
  const [caption, ramp, left, right] = box.children;
  [caption.textContent, left.textContent, right.textContent] = [title, low, high];
  ramp.style.background = `linear-gradient(to right, ${stops})`;
}

// Each event is a bar under the time line. Past three rows it is a mark with no words.
function markEvents(runs, [start, end], seek) {
  const box = $("#events"), width = box.clientWidth, rows = [0, 0, 0], same = JSON.stringify;
  const place = (hour) => width * clamp((hour - start) / (end - start), 0, 1);
  const events = runs.flatMap((run, side) => run.events.flatMap((event) => {
    const shared = runs.every((other) => other.events.some((each) => same(each) === same(event)));
    return shared && side ? [] : [{ ...event, whose: shared ? "" : `${"AB"[side]}: ` }];
  }));
  box.replaceChildren();
  for (const { whose, type, about, at, until } of events.sort((a, b) => a.at - b.at)) {
    if (at > end || (until ?? Infinity) <= start) continue;
    const mark = box.appendChild(element("button", element("span", whose + type))), needs = mark.firstChild.offsetWidth;
    const [left, right] = [place(at), place(until ?? Infinity)], from = Math.max(Math.min(left, width - needs), 0);
    const row = rows.findIndex((taken) => taken <= from);
    if (row < 0) mark.replaceChildren();
    else rows[row] = Math.max(right, from + needs + 6);
    mark.title = mark.ariaLabel = whose + about;
    mark.classList.toggle("bare", row < 0);
    Object.assign(mark.style, { left: `${left}px`, width: `${right - left}px`, top: `${row < 0 ? -7 : 19 * row}px`, textIndent: `${from - left}px` });
    mark.addEventListener("click", () => seek(at));
  }
  box.style.height = `${19 * rows.filter(Boolean).length}px`;
}

function showZone(map, { hour, zone: id }) {
  const { run, fleet, camera } = map, tip = map.box.querySelector(".tip"), zone = run.zones.indexOf(id);
  tip.hidden = zone < 0;
  const key = [zone, fleet, run.frameAt(hour), run.stamp, camera.key].join();
  if (key === map.tipKey) return;
  map.tipKey = key;
  if (tip.hidden) return;
  const simulated = run.simulated(run.frameAt(hour), fleet, zone);
  const predicted = run.predicted(run.phaseAt(hour), fleet, zone);
  const names = { wait: "wait, min", rides: "rides, /h", idle: "idle taxis", waiting: "customers waiting" };
  const rows = Object.entries(names).map(([key, name]) => [name, figure(simulated[key]), figure(predicted[key])]);
  const lines = [["", "simulated", "predicted"], ...rows].map((row) => element("tr", ...row.map((cell) => element("td", cell))));
  tip.replaceChildren(element("b", zoneName(run, zone) + (fleet < 0 ? "" : `, ${run.fleets[fleet]}`)), element("table", ...lines));
  const [x] = map.centre(zone), { top, bottom } = run.town.zoneBoxes[zone], above = camera.screenY(top) - 6 - tip.offsetHeight;
  tip.style.left = `${clamp(x - tip.offsetWidth / 2, 4, camera.width - tip.offsetWidth - 4)}px`;
  tip.style.top = `${clamp(above > 0 ? above : camera.screenY(bottom) + 6, 0, camera.height - tip.offsetHeight)}px`;
}

function zoneName({ town }, zone) {
  return /^\d+$/.test(town.names[zone]) ? `Zone ${town.names[zone]}` : town.names[zone];
}

function showFollowed(maps, { hour, side, taxi }) {
  $("#following").hidden = taxi === null;
  if (taxi === null) return;
  const { run, box } = maps[side], whose = maps.length > 1 ? ` of ${"AB"[side]}` : "";
  if ($("#following").parentElement !== box) box.append($("#following"));
  const step = run.stepOf(taxi, hour), place = run.place[step];
  const where = place < 0 && !run.town.doorToDoor ? ` (${zoneName(run, -1 - place)})` : "";
  const doing = step < 0 ? "off shift" : DOING[run.seen[step]] + where;
  write($("#following span"), `Taxi ${run.number[taxi]}${whose} (${run.fleets[run.fleet[taxi]]}): ${doing}`);
}
