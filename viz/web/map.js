// Draws the zones, the links and the taxis.

const SHADES = 16; // Of congestion. The links of one shade are stroked together.
const WIDEST_GAP = 0.5;

// A zone's shade is a ring around its taxis, which would be lost against it.
const rimOf = (radius, shade) => (shade === "none" ? 0 : clamp(0.3 * radius, 3, 10));

class TaxiMap {
  constructor(canvas, run, camera) {
    Object.assign(this, { canvas, run, camera, ground: document.createElement("canvas") });
    const taxis = run.number.length;
    [this.x, this.y, this.seen] = [new Float32Array(taxis), new Float32Array(taxis), new Uint8Array(taxis)];
    const { nodes, head } = run;
    const lengths = Float32Array.from(run.tail, (tail, link) =>
      Math.hypot(nodes[2 * tail] - nodes[2 * head[link]], nodes[2 * tail + 1] - nodes[2 * head[link] + 1]));
    this.typicalLink = lengths.sort()[lengths.length >> 1] || 0.1;
    this.typicalRadius = run.radius.slice().sort()[run.radius.length >> 1];
    const worst = run.slowdown.slice().sort()[Math.floor(0.98 * run.slowdown.length)] ?? 0;
    this.slowest = clamp(Math.ceil(worst / 25) / 2, 0.5, 2); // Extra time over free flow.
  }

  // The ends of the zones' scales, which hold for the whole run so that frames compare.
  useFleet(fleet) {
    const { run } = this, waits = [];
    let [idle, waiting] = [1, 1];
    run.hours.forEach((_, frame) => run.zones.forEach((_, zone) => {
      idle = Math.max(idle, run.idle(frame, fleet, zone));
      waiting = Math.max(waiting, run.count(frame, WAITING, fleet, zone));
      if (frame % 15 === 14 || frame === run.hours.length - 1) waits.push(run.simulated(frame, fleet, zone).wait);
    }));
    const known = Float64Array.from(waits.filter(Number.isFinite)).sort();
    this.most = { idle, waiting, wait: roundedUp(known[Math.floor(0.95 * known.length)]) };
  }

  draw(state) {
    const { run, camera } = this, frame = run.frameAt(state.hour);
    this.thick = clamp((this.typicalLink * camera.scale) / 40, 1, 3);
    this.placeTaxis(state);
    // The ground changes once a recorded frame, so it is kept between animation frames.
    const key = [frame, state.fleet, state.shade, camera.x, camera.y, camera.scale, camera.width, camera.height].join();
    if (key !== this.groundKey) {
      const ground = freshPen(this.ground, camera.width, camera.height);
      this.drawLinks(ground, frame, run.phaseAt(state.hour).closed);
      this.drawZones(ground, frame, state);
      this.groundKey = key;
    }
    const pen = freshPen(this.canvas, camera.width, camera.height);
    pen.drawImage(this.ground, 0, 0, camera.width, camera.height);
    this.drawTaxis(pen);
    this.drawQueues(pen, frame, state);
    if (state.zone !== null) this.ring(pen, ...this.disc(state.zone));
    if (state.taxi !== null && this.seen[state.taxi] !== OFF) {
      this.drawTrail(pen, state.taxi, state.hour);
      this.ring(pen, this.x[state.taxi], this.y[state.taxi], 8);
    }
  }

  placeTaxis({ hour, fleet, taxi: followed }) {
    const { run, camera } = this, point = {}, aside = (1.2 * this.thick + 1.5) / camera.scale;
    const step = followed === null ? -1 : run.stepOf(followed, hour);
    if (step >= 0) {
      run.locate(followed, step, hour, aside, point);
      [camera.x, camera.y] = [point.x, point.y];
    }
    this.drawn = 0;
    for (let taxi = 0; taxi < this.seen.length; taxi++) {
      const step = fleet === ALL || run.fleet[taxi] === fleet ? run.stepOf(taxi, hour) : -1;
      this.seen[taxi] = step < 0 ? OFF : run.seen[step];
      if (step < 0) continue;
      run.locate(taxi, step, hour, aside, point);
      this.x[taxi] = camera.screenX(point.x);
      this.y[taxi] = camera.screenY(point.y);
      this.drawn++;
    }
  }

  node(node) {
    return [this.camera.screenX(this.run.nodes[2 * node]), this.camera.screenY(this.run.nodes[2 * node + 1])];
  }

  disc(zone) {
    return [...this.node(this.run.zoneNode[zone]), this.run.radius[zone] * this.camera.scale + 2];
  }

  drawZones(pen, frame, { fleet, shade, hour }) {
    const { run } = this;
    pen.fillStyle = "#8c96a01c";
    run.zones.forEach((_, zone) => {
      const [x, y, radius] = this.disc(zone);
      const rim = rimOf(radius, shade);
      this.ring(pen, x, y, radius + rim, "#c3c9cf", 1);
      pen.fill();
      if (rim) {
        const { wait } = run.simulated(frame, fleet, zone);
        const gap = wait / run.predicted(run.phaseAt(hour), fleet, zone).wait - 1;
        const share = shade === "wait" ? wait / this.most.wait : 0.5 + gap / WIDEST_GAP / 2;
        this.ring(pen, x, y, radius + rim / 2, Number.isNaN(share) ? "white" : blend(run.colours[shade], share), rim);
      }
    });
  }

