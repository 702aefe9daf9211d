// One run on its map.

class TaxiMap {
  constructor(box, run, camera) {
    Object.assign(this, { box, run, camera, canvas: box.querySelector("canvas") });
    this.makeRoom();
    [this.ground, this.trails, this.labels] = [new Ground(run, camera), new Trails(run, camera), new Labels(box, run.town, camera)];
  }

  makeRoom() {
    const taxis = this.run.number.length;
    [this.x, this.y, this.seen] = [new Float32Array(taxis), new Float32Array(taxis), new Uint8Array(taxis)];
    this.step = new Int32Array(taxis);
  }

  // The width of a street, in pixels. Up to 1 it is far quicker to draw.
  get thick() {
    const room = this.run.town.typicalLink * this.camera.scale;
    return room < 24 ? clamp(room / 8, 0.6, 1) : clamp(room / 30, 1, 3.5);
  }

  get aside() {
    return laneOf(this.thick) / this.camera.scale;
  }

  // Centres the camera on a taxi, before either side is drawn.
  track(taxi, hour) {
    const step = this.run.stepOf(taxi, hour);
    if (step >= 0) this.run.locate(taxi, step, hour, this.aside, this.camera);
  }

  draw(state, followed) {
    const { run, camera } = this, { theme } = state;
    this.fleet = run.fleetNamed(state.fleet);
    const room = (camera.scale * Math.sqrt(camera.across * camera.up)) / Math.sqrt(state.crowd + 1);
    this.size = clamp(0.85 * Math.sqrt(room), 2, 7);
    this.placeTaxis(state.hour);
    this.ground.refresh(state, this.fleet, this.thick);
    this.labels.refresh(state.names);
    const pen = freshPen(this.canvas, camera.width, camera.height);
    pen.drawImage(this.ground.canvas, 0, 0, camera.width, camera.height);
    if (state.trails) {
      this.trails.begin(state.hour, theme, Math.max(0.45 * this.size, 1), this.aside, 0.7);
      for (let taxi = 0; taxi < this.step.length; taxi++) if (this.step[taxi] >= 0) this.trails.add(taxi, this.step[taxi]);
      this.trails.finish(pen);
    }
    this.drawTaxis(pen, theme);
    this.customers = (run.town.doorToDoor ? drawAtCorners : drawInZones)(pen, this, state);
    Object.assign(pen, { strokeStyle: theme.ink, lineWidth: 2, lineJoin: "round" });
    const zone = run.zones.indexOf(state.zone);
    if (zone >= 0) pen.stroke(this.ground.outline(zone));
    if (followed !== null && this.seen[followed] !== OFF) this.drawFollowed(pen, followed, state.hour);
  }

  placeTaxis(hour) {
    const { run, camera, fleet, aside } = this, point = { x: 0, y: 0 };
    for (let taxi = 0; taxi < this.seen.length; taxi++) {
      const step = (this.step[taxi] = fleet === ALL || run.fleet[taxi] === fleet ? run.stepOf(taxi, hour) : -1);
      this.seen[taxi] = step < 0 ? OFF : run.seen[step];
      if (step < 0) continue;
      run.locate(taxi, step, hour, aside, point);
      this.x[taxi] = camera.screenX(point.x);
      this.y[taxi] = camera.screenY(point.y);
    }
  }

  shows(x, y) {
    return x > -12 && x < this.camera.width + 12 && y > -12 && y < this.camera.height + 12;
  }

  drawTaxis(pen, theme) {
    const { run, x, y, seen } = this;
    for (const kind of [CRUISING, QUEUED, VACANT, OCCUPIED]) {
      pen.fillStyle = theme.seen[kind];
      for (let taxi = 0; taxi < seen.length; taxi++) {
        if (seen[taxi] !== kind || !this.shows(x[taxi], y[taxi])) continue;
        // A taxi whose spot is only for show is smaller.
        const size = this.size * (run.town.doorToDoor || run.place[this.step[taxi]] >= 0 ? 1 : 0.75);
        if (size < 3.2) { // At this size a square looks the same, and is far quicker.
          pen.fillRect(x[taxi] - 0.45 * size, y[taxi] - 0.45 * size, 0.9 * size, 0.9 * size);
        } else {
          pen.beginPath();
          pen.arc(x[taxi], y[taxi], size / 2, 0, 2 * Math.PI);
          pen.fill();
        }
      }
    }
  }

  drawFollowed(pen, taxi, hour) {
    const { run, camera } = this, point = { x: 0, y: 0 };
    pen.beginPath();
    for (let back = 0; back <= WINDOW && hour - back >= run.start; back += WINDOW / 450) {
      const step = run.stepOf(taxi, hour - back);
      if (step < 0) break;
      run.locate(taxi, step, hour - back, this.aside, point);
      pen.lineTo(camera.screenX(point.x), camera.screenY(point.y));
    }
    pen.stroke();
    pen.beginPath();
    pen.arc(this.x[taxi], this.y[taxi], 8, 0, 2 * Math.PI);
    pen.stroke();
  }

  centre(zone) {
    const [x, y] = this.run.town.centre(zone);
    return [this.camera.screenX(x), this.camera.screenY(y)];
  }

  taxiAt(x, y, reach) {
    let nearest = null;
    this.seen.forEach((seen, taxi) => {
      const apart = Math.hypot(this.x[taxi] - x, this.y[taxi] - y);
      if (seen !== OFF && apart < reach) [nearest, reach] = [taxi, apart];
    });
    return nearest;
  }

  // Streets are small targets, so a closed one is taken before an open one that is a little nearer.
  linkAt(x, y, reach, closed) {
    const { camera } = this, { points, firstPoint, tail } = this.run.town;
    const from = (i) => [camera.screenX(points[2 * i]) - x, camera.screenY(points[2 * i + 1]) - y];
    let nearest = null;
    for (let link = 0; link < tail.length; link++) {
      for (let i = firstPoint[link] + 1; i < firstPoint[link + 1]; i++) {
        const [ax, ay] = from(i - 1), [bx, by] = from(i), [dx, dy] = [bx - ax, by - ay];
        const along = clamp(-(ax * dx + ay * dy) / (dx * dx + dy * dy || 1), 0, 1);
        const apart = Math.hypot(ax + along * dx, ay + along * dy) - 4 * closed.includes(link);
        if (apart < reach) [nearest, reach] = [link, apart];
      }
    }
    return nearest;
  }

  // The zone's id, which both sides know it by.
  zoneAt(x, y) {
    const pen = freshPen(this.canvas), { town } = this.run;
    const at = this.camera.matrix.inverse().transformPoint({ x, y });
    pen.resetTransform();
    const holds = ({ left, right, bottom, top }, zone) =>
      left <= at.x && at.x <= right && bottom <= at.y && at.y <= top && pen.isPointInPath(this.ground.outline(zone), x, y, "evenodd");
    const near = (_, zone) => Math.hypot(this.centre(zone)[0] - x, this.centre(zone)[1] - y) < 8;
    return town.ids[town.zoneBoxes.findIndex(holds)] ?? town.ids.find(near) ?? null;
  }
}
