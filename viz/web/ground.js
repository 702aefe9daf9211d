// What lies under the taxis: the zones, their shading and the streets. It changes once a recorded frame.

const SHADES = 8; // Of congestion. The links of one shade are stroked together.
const WIDEST_GAP = 0.5;
const DEEPEST = 0.45; // How much of its hue a zone takes at the end of a scale, so that dots still show.

// What a zone can be shaded by. Each takes the colour of what it counts.
const SHADINGS = {
  wait: { title: "Customer wait, min", hue: "customer", value: (simulated) => simulated.wait },
  idle: { title: "Idle taxis", hue: "idle", value: (simulated) => simulated.idle },
  gap: { title: "Wait against equilibrium", value: (simulated, predicted) => simulated.wait / predicted.wait - 1 },
};

function shadeOf(shade, value, { theme, most }) {
  if (shade !== "gap") return blend(theme.land, theme[SHADINGS[shade].hue], DEEPEST * Math.min(value / most[shade], 1));
  return blend(theme.land, value < 0 ? theme.below : theme.above, DEEPEST * Math.min(Math.abs(value) / WIDEST_GAP, 1));
}

// The ends of the scales. They hold for the whole replay and for both sides, so that all frames compare.
function scalesOf(runs, fleetName) {
  const zones = runs.flatMap((run) => run.hours.flatMap((_, frame) =>
    frame % 15 === 14 || frame === run.hours.length - 1
      ? run.zones.map((_, zone) => run.simulated(frame, run.fleetNamed(fleetName), zone)) : []));
  const some = (values) => values.filter((_, i) => i % Math.ceil(values.length / 20011) === 0);
  const slow = runs.map(({ slowdown }) => nearlyMost(some(slowdown)) ?? 0);
  const waited = runs.flatMap(({ asked, ended }) => [...some(ended.map((hour, i) => 60 * (hour - asked[i])))]);
  return {
    wait: roundedUp(nearlyMost(zones.map(({ wait }) => wait))),
    idle: roundedUp(nearlyMost(zones.map(({ idle }) => idle))),
    slowdown: clamp(Math.ceil(Math.max(...slow) / 25) / 2, 0.5, 2), // Extra time over free flow.
    patience: clamp(roundedUp(nearlyMost(waited)), 1, 15), // Minutes, at which a customer's ring is full.
  };
}

class Ground {
  constructor(run, camera) {
    Object.assign(this, { run, camera, canvas: document.createElement("canvas"), drawnAt: 0 });
  }

  refresh(state, fleet, thick) {
    const { run, camera } = this, frame = run.frameAt(state.hour);
    const key = [camera.key, fleet, state.shade, state.theme.paper, run.phaseAt(state.hour).closed].join();
    const moment = [run.hours[frame], run.stamp].join();
    // At high speed, frames come faster than they are worth drawing.
    const fresh = moment === this.moment || (state.playing && performance.now() - this.drawnAt < 400);
    if (key === this.key && fresh) return;
    Object.assign(this, { key, moment, drawnAt: performance.now() });
    const pen = freshPen(this.canvas, camera.width, camera.height);
    pen.fillStyle = state.theme.paper;
    pen.fillRect(0, 0, camera.width, camera.height);
    const edges = this.drawZones(pen, frame, fleet, state);
    this.drawLinks(pen, frame, thick, state);
    [pen.strokeStyle, pen.lineWidth] = [state.theme.outline, 1];
    pen.stroke(edges);
  }

  outline(zone) {
    const path = new Path2D();
    path.addPath(this.run.town.outlines[zone], this.camera.matrix);
    return path;
  }

  drawZones(pen, frame, fleet, state) {
    const { run, camera } = this, { shade, theme } = state, edges = new Path2D();
    const phase = run.phaseAt(state.hour), hatch = shade === "none" ? null : hatching(pen, theme);
    run.town.zoneBoxes.forEach((box, zone) => {
      if (!camera.sees(box)) return;
      const path = this.outline(zone);
      const value = SHADINGS[shade]?.value(run.simulated(frame, fleet, zone), run.predicted(phase, fleet, zone));
      pen.fillStyle = shade === "none" ? theme.land : Number.isNaN(value) ? hatch : shadeOf(shade, value, state);
      pen.fill(path, "evenodd");
      edges.addPath(path);
    });
    return edges;
  }

  drawLinks(pen, frame, thick, { theme, most, hour }) {
    const { run, camera } = this, { points, firstPoint, twoWay, linkBoxes } = run.town;
    const paths = Array.from({ length: SHADES + 1 }, () => new Path2D()), closed = new Set(run.phaseAt(hour).closed);
    const slowdown = run.slowdownAt(frame);
    linkBoxes.forEach((box, link) => {
      if (!camera.sees(box)) return;
      const share = Math.min(slowdown[link] / 50 / most.slowdown, 1);
      const path = paths[closed.has(link) ? SHADES : Math.round(share * (SHADES - 1))];
      const [first, last] = [firstPoint[link], firstPoint[link + 1] - 1];
      for (let i = first; i <= last; i++) {
        const from = 2 * Math.min(i, last - 1), dx = points[from + 2] - points[from], dy = points[from + 3] - points[from + 1];
        const right = (laneOf(thick) * twoWay[link]) / (Math.sqrt(dx * dx + dy * dy) || 1);
        const x = camera.screenX(points[2 * i]) + right * dy, y = camera.screenY(points[2 * i + 1]) + right * dx;
        if (i > first) path.lineTo(x, y);
        else path.moveTo(x, y);
      }
    });
    pen.save();
    paths.forEach((path, shade) => {
      pen.lineWidth = shade < SHADES ? thick : thick + 1;
      pen.strokeStyle = shade < SHADES ? blend(theme.street, theme.jam, shade / (SHADES - 1)) : theme.ink;
      pen.setLineDash(shade < SHADES ? [] : [3, 4]);
      pen.stroke(path);
    });
    pen.restore();
  }
}

// Pixels from the middle of a two-way street to the middle of its lane.
const laneOf = (thick) => Math.max(0.6 * thick - 0.4, 0.2) + (thick > 1 ? 0.4 : 0);

// For a zone whose value is unknown, which a pale shade would pass off as low.
function hatching(pen, theme) {
  const tile = Object.assign(document.createElement("canvas"), { width: 6, height: 6 }), brush = tile.getContext("2d");
  brush.fillStyle = theme.land;
  brush.fillRect(0, 0, 6, 6);
  brush.fillStyle = theme.outline;
  for (let i = 0; i < 6; i++) brush.fillRect(i, 5 - i, 1, 1);
  return pen.createPattern(tile, "repeat");
}