  drawLinks(pen, frame, closed) {
    const { run, camera, thick } = this, links = run.tail.length;
    const paths = Array.from({ length: SHADES + 1 }, () => new Path2D());
    for (let link = 0; link < links; link++) {
      const [x0, y0] = this.node(run.tail[link]), [x1, y1] = this.node(run.head[link]);
      if (Math.max(x0, x1) < 0 || Math.min(x0, x1) > camera.width) continue;
      if (Math.max(y0, y1) < 0 || Math.min(y0, y1) > camera.height) continue;
      const share = Math.min(run.slowdown[frame * links + link] / 50 / this.slowest, 1);
      const path = paths[closed.includes(link) ? SHADES : Math.round(share * (SHADES - 1))];
      const right = (0.6 * thick) / (Math.hypot(x1 - x0, y1 - y0) || 1);
      const [dx, dy] = [(y0 - y1) * right, (x1 - x0) * right];
      path.moveTo(x0 + dx, y0 + dy);
      path.lineTo(x1 + dx, y1 + dy);
    }
    pen.lineWidth = thick;
    paths.forEach((path, shade) => {
      pen.strokeStyle = shade < SHADES ? blend(run.colours.congestion, shade / (SHADES - 1)) : INK;
      pen.setLineDash(shade < SHADES ? [] : [3, 4]);
      pen.stroke(path);
    });
    pen.setLineDash([]);
  }

  drawTaxis(pen) {
    const { camera, x, y, seen } = this;
    const room = Math.min(0.33 / Math.sqrt(this.drawn + 1), 0.7 * this.typicalRadius);
    const size = clamp(room * camera.scale, 1.8, 6.5), half = size / 2;
    for (const kind of [CRUISING, QUEUED, OCCUPIED, VACANT]) {
      pen.fillStyle = this.run.colours.seen[kind];
      for (let taxi = 0; taxi < seen.length; taxi++) {
        if (seen[taxi] !== kind) continue;
        if (x[taxi] < -size || x[taxi] > camera.width + size || y[taxi] < -size || y[taxi] > camera.height + size) continue;
        if (size < 4) { // At this size a square looks the same, and is far quicker.
          pen.fillRect(x[taxi] - half, y[taxi] - half, size, size);
        } else {
          pen.beginPath();
          pen.arc(x[taxi], y[taxi], half, 0, 2 * Math.PI);
          pen.fill();
        }
      }
    }
  }

  // Two bars beside each zone, and its name and counts where there is room.
  drawQueues(pen, frame, { fleet, shade }) {
    const { run, camera } = this;
    const typical = this.typicalRadius * camera.scale;
    const tallest = clamp(1.3 * typical, 8, 48), wide = clamp(typical / 4.5, 2, 8);
    [pen.strokeStyle, pen.lineWidth] = [INK, wide > 3 ? 1 : 0.6];
    run.zones.forEach((name, zone) => {
      const [x, y, inner] = this.disc(zone), radius = inner + rimOf(inner, shade);
      const left = x + 0.9 * radius + 2, base = y - 0.45 * radius;
      if (Math.abs(x - camera.width / 2) > camera.width || Math.abs(y - camera.height / 2) > camera.height) return;
      const [idle, waiting] = [run.idle(frame, fleet, zone), run.count(frame, WAITING, fleet, zone)];
      [[idle / this.most.idle, "white"], [waiting / this.most.waiting, INK]].forEach(([share, fill], bar) => {
        if (!share) return;
        const box = [left + bar * (wide + 1.5), base, wide, -share * tallest];
        pen.fillStyle = fill;
        pen.fillRect(...box);
        pen.strokeRect(...box);
      });
      const room = Math.min(typical, inner), fits = Math.max(Math.floor(room / 4), 3);
      const short = name.length > fits ? `${name.slice(0, fits - 1)}\u2026` : name;
      // Rings take the space between zones, where a name would run into the next zone's bars.
      if (room > (shade === "none" ? 14 : 30)) label(pen, short, x - 0.75 * radius, y - 0.75 * radius, "right");
      if (room > 34) label(pen, `${idle} idle, ${waiting} waiting`, x, y + radius + 12, "center");
    });
  }

  drawTrail(pen, taxi, hour) {
    const { run, camera } = this, point = {};
    pen.beginPath();
    for (let back = 0; back <= WINDOW && hour - back >= run.start; back += WINDOW / 150) {
      const step = run.stepOf(taxi, hour - back);
      if (step < 0) break;
      run.locate(taxi, step, hour - back, (1.2 * this.thick + 1.5) / camera.scale, point);
      pen.lineTo(camera.screenX(point.x), camera.screenY(point.y));
    }
    [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [INK, 2, "round"];
    pen.stroke();
  }

  ring(pen, x, y, radius, colour = INK, width = 2) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    [pen.strokeStyle, pen.lineWidth] = [colour, width];
    pen.stroke();
  }

  // The nearest of `count` things to (x, y), if it is within reach. `gap` is how far beyond.
  static nearest(count, gap) {
    let [best, least] = [null, 0];
    for (let each = 0; each < count; each++) {
      if (gap(each) < least) [best, least] = [each, gap(each)];
    }
    return best;
  }

  taxiAt(x, y, reach) {
    return TaxiMap.nearest(this.seen.length, (taxi) =>
      this.seen[taxi] === OFF ? 0 : Math.hypot(this.x[taxi] - x, this.y[taxi] - y) - reach);
  }

  zoneAt(x, y) {
    return TaxiMap.nearest(this.run.zones.length, (zone) => {
      const [zoneX, zoneY, radius] = this.disc(zone);
      return Math.hypot(zoneX - x, zoneY - y) - radius - 3;
    });
  }
}
