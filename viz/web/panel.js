// The words and figures around the map: the legend, the event marks and a zone's values.

function showLegend(run, map, { hour, fleet, shade }) {
  const frame = run.frameAt(hour);
  for (const cell of document.querySelectorAll("[data-count]")) {
    const kind = cell.dataset.count;
    cell.textContent = figure(kind === "idle" ? run.idle(frame, fleet) : run.count(frame, +kind, fleet));
  }
  $("#bars").textContent =
    `A zone's tallest bars are ${figure(map.most.idle)} idle taxis and ${figure(map.most.waiting)} waiting customers.`;
  const shut = run.phaseAt(hour).closed.length ? "; dashed if closed" : "";
  showScale($("#congestion"), `Link time over free flow${shut}`, run.colours.congestion, "1\u00d7", `${1 + map.slowest}\u00d7`);
  $("#shading").hidden = shade === "none";
  if (shade === "wait") {
    showScale($("#shading"), "Wait, min; white if no recent ride", run.colours.wait, "0", figure(map.most.wait));
  } else if (shade === "gap") {
    const end = `${100 * WIDEST_GAP}%`;
    showScale($("#shading"), "Wait against equilibrium; white if unknown", run.colours.gap, `\u2212${end}`, `+${end}`);
  }
}

function showScale(box, title, stops, low, high) {
  const [caption, ramp, left, right] = box.children;
  [caption.textContent, left.textContent, right.textContent] = [title, low, high];
  ramp.style.background = `linear-gradient(to right, ${stops})`;
}

function markEvents(run, seek) {
  const share = (hour) => clamp((hour - run.start) / (run.end - run.start), 0, 1);
  const shown = run.events.filter(({ at, until }) => at <= run.end && (until ?? Infinity) > run.start);
  const rows = [];
  for (const { type, at, until } of shown.sort((a, b) => a.at - b.at)) {
    const [left, right] = [share(at), share(until ?? Infinity)];
    // A mark takes room for its label too. Past three rows, they have to overlap.
    let row = rows.find(({ end }) => end <= left) ?? (rows.length < 3 ? null : rows[0]);
    if (!row) {
      rows.push((row = { box: $("#events").appendChild(element("div")) }));
      row.box.style.display = "grid";
    }
    row.end = Math.max(right, left + 70 / $("#events").clientWidth);
    const mark = row.box.appendChild(element("button", type));
    mark.title = `${type}, from ${clockOf(at)}${until === null ? "" : ` to ${clockOf(until)}`}`;
    mark.classList.toggle("late", left > 0.7);
    Object.assign(mark.style, { gridArea: "1 / 1", marginLeft: `${100 * left}%`, width: `${100 * (right - left)}%` });
    mark.addEventListener("click", () => seek(at));
  }
}

function showZone(run, map, { hour, fleet, zone }) {
  const tip = $("#tip");
  tip.hidden = zone === null;
  if (tip.hidden) return;
  const simulated = run.simulated(run.frameAt(hour), fleet, zone);
  const predicted = run.predicted(run.phaseAt(hour), fleet, zone);
  const names = { wait: "wait, min", rides: "rides, /h", idle: "idle taxis", waiting: "customers waiting" };
  const rows = Object.entries(names).map(([key, name]) => [name, figure(simulated[key]), figure(predicted[key])]);
  const lines = [["", "simulated", "predicted"], ...rows].map((row) => element("tr", ...row.map((cell) => element("td", cell))));
  const title = `Zone ${run.zones[zone]}${fleet === ALL ? "" : `, ${run.fleets[fleet]}`}`;
  tip.replaceChildren(element("b", title), element("table", ...lines));
  const [x, y, radius] = map.disc(zone), { width, height } = map.camera;
  const above = y - radius - 6 - tip.offsetHeight;
  tip.style.left = `${clamp(x - tip.offsetWidth / 2, 4, width - tip.offsetWidth - 4)}px`;
  tip.style.top = `${clamp(above > 0 ? above : y + radius + 6, 0, height - tip.offsetHeight)}px`;
}

function showFollowed(run, { hour, taxi }) {
  $("#following").hidden = taxi === null;
  if (taxi === null) return;
  const step = run.stepOf(taxi, hour), place = run.place[step];
  const doing = step < 0 ? "off shift" : run.seenNames[run.seen[step]] + (place < 0 ? ` in zone ${run.zones[-1 - place]}` : "");
  $("#following span").textContent = `Taxi ${run.number[taxi]} (${run.fleets[run.fleet[taxi]]}): ${doing}`;
}
