// Which part of the map is on screen, and the gestures that move it.

class Camera {
  // `on` has moved(), dragged(), hover(x, y), leave() and tap(x, y, byTouch).
  constructor(canvas, run, on) {
    Object.assign(this, { canvas, on, across: 0, up: 0 });
    for (let i = 0; i < run.nodes.length; i += 2) {
      this.across = Math.max(this.across, run.nodes[i]);
      this.up = Math.max(this.up, run.nodes[i + 1]);
    }
    this.edge = run.radius.reduce((a, b) => Math.max(a, b));
    this.fit();
    this.listen();
  }

  fit() {
    [this.x, this.y, this.zoom] = [this.across / 2, this.up / 2, 1];
    this.measure();
  }

  measure() {
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const [across, up] = [this.across + 2 * this.edge, this.up + 2 * this.edge];
    this.scale = this.zoom * Math.max(Math.min((this.width - 60) / across, (this.height - 52) / up), 1);
  }

  screenX(x) { return this.width / 2 + (x - this.x) * this.scale; }
  screenY(y) { return this.height / 2 - (y - this.y) * this.scale; }

  pan(right, down) {
    this.x = clamp(this.x - right / this.scale, -this.edge, this.across + this.edge);
    this.y = clamp(this.y + down / this.scale, -this.edge, this.up + this.edge);
    this.on.moved();
  }

  // The point under (x, y) stays there.
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const before = this.scale;
    this.zoom = clamp(this.zoom * factor, 0.7, 200);
    this.measure();
    const slip = 1 - this.scale / before;
    this.pan((x - this.width / 2) * slip, (y - this.height / 2) * slip);
  }

  listen() {
    const { canvas, on } = this, held = new Map();
    let travelled = 0;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = held.size ? Infinity : 0;
      held.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!held.has(pointerId)) return on.hover(x, y);
      const [wasX, wasY] = held.get(pointerId);
      const other = [...held].find(([id]) => id !== pointerId)?.[1];
      held.set(pointerId, [x, y]);
      travelled += Math.hypot(x - wasX, y - wasY);
      if (other) {
        const apart = (a, b) => Math.hypot(a - other[0], b - other[1]) || 1;
        this.zoomBy(apart(x, y) / apart(wasX, wasY), ...other);
      } else if (travelled > 5) {
        on.dragged();
        this.pan(x - wasX, y - wasY);
      }
    });
    canvas.addEventListener("pointerup", (event) => {
      if (held.delete(event.pointerId) && travelled <= 5) {
        on.tap(event.offsetX, event.offsetY, event.pointerType === "touch");
      }
    });
    canvas.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || on.leave());
  }
}
